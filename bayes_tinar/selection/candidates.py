"""The candidate models of `Auto`, of the verdict, and of a comparison with simpler models."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayes_tinar.data.types import Json
from bayes_tinar.model.bounded import BAR, SETBAR
from bayes_tinar.model.ingarch import SETPAR
from bayes_tinar.model.spec import (
    INAR,
    TINAR,
    BiNB,
    Model,
    Regime,
    laws_of,
    takes_moving_dispersion,
    term_options,
)
from bayes_tinar.model.terms.season import SHRUNK, Periods

_HEAVY_TREND = INAR(None, "heavy", memory="trend", dispersion="moving")
LEVEL, FEEDBACK, FEEDBACK_TINAR = "Level", "Feedback", "Feedback TINAR"
GROWTH, MOVING_GROWTH = "Growth", "Growth + moving season"
MOVING_TREND, MOVING_LEVEL = "Heavy trend + moving season", "Level + moving season"


def forecasters(season: Periods, harmonics: int | str) -> dict[str, Model]:
    """`Auto`'s models by name."""
    low, high = Regime("binomial", "negbinomial"), Regime("negbinomial", "negbinomial")
    families = {"NB INAR": INAR(low.thinning, low.innovation), "NB TINAR": TINAR(low, high)}
    extras: dict[str, Json] = {"": {}, " + memory": {"memory": True}}
    smooth: Json = {"season": season, "harmonics": harmonics}
    if season:
        extras |= {f"{name} + season": extra | smooth for name, extra in extras.items()}
    models = {"Poisson INAR": INAR(), "BiNB": BiNB()} | {
        family + name: replace(model, **extra)
        for family, model in families.items()
        for name, extra in extras.items()
    }
    models |= {"Heavy trend": _HEAVY_TREND, "INAR trend": INAR(memory="trend")}
    if season:
        sharp: Json = smooth | {"harmonics": SHRUNK}
        models["Heavy trend + season"] = replace(_HEAVY_TREND, **smooth)
        models["Heavy trend + sharp season"] = replace(_HEAVY_TREND, **sharp)
        models["INAR trend + sharp season"] = INAR(memory="trend", **sharp)
    level, plain = replace(_HEAVY_TREND, memory="level"), smooth if season else {}
    models |= {LEVEL: level, FEEDBACK: INAR(None, "heavy", feedback=2, **plain)}
    models[FEEDBACK_TINAR] = two_regimes(models[FEEDBACK], delay=2)
    models[GROWTH] = growth = INAR(None, "negbinomial", memory="growth")
    if season:
        models[MOVING_TREND] = replace(_HEAVY_TREND, seasonality="closures", **smooth)
        models[MOVING_LEVEL] = replace(level, season=season, seasonality="closures", harmonics=0)
        models[MOVING_GROWTH] = replace(growth, season=season, seasonality="closures", harmonics=0)
    return models


def adaptive_names(season: Periods) -> list[str]:
    """The models that are screened for every series."""
    if season:
        return [MOVING_TREND, MOVING_LEVEL, MOVING_GROWTH]
    return [LEVEL, "Heavy trend", GROWTH]


def for_large_counts(model: Model) -> Model:
    """The robust law in place of the heavy one, which would put a spike at 0."""
    if isinstance(model, TINAR) and model.first.innovation == "heavy":
        return replace(model, first=Regime(None, "robust"), second=Regime(None, "robust"))
    heavy = isinstance(model, INAR) and model.innovation == "heavy"
    return replace(model, innovation="robust") if heavy else model  # type: ignore[call-arg]


def linear_models(terms: Json, delays: tuple[int, ...]) -> list[INAR]:
    """The verdict's null models: INAR with any dispersion, INARCH, INGARCH, a drifting level, and
    log-linear autoregressions. Each of `delays` has a linear term."""
    added: Json = terms | {"lags": [delay for delay in delays if delay > 1]}
    orders = dict.fromkeys([(1,), (1, 2), tuple(sorted({1, 2, *delays} - {0}))])
    return [
        INAR("binomial", "heavy", **added),
        INAR("negbinomial", "heavy", **added),
        INAR(None, "heavy", **terms, lags=[1, *added["lags"]]),
        INAR("binomial", "heavy", memory=True, **added),
        INAR(None, "heavy", memory=True, **added),
        replace(_HEAVY_TREND, **added),
        *(INAR(None, "heavy", feedback=lags, **terms) for lags in orders),
        INAR(None, "negbinomial", feedback=2, **terms),
    ]


def summed_models(
    terms: Json, delays: tuple[int, ...], smooth: bool, ceiling: int | None
) -> list[Model]:
    """The null models that take a general sum, and so need small counts: INAR(2); for a `smooth`
    series, underdispersed laws; and the binomial autoregression under any `ceiling`."""
    lags = [delay for delay in delays if delay > 1]
    models: list[Model] = [INAR("binomial", "heavy", order=2, lags=sorted({*lags} - {2}), **terms)]
    if smooth:
        models += [INAR("binomial", "compoisson", lags=lags, **terms)]
        models += [INAR(None, "compoisson", feedback=2, **terms)]
    if ceiling:
        models += [BAR(ceiling, thinning=law, **terms) for law in ("binomial", "betabinomial")]
    return models


def two_regimes(null: Model, **options: Any) -> TINAR:
    """`null` with a rate, a mean and exponents of its own in each regime."""
    regime = Regime(*laws_of(null)[0])
    return TINAR(regime, regime, shared_lam=False, **term_options(null) | options)


def with_threshold(null: Model, regime_options: Json) -> list[Model]:
    """With binomial thinning, also the paper's form: equidispersed on one side and overdispersed on
    the other."""
    if isinstance(null, BAR):
        return [SETBAR(null.n, thinning=null.thinning, **term_options(null) | regime_options)]
    models: list[Model] = [two_regimes(null, **regime_options)]
    if laws_of(null)[0] == ("binomial", "heavy") and null.order == 1:
        options = term_options(null) | regime_options
        models.append(TINAR(Regime(), Regime("negbinomial", "heavy"), R=None, **options))
        models.append(BiNB(**options))
    return models


def other_thresholds(plain: Sequence[Model], calendar: Json, regime_options: Json) -> list[Model]:
    """A threshold in the memory; and each `plain` model with hysteresis, and a third regime."""
    models: list[Model] = []
    if calendar["seasonality"] == "fixed":
        models.append(SETPAR(innovation="heavy", **calendar | regime_options))
    for model in (replace(one, **regime_options) for one in plain):
        models.append(replace(model, hysteresis=True))  # type: ignore[call-arg]
        if isinstance(model, TINAR) and model.first == model.second:
            models.append(replace(model, third=model.first))
    return models


def after_zero(null: Model) -> TINAR:
    """`null`, but a step from 0 has a mean of its own."""
    regime = Regime(*laws_of(null)[0])
    return replace(two_regimes(null, r=0), first=replace(regime, thinning=None))


def can_run_away(model: Model) -> bool:
    """A season multiplies raw memory or lags, so for part of each period the counts may feed their
    own growth. A few draws then make a forecast's mean absurd."""
    return bool((model.memory is True or model.lags) and model.season)


def simpler_models(model: Model) -> list[Model]:
    """Models with no threshold, and with the terms of `model`.

    They are each regime of BiNB and of `model` on its own, and the same thinnings with innovations
    of free dispersion. So plain overdispersion cannot pass for a threshold.
    """
    laws = [*laws_of(INAR()), *laws_of(BiNB()), *laws_of(model)]
    laws += [(thinning, "negbinomial") for thinning, _ in laws]
    if model.dispersion == "moving":
        laws = [pair for pair in laws if takes_moving_dispersion(pair[1])]
    laws = [pair for pair in laws if pair[0] or not (model.order > 1 or model.phi_on)]
    return [INAR(*pair, **term_options(model)) for pair in dict.fromkeys(laws)]
