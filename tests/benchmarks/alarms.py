"""False alarms on quiet series, and planted outbreaks found, at the 99% level."""

import numpy as np

import bayes_tinar as bt
from bayes_tinar.panel.workers import ordered_map
from tests.results import quietly

SERIES, TRAIN, WATCHED = 40, 156, 52
MODEL = bt.INAR("binomial", "negbinomial")


def trial(seed):
    """The outbreak adds three standard deviations for three weeks."""
    y = MODEL.process(phi=0.4, lam=6, size=5).simulate(TRAIN + WATCHED, random_seed=seed)
    options = {"draws": 100, "chains": 1, "random_seed": seed, "progressbar": False, "train": TRAIN}
    false = len(quietly(bt.backtest, MODEL, y, **options).alarms(0.99))
    y[TRAIN : TRAIN + 3] += np.random.default_rng(seed).poisson(3 * y.std(), 3)
    return false, len(quietly(bt.backtest, MODEL, y[: TRAIN + 3], **options).alarms(0.99))


def main():
    false, found = np.array(list(ordered_map(trial, range(SERIES)))).T
    error = np.sqrt(0.01 * 0.99 / (SERIES * WATCHED))
    print(f"False alarms: {false.sum() / (SERIES * WATCHED):.2%} (nominal 1%, error {error:.2%})")
    print(
        f"Outbreaks found: {np.mean(found > 0):.0%}; in two weeks or more {np.mean(found > 1):.0%}"
    )


if __name__ == "__main__":
    main()
