"""US births, fitted through October 2003: the error on holidays and on the other days."""

import pandas as pd

import bayes_tinar as bt
from tests import reference
from tests.benchmarks._measure import timed
from tests.results import sample

HOLIDAYS = pd.to_datetime(["2003-11-27", "2003-12-25"])


def main():
    y = bt.read_counts(reference.path("data/births_us_daily.csv"))
    for holidays in (None, "US"):
        model = bt.Auto(season=(7, 365.25), holidays=holidays)
        took, forecast = timed(lambda m=model: sample(m, y[:"2003-10-31"]).forecast(61), 1)
        errors = (forecast.mean / y["2003-11-01":] - 1).abs()
        print(
            f"holidays={holidays}: Thanksgiving and Christmas {errors[HOLIDAYS].mean():.1%} (7%), "
            f"other days {errors.drop(HOLIDAYS).mean():.1%}, {took:.1f} s"
        )


if __name__ == "__main__" and reference.FOLDER:
    main()
