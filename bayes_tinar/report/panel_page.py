"""A page on a panel: the total, the series that need a look, and a small plot of each."""

from collections.abc import Hashable

import numpy as np

from bayes_tinar.data.errors import InputError
from bayes_tinar.panel.forecasts import PanelForecast
from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.report.page import template
from bayes_tinar.report.pictures import fan

_MOST_PLOTS = 60
_FAR = 2  # a median this many times the largest count so far needs a look


def _oddity(forecast: Forecast) -> str:
    history = forecast.internal.history
    if forecast.median.max() > _FAR * (history.values.max() + 1):
        return f"Its forecast reaches {forecast.median.max():,}, far above any count so far."
    return "" if history.observed[-1] else "Its latest count is missing."


def _without_total(panel: PanelForecast) -> list[Hashable]:
    """The names, less one that is itself the sum of the rest, as a nation is of its states."""
    sums = {name: max(one.internal.history.values[-4:].sum(), 0) for name, one in panel.items()}
    top = max(sums, key=sums.__getitem__, default=None)
    rest = [name for name in panel if name != top]
    whole = sum(sums.values())
    return rest if rest[1:] and abs(2 * sums[top] - whole) < 0.01 * whole else list(panel)


def render_panel(panel: PanelForecast, model: str, level: float) -> str:
    warnings = panel.to_frame().drop_duplicates("series").set_index("series")["warning"]
    doubts = {name: f"{_oddity(one)} {warnings[name]}".strip() for name, one in panel.items()}
    doubts = {name: why for name, why in (panel.errors | doubts).items() if why}
    total, why = None, ""
    try:
        names = _without_total(panel)
        caption = f"The sum of {len(names):,} series."
        caption += "".join(f" {name} is left out, as their sum." for name in panel.keys() - names)
        total = fan(panel.total({"total": names})["total"], level, caption, wide=True)
    except InputError as error:
        why = str(error)
    order = sorted(panel, key=lambda name: (name not in doubts, -np.sum(panel[name].mean)))
    plots = [fan(panel[name], level, str(name)) for name in order[:_MOST_PLOTS]]
    shown = {"total": total, "why": why, "doubts": doubts, "plots": plots}
    return template("panel.html").render(count=len(panel), model=model, **shown).lstrip()
