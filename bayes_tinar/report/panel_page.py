"""A page on a panel: the total, the series that need a look, and a small plot of each."""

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


def render_panel(panel: PanelForecast, model: str, level: float) -> str:
    warnings = panel.to_frame().drop_duplicates("series").set_index("series")["warning"]
    doubts = {name: f"{_oddity(one)} {warnings[name]}".strip() for name, one in panel.items()}
    doubts = {name: why for name, why in (panel.errors | doubts).items() if why}
    total, why = None, ""
    try:
        caption = f"The sum of the {len(panel):,} series that have a forecast."
        total = fan(panel.total({"total": list(panel)})["total"], level, caption, wide=True)
    except InputError as error:
        why = str(error)
    order = sorted(panel, key=lambda name: (name not in doubts, -np.sum(panel[name].mean)))
    plots = [fan(panel[name], level, str(name)) for name in order[:_MOST_PLOTS]]
    shown = {"total": total, "why": why, "doubts": doubts, "plots": plots}
    return template("panel.html").render(count=len(panel), model=model, **shown).lstrip()
