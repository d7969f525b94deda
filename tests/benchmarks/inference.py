"""Coverage of CML intervals and sets for r, and the size and power of `threshold_test`.

Run with: python -m tests.benchmarks.inference
"""

import warnings
from functools import partial

import numpy as np

import bayes_tinar as bt
from bayes_tinar.panel.workers import ordered_map
from bayes_tinar.study.designs import DESIGNS, ESTIMATION

BLOCK = 50
OVERDISPERSED = {
    "binomial thinning, negative binomial innovations": bt.INAR("binomial", "negbinomial").process(
        phi=0.5, lam=4, size=1.5
    ),
    "beta-binomial thinning, Poisson innovations": bt.INAR("betabinomial").process(
        phi=0.5, lam=4, concentration=2
    ),
}


def run_block(trial, seed):
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore", category=bt.ResultWarning):
        return [trial(rng) for _ in range(BLOCK)]


def share(trial, runs):
    seeds = np.random.SeedSequence(1).spawn(runs // BLOCK)
    return np.concatenate(list(ordered_map(partial(run_block, trial), seeds))).mean(axis=0)


def intervals_cover(design, rng):
    """r and R are searched. A flagged estimate has no interval, and counts as a miss."""
    ends = bt.fit(bt.BiNB(), design.process().simulate(800, random_seed=rng)).conf_int(0.95)
    truth = np.array(design[:3])
    return (ends.lower.to_numpy() <= truth) & (truth <= ends.upper.to_numpy())


def set_covers(design, rng):
    fit = bt.fit(bt.BiNB(), design.process().simulate(100, random_seed=rng))
    return fit.r == design.r, design.r in fit.bootstrap(99, random_seed=rng).r_set(0.95)


def rejects(process, rng):
    """A bootstrap test's size does not depend on its replications, so 39 keep this short."""
    y = process.simulate(200, random_seed=rng)
    return bt.threshold_test(y, replications=39, random_seed=rng).pvalue <= 0.05


def main():
    print("Coverage of 95% CML intervals for phi1, phi2, lam; n = 800, 4,000 series")
    for name, design in ESTIMATION.items():
        rates = ", ".join(f"{rate:.1%}" for rate in share(partial(intervals_cover, design), 4000))
        print(f"  {name}: {rates} (target: 93% to 97%)", flush=True)
    print("The 95% bootstrap set for r; n = 100, 500 series")
    for name in ("A2", "B2"):
        right, covered = share(partial(set_covers, DESIGNS[name]), 500)
        print(f"  {name}: covers {covered:.1%}; the estimate is right in {right:.1%}", flush=True)
    print("Size of threshold_test at the 5% level; n = 200, 1,000 series")
    nulls = {name: DESIGNS[name].process() for name in ("I-P1", "I-P3", "I-G1", "I-G3")}
    for name, process in (nulls | OVERDISPERSED).items():
        rate = share(partial(rejects, process), 1000)
        print(f"  {name}: {rate:.1%} (target: 3% to 7%)", flush=True)
    print("Power of threshold_test at the 5% level; n = 200, 300 series")
    for name, target in (("B-M1", " (target: at least 90%)"), ("B-M5", "")):
        rate = share(partial(rejects, DESIGNS[name].process()), 300)
        print(f"  {name}: {rate:.1%}{target}", flush=True)


if __name__ == "__main__":
    main()
