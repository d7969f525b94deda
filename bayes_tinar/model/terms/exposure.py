"""Exposure: people at risk, opening hours, days in the month. It multiplies lam[t]."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from bayes_tinar.data.calendar import label
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.frames import dates_to_index, to_pandas
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.model.terms.term import Input, Term


class Exposure(Input):
    name = "exposure"

    @classmethod
    def align(
        cls, given: object, series: CountSeries, needed: Flags, labels: tuple[str, ...] | None
    ) -> pd.DataFrame:
        given = to_pandas(given)
        if isinstance(given, Real):
            given = pd.Series(given, series.index)
        try:
            table = pd.DataFrame(given)
        except (TypeError, ValueError):
            table = pd.DataFrame()
        if (table := dates_to_index(table)).shape[1] != 1:
            raise InputError("exposure must be one number, or one column with a number per count.")
        named = labels or [table.columns[0] if isinstance(table.columns[0], str) else cls.name]
        found = align_covariates(
            table.set_axis(named, axis=1), series, needed=needed, noun=cls.name
        )
        if (negative := found.iloc[:, 0] < 0).any():
            at = int(negative.argmax())
            raise InputError(
                f"The exposure at {label(series.index, at)} is negative ({found.iloc[at, 0]:g})."
            )
        return found

    @classmethod
    def through(cls, given: object, series: CountSeries, steps: int) -> pd.Series:
        """From a series' start to `steps` ahead. With none given, it is 1."""
        span = series.window(0, len(series) + steps)
        needed = np.append(series.observed, np.ones(steps, bool))
        found = cls.align(1 if given is None else given, span, needed, None)
        return pd.Series(found.to_numpy()[:, 0], span.index)

    @classmethod
    def needed(cls, series: CountSeries) -> Flags:
        return series.observed

    def feeds(self, term: Term) -> bool:
        return bool(term.recursions)

    def scale(self, time: Ints, inputs: Mapping[str, pd.DataFrame]) -> Floats:
        return np.asarray(inputs[self.name].to_numpy()[time, 0])
