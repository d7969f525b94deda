"""Real series and independent answers, kept outside the project.

The environment variable BAYES_TINAR_REFERENCE names their folder. Without it, tests skip.
"""

import os
from pathlib import Path

import pandas as pd
import pytest

FOLDER = os.environ.get("BAYES_TINAR_REFERENCE")
WHY_SKIPPED = "BAYES_TINAR_REFERENCE is not set to the folder of reference data"


def path(name):
    if not FOLDER:
        pytest.skip(WHY_SKIPPED)
    return Path(FOLDER) / name


def table(name):
    return pd.read_csv(path(f"reference/{name}"))


def series(file, column="count"):
    return pd.read_csv(path(f"data/{file}"))[column].to_numpy()


def rows(name):
    """Parameters for one test per row of a reference table."""
    if not FOLDER:
        return [pytest.param(None, marks=pytest.mark.skip(reason=WHY_SKIPPED))]
    return [pytest.param(row, id=f"{row[1]}-{row[2]}") for row in table(name).itertuples()]


def wide():
    """The 55 series of the wide set by name."""
    table = pd.read_csv(path("data/wide/series.csv"))
    return {name: counts.to_numpy() for name, counts in table.groupby("series")["count"]}
