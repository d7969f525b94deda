"""The forecasts of a panel's series."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, cast, overload

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import Seed, check_level, check_levels, make_rng
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.sums import as_totals, totals_among
from bayes_tinar.data.tables.names import listed
from bayes_tinar.panel.job import Outcome, joined, rows_of
from bayes_tinar.panel.totals import Joint
from bayes_tinar.predict.forecast import Forecast, Simulator, hub_rows
from bayes_tinar.predict.hub_config import Config


def _sums_of(
    together: Simulator, groups: list[list[int]], count: int, rng: np.random.Generator
) -> np.ndarray:
    paths = together(count, rng)
    return np.array([paths[group].sum(axis=0) for group in groups])


class PanelForecast(Mapping[Hashable, Forecast]):
    """A `Forecast` for each series, by its name. `forecast_panel` makes one.

    Attributes
    ----------
    errors : dict
        The reason for each series that failed.
    """

    def __init__(
        self,
        outcomes: list[Outcome],
        level: float,
        quantiles: list[float],
        together: Simulator | None = None,
    ) -> None:
        self._together = together
        self._outcomes = {one.name: one for one in outcomes}
        self._level, self._quantiles = level, quantiles
        self.errors = {one.name: one.error for one in outcomes if one.forecast is None}

    def __getitem__(self, name: Hashable) -> Forecast:
        if name in self.errors:
            raise KeyError(f"The series {name!r} failed: {self.errors[name]}")
        return cast(Forecast, self._outcomes[name].forecast)

    def __iter__(self) -> Iterator[Hashable]:
        return (name for name in self._outcomes if name not in self.errors)

    def __len__(self) -> int:
        return len(self._outcomes) - len(self.errors)

    def __repr__(self) -> str:
        failed = f" These failed: {listed(list(self.errors))}." * bool(self.errors)
        return f"The forecasts of {len(self):,} series: {listed(list(self))}.{failed}"

    def to_frame(
        self, level: float | None = None, quantiles: Iterable[float] | None = None
    ) -> pd.DataFrame:
        """The table of `forecast_many`, by default at the levels that were first asked for."""
        level = self._level if level is None else check_level(level)
        levels = self._quantiles if quantiles is None else check_levels(quantiles)
        return joined([rows_of([*self._outcomes.values()], level, levels)])

    def _joint(self, names: Iterable[Hashable]) -> Joint:
        names = list(dict.fromkeys(names))
        if unknown := [name for name in names if name not in self._outcomes]:
            raise InputError(f"The panel has no series {listed(unknown)}.")
        chosen = [self._outcomes[name] for name in names]
        if lacking := [one.name for one in chosen if one.on_time is None]:
            raise InputError(
                f"There is no forecast of the panel's dates for {listed(lacking)}. Leave such "
                "series out, as with by=."
            )
        forecasts = [cast(Forecast, one.on_time) for one in chosen]
        if not forecasts or not all(one.index.equals(forecasts[0].index) for one in forecasts):
            raise InputError("This needs one or more series, all on one calendar.")
        if self._together:
            together = partial(_sums_of, self._together, self._members([[name] for name in names]))
            return Joint(forecasts, np.empty((len(names), 0)), together)
        return Joint(forecasts, np.array([one.shocks for one in chosen]))

    def _parts(self) -> list[Hashable]:
        """The names, such that their sum counts each case once."""
        names, past = list(self._outcomes), self._joint(self._outcomes).forecasts
        n = min(len(one.internal.history) for one in past)
        counts = np.array([one.internal.history.values[-n:] for one in past], float)
        totals, once = totals_among(np.where(counts < 0, np.nan, counts))
        if totals:
            cause = f"{as_totals([names[k] for k in totals])}. The sum counts each case once."
            warn(Message(cause, "totals"))
        return [names[k] for k in once]

    def _members(self, groups: Iterable[Iterable[Hashable]]) -> list[list[int]]:
        places = {name: k for k, name in enumerate(self._outcomes)}
        return [[places[name] for name in dict.fromkeys(group)] for group in groups]

    @overload
    def total(self, by: None = None, *, random_seed: Seed = 0) -> Forecast: ...
    @overload
    def total(
        self, by: Mapping[Any, Iterable[Any]], *, random_seed: Seed = 0
    ) -> "PanelForecast": ...
    def total(
        self, by: Mapping[Any, Iterable[Any]] | None = None, *, random_seed: Seed = 0
    ) -> "Forecast | PanelForecast":
        """The forecast of the sum over all series; or with `by`, a panel of sums.

        `by` gives each group's series, as in ``{"West": ["06", "41"]}``. The means add up, and the
        paths carry the shocks that the series share. A series that ends early is forecast up to
        the panel's dates.
        """
        rng, totals = make_rng(random_seed), []
        if by is None:
            return self._joint(self._parts()).total("total", rng)
        if not (
            isinstance(by, Mapping) and by and all(map(pd.api.types.is_list_like, by.values()))
        ):
            raise InputError('by must give lists of series, such as {"West": ["06", "41"]}.')
        by = {name: list(members) for name, members in by.items()}
        for name, members in by.items():
            total = (joint := self._joint(members)).total(str(name), rng)
            widths = [np.ptp(one.internal.steps[0].interval(0.8)) + 1 for one in joint.forecasts]
            shocks = widths @ np.nan_to_num(joint.shocks) / np.linalg.norm(widths)
            shocks[np.isnan(joint.shocks).all(axis=0)] = np.nan
            totals.append(Outcome(name, total, total.method, "", "", total, shocks))
        together = self._together and partial(_sums_of, self._together, self._members(by.values()))
        return PanelForecast(totals, self._level, self._quantiles, together)

    def to_hubverse(
        self, target: str = "count", *, config: Config | None = None, reference_date: object = None,
        levels: Iterable[float] | None = None, samples: int = 0, random_seed: Seed = 0,
    ) -> pd.DataFrame:  # fmt: skip
        """A forecast hub's model output, with each series as a location, all on the same dates.

        The arguments are those of `Forecast.to_hubverse`. A location that failed is named in a
        warning, or refused if the hub requires it.
        """
        names = [name for name, one in self._outcomes.items() if one.on_time is not None]
        if not names:
            raise InputError(f"No series could be forecast. {next(iter(self.errors.values()), '')}")
        joint = self._joint(names)
        table = hub_rows(
            dict(zip(map(str, names), joint.forecasts, strict=True)), target, config,
            reference_date, None if levels is None else check_levels(levels), samples,
            lambda count: joint.each(count, make_rng(random_seed)),
        )  # fmt: skip
        if lacking := [name for name, one in self._outcomes.items() if one.on_time is None]:
            cause = f"These locations have no forecast, and are left out: {listed(lacking, 60)}."
            warn(Message(cause, "locations_left_out", count=len(lacking)))
        return table
