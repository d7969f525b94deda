"""Counts above their one-step quantile."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import stream
from bayes_tinar.data.series import CountSeries
from bayes_tinar.predict.ahead import Forecaster
from bayes_tinar.predict.draws import Mixture

# Only a count whose PIT lies this near the level, or that follows an alarm this closely, can be
# one.
_NEAR, _AFTER = 0.05, 52


@dataclass(frozen=True, eq=False)
class Watch:
    """A backtest's one-step forecasts, ready to be made again: for each time, the draws and the
    PIT."""

    series: CountSeries
    entropy: int
    steps: dict[int, tuple[Mixture, float]] = field(default_factory=dict)

    def watch(self, level: float, *, every_step: bool = False) -> pd.DataFrame:
        """By position. Later steps see an alarm's count as its limit, so an outbreak does not raise
        its own bar at once."""
        values, rows, last, held = self.series.values.copy(), {}, -np.inf, None
        for t, (mixture, pit) in self.steps.items():
            if not (every_step or pit > level - _NEAR or t - last <= _AFTER):
                continue
            if held is not mixture:
                held, forecaster = mixture, Forecaster(mixture, self.series)
            law = forecaster.after(values[:t], 1, stream(self.entropy, t)).steps[0]
            count = values[t]
            rows[t] = count, law.mean(), (limit := law.quantile(level)), law.above(count - 1)
            if count > limit:
                values[t], last = limit, t
        kinds = {"observed": int, "expected": float, "limit": int, "tail_probability": float}
        return pd.DataFrame(list(rows.values()), np.array(list(rows), int), list(kinds)).astype(
            kinds
        )
