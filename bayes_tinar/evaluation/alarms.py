"""Counts above their one-step quantile."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import stream
from bayes_tinar.data.series import CountSeries
from bayes_tinar.predict.ahead import Forecaster
from bayes_tinar.predict.draws import Mixture
from bayes_tinar.predict.rough import rough_forecast

# Only a count whose PIT lies this near the level, or that follows an alarm this closely, can be
# one.
_NEAR, _AFTER = 0.05, 52
_HIGH = 0.7  # an outbreak lasts while its counts stay above this quantile, which stands in for them
_LONGEST = 10  # steps; a rise that lasts longer is a new level


@dataclass(frozen=True, eq=False)
class Watch:
    """A backtest's one-step forecasts, ready to be made again: for each time, the draws and the
    PIT. Where no model could be fitted, as after nothing but zeros, there are no draws."""

    series: CountSeries
    entropy: int
    steps: dict[int, tuple[Mixture | None, float]] = field(default_factory=dict)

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
            rows[t] = count, law.mean(), (limit := law.quantile(level)), law.above(count - 1)
            if count > limit or (outbreak and count > high):
                values[t], last = high, t
                outbreak.append(t)
            else:
                outbreak = []
        kinds = {"observed": int, "expected": float, "limit": int, "tail_probability": float}
        return pd.DataFrame(list(rows.values()), np.array(list(rows), int), list(kinds)).astype(
            kinds
        )
