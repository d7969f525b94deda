"""Outbreaks of 3 to 8 weeks and 3 or 5 standard deviations, at about 2.5% false alarms."""

import numpy as np
import pandas as pd

import bayes_tinar as bt
from bayes_tinar.panel.workers import ordered_map
from tests import reference
from tests.results import quietly

SERIES, TRAIN, WATCHED, LEVEL = 60, 208, 26, 0.975
PROCESS = bt.INAR("binomial", "negbinomial", season=52)
# Germany's outbreak of E. coli O104:H4, from May to July 2011, in weeks since the start of 2001.
OUTBREAKS = dict.fromkeys(("ecoli_nrw", "ehec_nrw"), range(539, 552))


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


def real_counts(name):
    """The alarms and the weeks: all, and those outside a known outbreak."""
    y, outbreak = reference.wide()[name], OUTBREAKS.get(name, ())
    test = quietly(bt.backtest, bt.Auto(52), y, random_seed=1, progressbar=False)
    alarms, weeks = test.alarms(LEVEL).index, len(test.scores)
    return len(alarms), weeks, len(alarms.difference(outbreak)), weeks - len(outbreak)


def main():
    false, found, later, weeks = np.array(list(ordered_map(trial, range(SERIES)))).sum(axis=0)
    print(f"False alarms {false / SERIES / WATCHED:.1%}, outbreaks found {found / SERIES:.0%}")
    print(f"Later weeks flagged: {later / weeks:.0%} (40%)")
    index = pd.read_csv(reference.path("data/wide/index.csv"), index_col="series")
    names = index.query("step == 'weekly' and domain == 'disease'").index
    real = pd.DataFrame(ordered_map(real_counts, names), names)
    every, ordinary = (real[k].sum() / real[k + 1].sum() for k in (0, 2))
    print(f"Real weekly diseases: {ordinary:.1%} of ordinary weeks (3.5%), {every:.1%} of all")
    print((real[2] / real[3]).round(3).to_dict())


if __name__ == "__main__":
    main()
