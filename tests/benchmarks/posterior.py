"""Accuracy of the posterior: against quadrature, by calibration, in model choice and coverage."""

import numpy as np
import pandas as pd

import bayes_tinar as bt
from tests import calibration, oracle, reference
from tests.results import sample

NAMED = [bt.BiNB(), bt.SETINAR(), bt.NBTINAR(), bt.RCTINAR(), bt.INAR()]


def against_quadrature(sampler):
    exact, rows = reference.table("binb_threshold_posterior.csv"), []
    for row in reference.table("binb_fits.csv").itertuples():
        post = sample(bt.BiNB(), reference.series(row.file, row.column), sampler=sampler)
        both = exact[(exact.file == row.file) & (exact.column == row.column)].merge(
            post.threshold_probabilities(), on=["R", "r"]
        )
        distance = (both.probability_x - both.probability_y).abs().sum() / 2
        rows.append(
            (
                distance,
                abs(post.log_evidence - row.log_evidence),
                -post.summary().ess_bulk[:3].min(),
            )
        )
    distance, evidence, size = np.max(rows, axis=0)
    print(
        f"{sampler}, worst of nine series: total variation {distance:.3f} (0.05), "
        f"evidence error {evidence:.3f} (0.1), effective size {-size:.0f} (1,000)"
    )
    y = reference.series("pittsburgh_burglary.csv", "area_55")
    sizes = [
        sample(model, y, sampler=sampler).summary().ess_bulk.drop(["r", "R"], errors="ignore").min()
        for model in NAMED
    ]
    print(f"  named models on area_55, smallest effective size: {min(sizes)} (800)")
    pvalues = calibration.uniformity(calibration.ranks(500, sampler, 100))
    print(f"  calibration, 500 prior draws, KS p-values: {pvalues.round(2).to_dict()}", flush=True)


def model_choice(replications=200):
    for name, process, true in (
        ("A1", oracle.A1, 0),
        ("B3", oracle.B3, 0),
        ("Poisson INAR", bt.INAR().process(phi=0.4, lam=5), 4),
    ):
        series = (process.simulate(500, random_seed=seed) for seed in range(replications))
        picks = [np.argmax([sample(m, y, draws=100).log_evidence for m in NAMED]) for y in series]
        print(
            f"{name}: "
            f"the evidence picks the true model in {np.mean(np.array(picks) == true):.1%} (90%)",
            flush=True,
        )


def coverage(replications=300, n=600):
    true = pd.Series(
        {
            "phi": 0.3,
            "lam": 2,
            "size": 6,
            "beta": 0.35,
            "delta": 0.7,
            "sin1": 0.3,
            "cos1": -0.2,
            "gamma_x": 0.04,
        }
    )
    model = bt.INAR("binomial", "negbinomial", season=12, memory=True)
    rng = np.random.default_rng(1)
    covered = []
    for _ in range(replications):
        x = pd.DataFrame({"x": rng.normal(2, 4, n)})
        y = model.process(**true).simulate(n, covariates=x, random_seed=rng)
        summary = sample(model, y, covariates=x, draws=250, random_seed=rng).summary(0.9)
        covered.append(true.between(summary.lower, summary.upper))
    print(
        f"Coverage of 90% intervals, {replications} series of {n}: "
        f"{pd.DataFrame(covered).mean().round(3).to_dict()}"
    )


def main():
    for sampler in ("direct", "pymc"):
        against_quadrature(sampler)
    model_choice()
    coverage()


if __name__ == "__main__":
    main()
