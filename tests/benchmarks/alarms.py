"""Outbreaks of 3 to 8 weeks and 3 or 5 standard deviations, at about 2.5% false alarms."""

import numpy as np
import pandas as pd

import bayes_tinar as bt
from bayes_tinar.panel.workers import ordered_map
from tests import reference
from tests.results import quietly

SERIES, TRAIN, WATCHED, LEVEL = 60, 208, 26, 0.975
PROCESS = bt.INAR("binomial", "negbinomial", season=52)


def trial(seed):
    rng = np.random.default_rng(seed)
    process = PROCESS.process(phi=0.3, lam=rng.choice([2, 6, 20]), size=8, sin1=0.3, cos1=0)
    y = process.simulate(TRAIN + WATCHED, random_seed=seed)

    def alarms(y):
        options = {"random_seed": seed, "progressbar": False, "train": TRAIN}
        return quietly(bt.backtest, bt.Auto(52), y, **options).alarms(LEVEL).index.to_numpy()

    false, weeks = len(alarms(y)), rng.integers(3, 9)
    y[TRAIN : TRAIN + weeks] += rng.poisson(rng.choice([3, 5]) * y.std(), weeks)
    found = alarms(y[: TRAIN + weeks])
    return false, len(found) > 0, (found > TRAIN).sum(), weeks - 1


def real_rate(y):
    test = quietly(bt.backtest, bt.Auto(52), y, random_seed=1, progressbar=False)
    return len(test.alarms(LEVEL)), len(test.scores)


def main():
    false, found, later, weeks = np.array(list(ordered_map(trial, range(SERIES)))).sum(axis=0)
    print(f"False alarms {false / SERIES / WATCHED:.1%}, outbreaks found {found / SERIES:.0%}")
    print(f"Later weeks flagged: {later / weeks:.0%} (40%)")
    index = pd.read_csv(reference.path("data/wide/index.csv"), index_col="series")
    counts, names = reference.wide(), index.query("step == 'weekly' and domain == 'disease'").index
    rates = pd.DataFrame(ordered_map(real_rate, [counts[name] for name in names]), names)
    print(f"Real weekly diseases, outbreaks included: {rates[0].sum() / rates[1].sum():.1%} (3.5%)")
    print((rates[0] / rates[1]).round(3).to_dict())


if __name__ == "__main__":
    main()
