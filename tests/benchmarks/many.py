"""Forecasts 12 steps ahead for many series of 144 values, with the workers' start included."""

import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor

import bayes_tinar as bt
from tests import oracle
from tests.benchmarks._measure import peak_megabytes, timed
from tests.results import quietly


def table(count):
    """Half from the paper's A1 (mean 4) and half from its B3 (mean 7)."""
    rng = np.random.default_rng(1)
    columns = {
        k: (oracle.B3 if k % 2 else oracle.A1).simulate(144, random_seed=rng) for k in range(count)
    }
    return pd.DataFrame(columns, pd.period_range("1990-01", periods=144, freq="M")).add_prefix("s")


def run(frame, method, n_jobs=2):
    get_reusable_executor().shutdown(wait=True)
    return quietly(
        bt.forecast_many,
        bt.BiNB(),
        frame,
        12,
        method=method,
        n_jobs=n_jobs,
        random_seed=1,
        progressbar=False,
    )


def main():
    hundred, thousand, many = table(100), table(1_000), table(10_000)
    for method in ("bayes", "cml"):
        run(hundred.iloc[:, :2], method)
    few, two, one = (
        timed(lambda f=f, n=n: run(f, "bayes", n))[0]
        for f, n in ((hundred, 2), (thousand, 2), (thousand, 1))
    )
    print(
        f"Bayesian, 1,000 series: {two:.1f} s (120); one worker {one:.1f} s, "
        f"{one / two:.2f} times as long (1.6)"
    )
    print(
        f"  100 series: {few:.1f} s; ten times the series takes {two / few:.1f} times as long (12)"
    )
    small, large = (timed(lambda f=f: run(f, "cml"))[0] for f in (thousand, many))
    print(
        f"CML, 1,000 series: {small:.1f} s (10); 10,000: {large:.1f} s, "
        f"{large / small:.1f} times as long (12)"
    )
    for frame in (thousand, many):
        output = run(frame, "cml").memory_usage(deep=True).sum() / 1e6
        peak = peak_megabytes(lambda frame=frame: run(frame, "cml"))
        print(
            f"  {frame.shape[1]:,} series: peak {peak:.0f} MB in the calling process, "
            f"for an output of {output:.0f} MB"
        )


if __name__ == "__main__":
    main()
