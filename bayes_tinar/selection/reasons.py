"""The verdict in words: which threshold it is, or what explains the data without one."""

import math
from typing import Any

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.model.ingarch import SETPAR
from bayes_tinar.model.spec import Model, delays_of, driver_of, has_hysteresis, has_pair, laws_of

_RIVALS = {
    "smooth": "a smooth bend",
    "switching": "a hidden switch between two regimes, which does not follow the driver",
    "lost": "reports that are lost as zeros",
}


def odds(log_odds: float) -> str:
    """Odds either way, in words."""
    size = abs(log_odds)
    if size > math.log(1_000):
        return "over 1,000 to 1"
    return f"{math.exp(size):,.{0 if size > math.log(10) else 1}f} to 1"


def explanation(kind: str, model: Model) -> str:
    """What a rival of that kind puts the data down to."""
    if kind in _RIVALS:
        return _RIVALS[kind]
    lags = sorted({*model.lags, *range(1, 1 + model.order)} - {1})
    if model.memory is True:
        found = "a level that follows the recent counts linearly"
    elif model.memory:
        found = "a drifting level"
    elif model.feedback:
        found = "log-linear feedback from earlier counts"
    elif lags:
        found = f"a linear echo of the counts up to {lags[-1]} steps back"
    else:
        found = "a linear dependence on the previous count"
    extras = [f"a ceiling of {model.n:,}"] if hasattr(model, "n") else []
    extras += ["less variance than Poisson counts have"] * (laws_of(model)[0][1] == "compoisson")
    extras += ["the season"] * bool(model.season)
    return f"{found}, with {' and '.join(extras)}" if extras else found


def which_threshold(posterior: Posterior) -> tuple[Any, int | None, str]:
    """The likeliest r or pair, the delay, and a sentence on both."""
    model, table = posterior.model, posterior.threshold_probabilities()
    delays = table.assign(delay=table.get("delay", 1)).groupby("delay")["probability"].sum()
    delay, driver = int(delays.idxmax()), driver_of(model)
    places = table[table["delay"] == delay] if "delay" in table else table
    names = ["r1", "r2"] if has_pair(model) else ["r"]
    best = places.groupby(names, as_index=False)["probability"].sum().nlargest(1, "probability")
    r, ends = tuple(best[name].item() for name in names), posterior.summary().loc[names]
    rows = zip(r, ends["lower"], ends["upper"], strict=True)
    each = ["{:,.10g} (95% interval {:,.10g} to {:,.10g})".format(*row) for row in rows]
    low, high = each[0], each[-1]
    what = f"the count {delay} steps back" if delay > 1 else "the previous count"
    what = repr(driver) if driver else what
    if has_hysteresis(model):
        words = (
            f"It has hysteresis: the regime goes up when {what} is above {high}, and comes down "
            f"only at or below {low}."
        )
    elif has_pair(model):
        words = (
            f"There is a third regime: the three regimes change when {what} is above {low}, and "
            f"again above {high}."
        )
    elif isinstance(model, SETPAR):
        words = (
            "It is a threshold in the memory: the mean follows its past in another way when "
            f"{what} is above {low}."
        )
    else:
        words = f"The regime changes when {what} is above {low}."
    if delays_of(model)[1:]:
        words += f" That delay has probability {delays.max():.2f}."
    return r if r[1:] else r[0], None if driver else delay, words
