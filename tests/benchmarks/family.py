"""The cost of the field's other models."""

from functools import partial

import bayes_tinar as bt
from tests import laws, oracle
from tests.benchmarks._measure import timed
from tests.results import quietly, sample


def times(model, y):
    fit, draws = (
        timed(partial(verb, model, y), 3)[0] for verb in (partial(quietly, bt.fit), sample)
    )
    return f"fit {fit * 1e3:,.1f} ms, 4,000 direct draws {draws:.2f} s"


def own_laws():
    y = oracle.A1.simulate(144, random_seed=1)
    print("BiNB from SciPy's pmfs:", times(laws.binb(), y), "(targets: 300 ms, 2 s)")
    print("  with a season:", times(laws.binb(season=12), y), "(targets: 10 times those)")
    y = bt.INAR().process(phi=0.5, lam=1_000).simulate(144, random_seed=1)
    seconds, _ = timed(partial(bt.fit, bt.INAR(laws.CALM.thinning, laws.CALM.innovation), y))
    print(f"  INAR on counts up to {y.max():,}: fit {seconds:.2f} s")


if __name__ == "__main__":
    own_laws()
