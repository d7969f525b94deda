"""How often threshold_evidence is right on simulated series, and what it says of real ones.

RUNS sets the number of series of each kind, and KINDS names some of them, parted by semicolons.
"""

import os
import time
from collections import Counter

import numpy as np

import bayes_tinar as bt
from bayes_tinar.panel.workers import ordered_map
from tests import oracle, reference
from tests.benchmarks._measure import timed
from tests.results import quietly, sample
from tests.simulated import CYCLES, DISTORTED, HELD_OUT, POWER, SHARP, WHICH
from tests.simulated import KINDS as PLAIN

KINDS = PLAIN | CYCLES | POWER | SHARP | DISTORTED | HELD_OUT | WHICH


def verdict(task):
    kind, seed = task
    make, options = KINDS[kind]
    y = make(np.random.default_rng([seed, list(KINDS).index(kind)]))
    found = quietly(bt.threshold_evidence, y, progressbar=False, **options)
    named = kind in WHICH and found.verdict == "threshold" and kind in found.reason
    return f"{found.verdict}{f' ({kind})' * named}"


def rejects(task):
    """At 5%, and whether it warns."""
    kind, seed = task
    make, options = KINDS[kind]
    y = make(np.random.default_rng([seed, list(KINDS).index(kind)]))
    test = quietly(bt.threshold_test, y, replications=19, random_seed=seed, **options)
    return "holds" if test.pvalue > 0.05 else "warns" if test.warnings else "silent"


def real(task):
    name, y, period = task
    start = time.process_time()
    found = quietly(bt.threshold_evidence, y, period or None, DELAYS, progressbar=False)
    return name, (found, time.process_time() - start)


DELAYS = range(1, 1 + int(os.environ.get("DELAYS", "4")))


def distances(sampler):
    """Total variation from the exact posterior of (delay, R, r), on five short series."""
    model = bt.BiNB(r=range(2, 6), delay=range(1, 4))
    process = bt.BiNB(r=4, R=0, delay=2).process(phi1=0.4, phi2=0.3, lam=2)
    for seed in range(5):
        y = process.simulate(60, random_seed=seed)
        exact = oracle.delay_posterior(y, range(1, 4), range(2, 6))
        found = sample(model, y, sampler=sampler).threshold_probabilities()
        yield abs(found.set_index(exact.index.names).probability.sub(exact, fill_value=0)).sum() / 2


def main():
    runs = int(os.environ.get("RUNS", "200"))
    kinds = os.environ.get("KINDS", ";".join([*KINDS, "test", "exact", "cost", "real"]))
    for kind in kinds.split(";"):
        if kind in KINDS:
            found = Counter(ordered_map(verdict, [(kind, seed) for seed in range(runs)]))
            print(f"{kind}, {runs} series: {dict(sorted(found.items()))}", flush=True)
    print("Targets: 'threshold' for at most 5% of a kind with none, and 2% overall.")
    for kind in [*DISTORTED, *HELD_OUT, "plain", "paper 200"] if "test" in kinds.split(";") else ():
        found = Counter(ordered_map(rejects, [(kind, seed) for seed in range(runs)]))
        print(f"threshold_test on {kind}: {dict(sorted(found.items()))}", flush=True)
    if "exact" in kinds:
        for sampler in ("direct", "pymc"):
            print(f"{sampler}: total variation at most {max(distances(sampler)):.3f} (0.05)")
    if "cost" in kinds:
        y = oracle.A1.simulate(400, random_seed=1)
        for name, run in (
            ("fit", lambda m: quietly(bt.fit, m, y)),
            ("direct", lambda m: sample(m, y)),
            ("pymc", lambda m: sample(m, y, sampler="pymc")),
        ):
            one, two, seven = (
                timed(lambda d=d, run=run: run(bt.BiNB(delay=d)), 7)[0] for d in (1, 2, range(1, 8))
            )
            print(f"{name}: 7 delays take {seven / one:.1f} times delay 1, {seven / two:.1f} of 2")
    if "real" in kinds and reference.FOLDER:
        periods = reference.table("../data/wide/index.csv").set_index("series").period
        answers = dict(
            ordered_map(real, [(name, y, periods[name]) for name, y in reference.wide().items()])
        )
        print(Counter(found.verdict for found, _ in answers.values()))
        seconds = [took for _, took in answers.values()]
        print(f"CPU seconds: median {np.median(seconds):.1f} (2), worst {max(seconds):.1f} (15)")
        for name, (found, took) in answers.items():
            if found.verdict == "threshold" or took > 10:
                print(f"{name}: {found.log_bayes_factor:.1f}, r = {found.r}, {took:.0f} s")


if __name__ == "__main__":
    main()
