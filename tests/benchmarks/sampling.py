"""Effective draws per second beside a plain PyMC model, and the cost of a long series."""

import numpy as np

import bayes_tinar as bt
from bayes_tinar.bayes.compat import import_arviz
from bayes_tinar.bayes.pymc.backend import pm, pt
from tests import oracle, reference
from tests.benchmarks._measure import timed
from tests.results import sample


def plain(y, seed):
    """The sum over survivors written in PyTensor, sampled by PyMC's default steps on all cores."""
    x, j, m = y[:-1, None], y[1:, None], np.arange(y.max() + 1)[None]
    with pm.Model():
        phi1 = pm.Beta("phi1", 1, 1)
        phi2 = pm.Beta("phi2", 1, 1)
        lam = pm.Exponential("lam", 1 / y.mean())
        r = pm.DiscreteUniform("r", *np.quantile(y, [0.1, 0.9]).round().astype(int))
        R = pm.Bernoulli("R", 0.5)
        kept, new = np.minimum(m, x), np.maximum(j - m, 0)
        first = pm.logp(pm.Binomial.dist(x, phi1), kept) + pm.logp(pm.Poisson.dist(lam), new)
        second = pm.logp(pm.NegativeBinomial.dist(n=x, p=1 / (1 + phi2)), m)
        second += new * pt.log(lam) - (new + 1) * pt.log1p(lam)
        first = pt.logsumexp(first + np.where(m <= np.minimum(x, j), 0, -1e30), axis=1)
        second = pt.logsumexp(second + np.where(m <= j, 0, -1e30), axis=1)
        pm.Potential("y", pt.switch(pt.eq(pt.gt(y[:-1], r), R), first, second).sum())
        return pm.sample(
            1_000, chains=4, cores=2, random_seed=seed, quiet=True, compute_convergence_checks=False
        )


def rate(label, run):
    """The median over three seeds, after a run that fills every cache."""
    run(0)
    rows = []
    for seed in (1, 2, 3):
        seconds, idata = timed(lambda seed=seed: run(seed))
        names = ("phi1", "phi2", "lam", "r")
        size = min(float(import_arviz().ess(idata.posterior[name].values)) for name in names)
        rows.append((seconds, size, size / seconds))
    seconds, size, per_second = np.median(rows, axis=0)
    print(
        f"{label}: {seconds:.2f} s, smallest effective size {size:.0f}, {per_second:.0f} per second"
    )
    return per_second


def main():
    y = reference.series("pittsburgh_burglary.csv", "area_55")
    baseline = rate("Plain PyMC model", lambda seed: plain(y, seed))
    for sampler, target in (("pymc", 150), ("direct", 1_000)):
        ours = rate(
            sampler, lambda seed, s=sampler: sample(bt.BiNB(), y, sampler=s, random_seed=seed).idata
        )
        print(f"  {ours / baseline:.0f} times the plain model (target: {target})")
    for sampler in ("pymc", "direct"):
        short, long = (
            timed(lambda z=z, s=sampler: sample(bt.BiNB(), z, sampler=s), 3)[0]
            for z in [oracle.A1.simulate(n, random_seed=1) for n in (1_000, 100_000)]
        )
        print(
            f"{sampler}: 1,000 values {short:.2f} s, 100,000 values {long:.2f} s, "
            f"ratio {long / short:.1f} (target: 5)"
        )


if __name__ == "__main__":
    main()
