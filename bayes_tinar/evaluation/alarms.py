"""Counts above their one-step quantile."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import stream
from bayes_tinar.data.series import CountSeries
from bayes_tinar.predict.ahead import Forecaster
from bayes_tinar.predict.draws import Mixture
from bayes_tinar.predict.onestep import cdf_steps
from bayes_tinar.predict.rough import rough_forecast

# Only a count whose PIT lies this near the level, or that follows an alarm this closely, can be
# one.
_NEAR, _AFTER = 0.05, 52
_CLEAR = 5  # an outbreak starts at a count that is this many times rarer than an alarm
_HIGH = 0.9  # an outbreak lasts while counts stay above this quantile, which stands in for them
_EXPECTED = 4  # alarms by chance in the window that calibrates the level
_LONGEST = 10  # steps; a rise that lasts longer is a new level


@dataclass(frozen=True, eq=False)
class Watch:
    """A backtest's one-step forecasts, ready to be made again: for each time, the draws and the
    PIT. Where no model could be fitted, as after nothing but zeros, there are no draws."""

    series: CountSeries
    entropy: int
    steps: dict[int, tuple[Mixture | None, float]] = field(default_factory=dict)

    @cached_property
    def _pits(self) -> pd.Series:
        """By time: those of the first fit's own series, then those of the forecasts."""
        pits = {t: pit for t, (mixture, pit) in self.steps.items() if mixture}
        if first := next((mixture for mixture, _ in self.steps.values() if mixture), None):
            low, high = cdf_steps([part.at_most(10) for part in first])
            inside = low + stream(self.entropy).random(len(low)) * (high - low)
            pits = dict(zip(first[0].problem.times.tolist(), inside, strict=True)) | pits
        return pd.Series(pits, dtype=float).sort_index()

    def _calibrated(self, level: float, t: int) -> float:
        """The level, or where it is higher, that quantile of the latest PITs (conformal)."""
        latest = self._pits.loc[: t - 1].to_numpy()[-math.ceil(_EXPECTED / (1 - level)) :]
        if len(latest) * (1 - level) < 1:
            return level
        return float(np.clip(np.quantile(latest, level), level, 1 - 1e-6))

    def watch(self, level: float, *, every_step: bool = False) -> pd.DataFrame:
        """By position. An outbreak stays out of the baseline, or it would raise its own bar."""
        series, rows, last = self.series, {}, -np.inf
        values, outbreak, held = series.values.copy(), list[int](), None
        for t, (mixture, pit) in sorted(self.steps.items()):
            if not (every_step or pit > level - _NEAR or t - last <= _AFTER):
                continue
            if len(outbreak) >= _LONGEST:
                values[outbreak], outbreak, held = series.values[outbreak], [], None
            rng = stream(self.entropy, t)
            if mixture is None:
                past = replace(series.head(t), values=values[:t])
                law = rough_forecast(past, 1, rng).internal.steps[0]
            else:
                if held is not mixture:
                    held, forecaster = mixture, Forecaster(mixture, series)
                law = forecaster.after(values[:t], 1, rng).steps[0]
            count, high = values[t], law.quantile(min(_HIGH, level))
            limit = law.quantile(own := self._calibrated(level, t))
            rows[t] = count, law.mean(), limit, law.above(count - 1)
            last = t if count > limit else last
            if count > (high if outbreak else law.quantile(1 - (1 - own) / _CLEAR)):
                values[t], last = high, t
                outbreak.append(t)
            else:
                outbreak = []
        kinds = {"observed": int, "expected": float, "limit": int, "tail_probability": float}
        return pd.DataFrame(list(rows.values()), np.array(list(rows), int), list(kinds)).astype(
            kinds
        )
