"""The exact likelihood across suppressed counts: its accuracy, its coverage and its cost."""

import numpy as np

import bayes_tinar as bt
from tests.benchmarks._measure import timed
from tests.hidden import split_posterior, suppressed
from tests.results import quietly, sample

TRUTH = {"phi1": 0.5, "phi2": 0.3, "lam": 6.0}
PROCESS = bt.BiNB(r=5, R=0).process(**TRUTH)


def main():
    y = suppressed(70, 5)[0]
    for sampler in ("direct", "pymc"):
        post = sample(bt.BiNB(r=range(2, 7)), y, gaps=(1, 4), sampler=sampler)
        found = post.threshold_probabilities().set_index(["R", "r"])["probability"]
        distance = (found - split_posterior(y, range(2, 7))).abs().sum() / 2
        print(f"{sampler}: total variation from quadrature {distance:.3f} (0.04)")

    covered, held, exact = [], [], []
    for seed in range(200):
        y, whole = suppressed(300, seed, PROCESS)
        post = sample(bt.BiNB(), y, gaps=(1, 4), random_seed=seed)
        table, counts = post.summary(0.9).loc[list(TRUTH)], whole[np.isnan(y)]
        covered.append([table.lower[name] <= x <= table.upper[name] for name, x in TRUTH.items()])
        hidden = post.impute()
        held += list((hidden["lower"] <= counts) & (counts <= hidden["upper"]))
        lost = np.where(np.random.default_rng(seed).random(300) < 0.2, np.nan, whole)
        hidden = quietly(bt.fit, bt.BiNB(r=5, R=0), lost, gaps="exact").impute()
        counts = whole[np.isnan(lost)]
        exact += list((hidden["lower"] <= counts) & (counts <= hidden["upper"]))
    print(f"Coverage of 90% intervals: {list(TRUTH)} {np.mean(covered, axis=0)} (86% to 95%)")
    print(
        f"Of suppressed counts: {np.mean(held):.1%}. Of counts lost at random: {np.mean(exact):.1%}"
    )

    for sampler in ("direct", "pymc"):
        for n in (300, 3_000):
            y, whole = suppressed(n, 1, PROCESS)
            lost = np.where(np.random.default_rng(1).random(n) < 0.2, np.nan, whole)
            times = [
                timed(lambda x=x, g=g, s=sampler: sample(bt.BiNB(), x, gaps=g, sampler=s), 3)[0]
                for x, g in ((whole, "drop"), (y, (1, 4)), (lost, "exact"))
            ]
            print(
                f"{sampler}, {n} values: whole {times[0]:.2f} s, {np.isnan(y).mean():.0%} "
                f"suppressed {times[1]:.2f} s, 20% lost {times[2]:.2f} s"
            )


if __name__ == "__main__":
    main()
