"""A square table of weights, with the series' names down its first column and in its header."""

import csv

import pandas as pd

from bayes_tinar.data.errors import InputError


def read_weights(path: str) -> pd.DataFrame:
    """The names stay text, as in "01"."""
    how = {"sep": None, "engine": "python", "encoding": "utf-8-sig", "keep_default_na": False}
    try:
        cells = pd.read_csv(path, header=None, dtype=str, **how).map(str.strip, na_action="ignore")
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is not a table of weights as UTF-8 text: {error}") from None
    if not cells.iloc[1:, 0].isin(cells.iloc[0, 1:]).any():
        raise InputError(f"{path} needs the series' names down its first column, as in its header.")
    return pd.DataFrame(cells.to_numpy()[1:, 1:], cells.iloc[1:, 0], cells.iloc[0, 1:])
