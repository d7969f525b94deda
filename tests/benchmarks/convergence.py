"""How often a fit converges, and whether any lies below a model that is nested in it."""

from functools import partial

import numpy as np

import bayes_tinar as bt
from bayes_tinar.panel.workers import ordered_map
from tests.results import quietly
from tests.varied import NESTED_PAIRS, varied_series

OPTIONS = [
    {"memory": "level"},
    {"memory": "trend"},
    {"season": 12, "seasonality": "moving"},
    {"memory": True},
    {"feedback": 2},
]


def converges(model, seed):
    return "not converged" not in quietly(bt.fit, model, varied_series(seed)).flags.tolist()


def falls_short(pair, seed):
    wider, nested = (quietly(bt.fit, model, varied_series(seed)[:100]).loglik for model in pair)
    return wider < nested - 1e-3


def main():
    models = [bt.INAR(*laws, **one) for laws in [(None, "negbinomial"), ()] for one in OPTIONS]
    models += [bt.INAR(None, "heavy", dispersion="moving", **OPTIONS[0] | OPTIONS[2])]
    for model in models:
        share = np.mean(list(ordered_map(partial(converges, model), range(300))))
        print(f"{model!r}: {share:.1%} of 300 converge (target: 99%)", flush=True)
    below = sum(sum(ordered_map(partial(falls_short, p), range(300, 400))) for p in NESTED_PAIRS)
    print(f"{below} of {100 * len(NESTED_PAIRS):,} fits lie below a nested model's")


if __name__ == "__main__":
    main()
