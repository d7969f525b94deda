"""A table that holds each count as it was known on several days, as a hub's time series does."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.tables.names import fold, role_of
from bayes_tinar.data.tables.spellings import is_date
from bayes_tinar.data.tables.table import TextTable


class Round(NamedTuple):
    """In the place of `as_of`: what a hub's forecast reads, of those columns that the file has."""

    target: str
    as_of: object

    def options(
        self, names: list[Hashable], where: Mapping[str, object] | None
    ) -> dict[str, object]:
        chosen = {"target": self.target} if "target" in names and "observation" in names else {}
        as_of = self.as_of if "as_of" in names else None
        return {"where": chosen | dict(where or {}), "as_of": as_of}


def newest(table: TextTable, as_of: object, named: list[object]) -> TextTable:
    """Each row's newest version that was known at `as_of`, without the column of that name. The
    table stays whole if an option has `named` that column, or if it holds the only dates."""
    folded = [*map(fold, table.names)]
    dated = [k for k in range(len(folded)) if any(map(is_date, table.sample(k)[:1]))]
    at = folded.index("asof") if "asof" in folded else None
    if at is None or dated in ([], [at]) or "asof" in map(fold, named):
        if as_of is not None and at is None:
            raise InputError("as_of (--as-of) needs a column as_of, and this file has none.")
        return table
    try:
        known = pd.to_datetime(pd.Series(table.text(at)), format="ISO8601", utc=True).dt.normalize()
        last = known.max() if as_of is None else pd.to_datetime(str(as_of), utc=True)
    except ValueError as error:
        raise InputError(f"as_of must be a date such as 2025-01-31: {error}") from None
    if not (known <= last).any():
        raise InputError(
            f"Nothing was known by {as_of}: the first as_of is {known.min():%Y-%m-%d}."
        )
    others = [k for k in range(len(folded)) if k != at]
    keys = [k for k in others if not table.is_numeric(k) or role_of(table.names[k]) == "id"]
    latest = known.where(known <= last).groupby([table.text(k) for k in keys]).transform("max")
    if (older := int(np.sum(~(kept := (known == latest).to_numpy())))) and as_of is None:
        cause = f"The counts are those as of {last:%Y-%m-%d}; {older:,} older rows are left out."
        warn(Message(cause, "vintage", assumed=f"as of {last:%Y-%m-%d}"))
    table = table.only(kept)
    return replace(table, names=[table.names[k] for k in others], body=table.body[:, others])
