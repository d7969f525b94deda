"""How forecasts of many series grow with their number, with the workers' start included."""

from functools import partial

import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor

import bayes_tinar as bt
from tests import oracle
from tests.benchmarks._measure import peak_megabytes, timed
from tests.results import quietly

JOBS = {
    "BiNB by CML, 144 months": (bt.BiNB(), 144, {"method": "cml"}),
    "Seasonal INAR, pooled, 24 months": (bt.INAR(season=12), 24, {"pool": True}),
}


def table(count, months):
    """Half from the paper's A1 (mean 4) and half from its B3 (mean 7)."""
    rng = np.random.default_rng(1)
    columns = {
        f"s{k}": (oracle.B3 if k % 2 else oracle.A1).simulate(months, random_seed=rng)
        for k in range(count)
    }
    return pd.DataFrame(columns, pd.period_range("1990-01", periods=months, freq="M"))


def run(model, frame, n_jobs=2, **options):
    get_reusable_executor().shutdown(wait=True)
    options |= {"n_jobs": n_jobs, "random_seed": 1, "progressbar": False}
    return quietly(bt.forecast_many, model, frame, 12, **options)


def main():
    for name, (model, months, options) in JOBS.items():
        run(model, table(8, months), **options)
        for count in (1_000, 10_000):
            job = partial(run, model, table(count, months), **options)
            seconds, peak = timed(partial(peak_megabytes, job))
            print(f"{name}, {count:,} series: {seconds:.1f} s, {peak:.0f} MB", flush=True)
    two, one = (timed(partial(run, bt.BiNB(), table(1_000, 144), n))[0] for n in (2, 1))
    print(f"BiNB sampled, 1,000 series: {two:.1f} s; one worker {one:.1f} s")


if __name__ == "__main__":
    main()
