"""Plain pm.sample() on a user's own model: accuracy, speed, and many candidates of a driver."""

import numpy as np

import bayes_tinar as bt
from bayes_tinar.bayes.compat import import_arviz
from bayes_tinar.bayes.pymc.backend import pm
from tests import reference
from tests.benchmarks._measure import timed

QUIET = {"chains": 4, "cores": 1, "quiet": True, "compute_convergence_checks": False}


def run(model, explicit, seed):
    with model:
        step = {"step": bt.ThresholdJump()} if explicit else {}
        return pm.sample(random_seed=seed, **step, **QUIET)


def per_second(model, explicit):
    seconds, idata = timed(lambda: run(model, explicit, 1))
    sizes = [import_arviz().ess(idata.posterior[name].values) for name in ("phi1", "phi2", "lam")]
    return min(sizes) / seconds, idata.posterior


def against_quadrature():
    table, rows = reference.table("binb_threshold_posterior.csv"), []
    for (file, column), exact in table.groupby(["file", "column"]):
        model = reference.own_model(reference.series(file, column), exact.r.min(), exact.r.max())
        if not rows:
            run(model, False, 0)  # fills the caches
        (plain, posterior), (explicit, _) = per_second(model, False), per_second(model, True)
        rows.append((reference.total_variation(exact, posterior), plain / explicit))
        print(f"{file} {column}: total variation {rows[-1][0]:.3f}, {plain:.0f} draws a second")
    distances, ratios = np.transpose(rows)
    print(f"Worst total variation: {distances.max():.3f} (target: 0.04)")
    print(
        f"Effective draws per second over the explicit step's: median {np.median(ratios):.2f}, "
        f"least {ratios.min():.2f} (target: 0.5)"
    )


def wide_driver():
    rng, y = np.random.default_rng(0), [4]
    driver = rng.integers(0, 300, 400)
    for x in driver:
        y.append(rng.binomial(y[-1], 0.55 if x <= 200 else 0.35) + rng.poisson(3))

    def sample(candidates):
        with pm.Model() as model:
            given = {name: pm.Beta(name, 2, 2) for name in ("phi1", "phi2")}
            k = pm.DiscreteUniform("k", 0, len(candidates) - 1)
            r = pm.math.constant(candidates)[k]
            bt.MixtureThinning(
                "y", y[:-1], family=bt.SETINAR(), driver=driver, r=r, lam=pm.Gamma("lam", 6, 2),
                observed=y[1:], **given,
            )  # fmt: skip
        idata = run(model, False, 1)
        return float(idata.sample_stats["jump_rate"].mean()), idata.posterior["k"].values.ravel()

    wide, draws = sample(np.arange(300))
    narrow, _ = sample(np.sort(np.argsort(-np.bincount(draws, minlength=300))[:30]))
    print(
        f"Jump rate with 300 candidates {wide:.2f}, with the 30 likeliest {narrow:.2f}: "
        f"ratio {wide / narrow:.2f} (target: 0.5)"
    )


if __name__ == "__main__":
    against_quadrature()
    wide_driver()
