"""The last check of a forecast: whether its history and their growth support each step."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_tinar.data.calendar import label
from bayes_tinar.data.errors import Message
from bayes_tinar.data.gaps import with_midpoints
from bayes_tinar.data.inputs import exposure_of
from bayes_tinar.data.series import CountSeries
from bayes_tinar.predict.distribution import Distribution

_FAR = 5  # times the most that is supported
_RECENT = 6  # steps, over which growth is measured


def unsupported(
    history: CountSeries, steps: Sequence[Distribution], index: pd.Index
) -> list[Message]:
    """The first step whose mean is far above both the largest count and where the recent growth
    leads, allowing for any rise in the exposure."""
    counts = with_midpoints(history)
    times = np.flatnonzero(counts >= 0)
    recent, logs = times[-_RECENT:], np.log1p(counts[times[-_RECENT:]])
    slope = np.polyfit(recent, logs, 1)[0] if len(recent) > 1 else 0.0
    ahead = len(history) + np.arange(len(steps)) - recent[-1]
    grown = np.exp(np.minimum(logs[-1] + slope * ahead, 100))
    exposure = exposure_of(history, len(steps))
    rise = np.fmax(exposure[len(history) :] / max(exposure[times].min(), 1e-300), 1)
    means = np.array([step.mean() for step in steps])
    if not (far := means > _FAR * np.maximum(counts.max() + 1, grown) * rise).any():
        return []
    at, name = int(far.argmax()), "the series" if history.name is None else repr(history.name)
    cause = (
        f"The forecast of {name} at step {at + 1} ({label(index, at)}) has the mean "
        f"{means[at]:,.0f}, far above its largest count, {counts.max():,}, and what its recent "
        "growth supports."
    )
    return [Message(cause, "far_forecast", "Check the model and its inputs.", step=at + 1)]
