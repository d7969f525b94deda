"""Seven small real count series. CREDITS.md, beside the data, has the full references.

============  ======================================================  ===========================
Name          Series                                                  Source
============  ======================================================  ===========================
strikes       Strikes begun in US manufacturing, monthly, 1968-1976   Kennan (1985)
discoveries   Great inventions and discoveries, yearly, 1860-1959     The World Almanac (1975)
van_drivers   Van drivers killed in Great Britain, monthly, 1969-84   Harvey and Durbin (1986)
lynx          Lynx trapped, Mackenzie River, yearly, 1821-1934        Elton and Nicholson (1942)
burglary      Burglaries in Pittsburgh's area 58, monthly, 1990-2001  Forecasting Principles
earthquakes   Earthquakes of magnitude 7 or more, yearly, 1900-2006   Zucchini and MacDonald
goldparticle  Gold particles in a volume of solution, 380 counts      Westgren (1916)
============  ======================================================  ===========================

`burglary` is not the series of Sheng, Wang and Sun, though of the same city and years. It was
picked, from 127 real series, because their model fits it.
"""

from importlib.resources import files

import pandas as pd

from bayes_tinar.data.arguments import check_choice
from bayes_tinar.data.errors import InputError

__all__ = ["covariates", "load", "names"]

_FREQUENCIES = {"strikes": "M", "discoveries": "Y", "van_drivers": "M", "lynx": "Y"}
_FREQUENCIES |= {"burglary": "M", "earthquakes": "Y", "goldparticle": ""}


def names() -> list[str]:
    """Return the names of the bundled series.

    Examples
    --------
    >>> names()
    ['strikes', 'discoveries', 'van_drivers', 'lynx', 'burglary', 'earthquakes', 'goldparticle']
    """
    return list(_FREQUENCIES)


def load(name: str) -> pd.Series:
    """Return a bundled series.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    pandas.Series
        The counts, on a PeriodIndex where they have dates.

    Examples
    --------
    >>> load("strikes").head(3).tolist()
    [5, 4, 6]
    """
    return _table(name)["count"].rename(name)


def covariates(name: str) -> pd.DataFrame:
    """Return the covariates of a bundled series.

    Parameters
    ----------
    name : {"van_drivers"}
        Its column `law` is 1 from February 1983, when seat belts were compulsory.

    Returns
    -------
    pandas.DataFrame
        On the same index as ``load(name)``.

    Examples
    --------
    >>> covariates("van_drivers")["law"].idxmax()
    Period('1983-02', 'M')
    """
    table = _table(name).drop(columns="count")
    if table.columns.empty:
        raise InputError(f"The series {name!r} has no covariates; 'van_drivers' has.")
    return table


def _table(name: str) -> pd.DataFrame:
    freq = _FREQUENCIES[check_choice("name", name, _FREQUENCIES)]
    with files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        table = pd.read_csv(file, dtype={"date": str})
    return table.set_index(pd.PeriodIndex(table.pop("date"), freq=freq)) if freq else table
