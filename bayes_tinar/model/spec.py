"""Model specifications: immutable descriptions of which laws apply where."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import (
    MAX_COUNT,
    MAX_LAG,
    check_flag,
    check_integer,
    check_number,
)
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.types import HolidaysLike
from bayes_tinar.model.assembly import make_layout
from bayes_tinar.model.laws.catalogue import innovation_law, thinning_law
from bayes_tinar.model.laws.own import Innovation, Thinning
from bayes_tinar.model.layout import InputTables, LawNames, Layout
from bayes_tinar.model.process import Process, make_process
from bayes_tinar.model.terms import INPUTS, OPTIONS, Links, Term
from bayes_tinar.model.terms.covariates import PHI_PREFIX, PREFIX, Covariates
from bayes_tinar.model.terms.links import ON
from bayes_tinar.model.terms.season import Periods
from bayes_tinar.model.terms.term import Setting

Thresholds = float | Sequence[float] | None
Delays = int | Sequence[int]
MAX_ORDER = 52  # a year of weeks


@dataclass(frozen=True)
class Regime:
    """The two laws that make the next count: survivors of the last one, plus new arrivals.

    Parameters
    ----------
    thinning : str, Thinning or None
        "binomial", "negbinomial", "poisson", or "betabinomial", which adds the parameter
        `concentration`. With None nothing survives, and there is no phi.
    innovation : str or Innovation
        Such as "poisson", "geometric", or "negbinomial" and "heavy", which add the parameter
        `size`. Every innovation law has mean `lam`. The manual's page on models lists them all.
    """

    thinning: str | Thinning | None = "binomial"
    innovation: str | Innovation = "poisson"

    def __post_init__(self) -> None:
        thinning_law(self.thinning)
        innovation_law(self.innovation)


def _check_thresholds(r: object) -> Thresholds:
    if r is None:
        return None
    if isinstance(r, Real | str) or not isinstance(r, Iterable):
        return check_integer("r", r, 0, MAX_COUNT)
    if not isinstance(r, range):
        r = tuple(sorted({check_integer("Each candidate r", one, 0, MAX_COUNT) for one in r}))
    if not r:
        raise InputError(f"r={r!r} has no candidates.")
    for end in (r[0], r[-1]):
        check_integer("Each candidate r", end, 0, MAX_COUNT)
    return r if r[0] <= r[-1] else r[::-1]


def _check_levels(r: object) -> Thresholds:
    """r in a covariate's units."""
    if r is None or isinstance(r, Real | str) or not isinstance(r, Iterable):
        return r if r is None else check_number("r", r)
    if not (levels := tuple(sorted({check_number("Each candidate r", one) for one in r}))):
        raise InputError(f"r={r!r} has no candidates.")
    return levels


def check_delay(delay: object) -> Delays:
    many = delay if isinstance(delay, Iterable) and not isinstance(delay, str) else [delay]
    steps = tuple(sorted({check_integer("A delay", one, 1, MAX_LAG) for one in many}))
    if not steps:
        raise InputError(f"delay={delay!r} has no candidates.")
    whole = range(steps[0], steps[-1] + 1)
    return steps[0] if len(steps) == 1 else whole if len(whole) == len(steps) else steps


def _check_names(given: object) -> tuple[str, ...]:
    names = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(names, Iterable) or not all(isinstance(x, str) for x in list(names)):
        raise InputError(f"phi_on must list names of covariates, such as ['rule'], not {given!r}.")
    return tuple(dict.fromkeys(names))


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """What every model shares: a lam that may follow a season and the series' recent level.

        lam[t] = (lam + beta level[t]) exp(harmonics[t] + covariates[t] @ gamma)

    Parameters
    ----------
    season : float or tuple of float, optional
        The period in steps, such as 12 for months. It adds `sin1` and `cos1`, the coefficients
        on log lam of the sine and cosine of 2 pi t / season, where t is 0 at the first value.
        With several, such as (24, 168), each name ends in its period: `sin1_24`.
    harmonics : int or "shrunk"
        The number of sine and cosine pairs. More give a sharper season. "shrunk" takes up to ten,
        under priors that keep only what the data support.
    seasonality : "fixed", "moving" or "closures"
        "moving" adds a factor for each place in the season, which follows the data and can reach
        0. `harmonics` may then be 0. "closures" also learns that a place is always 0.
    memory : bool, "trend", "level" or "growth"
        True adds `beta` times a running level to lam. The level forgets at the rate `delta`.
        "trend" instead multiplies lam by a seasonally adjusted level with a damped trend, which one
        outlier cannot drag. Its parameters are `alpha`, `kappa`, `rho` and `psi`. "level" is its
        like with linear steps and a fitted `damping`, and suits long forecasts better. "growth"
        is a local linear trend on logs, whose intervals allow exponential growth to go on.
    dispersion : "fixed" or "moving"
        "moving" lets the innovations' `size` follow lam[t], and recent errors by `omega`.
    lags : sequence of int
        Earlier counts that add to lam, each times a parameter such as `lag7`. They are not thinned:
        for INAR(p), see `order`. `lags=2` means lag 2 alone.
    feedback : int or sequence of int
        Multiplies lam by (1 + X[t-k]) ** `feedback<k>`, of either sign. 2 means the lags 1 and 2,
        and a list names them. With no thinning, this is the log-linear autoregression.
    holidays : str or sequence of dates, optional
        A country such as "US", a subdivision such as "DE-BY", or dates. It adds the effect
        `holiday` on log lam, and a shrunk one for each, such as `holiday_christmas_day`.
    order : int
        How many past counts are thinned, each independently (Du and Li, 1991). Their rates are
        `phi`, `phi_lag2` and so on, in each regime, and sum to less than 1.
    phi_on : sequence of str
        The covariates that act on the logit of every phi, and not on lam: `phi_gamma_x` for x.
    """

    season: Periods = None
    harmonics: int | str = 1
    memory: bool | str = False
    dispersion: str = "fixed"
    lags: Sequence[int] = ()
    feedback: int | Sequence[int] = 0
    holidays: HolidaysLike = None
    seasonality: str = "fixed"
    order: int = 1
    phi_on: Sequence[str] = ()

    _regimes: ClassVar[tuple[Regime, ...]]
    _lam: ClassVar[str] = "shared"
    _own_terms: ClassVar[tuple[Term, ...]] = ()

    def __post_init__(self) -> None:
        if not (regimes := getattr(self, "_regimes", None)):
            raise InputError(
                "Model is what all models share. Choose one, such as BiNB() or INAR()."
            )
        checked = term_options(self)
        for kind in OPTIONS:
            checked |= kind.checked(checked)
        r, R = thresholds_of(self)
        checked |= {
            "r": (_check_thresholds if driver_of(self) is None else _check_levels)(r),
            "R": R if R is None else check_integer("R", R, 0, 1),
            "delay": check_delay(getattr(self, "delay", 1)),
            "hysteresis": check_flag("hysteresis", has_hysteresis(self)),
            "order": check_integer("order", self.order, 1, MAX_ORDER),
            "phi_on": _check_names(self.phi_on),
        }
        if not any(regime.thinning for regime in regimes):
            for name in ["order"] * (checked["order"] > 1) + ["phi_on"] * bool(checked["phi_on"]):
                raise InputError(
                    f"{name} concerns the thinning, and this model has none. Earlier counts enter "
                    "its mean by lags=, or by INGARCH's past_obs=."
                )
        if regimes[2:] and (checked["hysteresis"] or R != 0):
            raise InputError(
                "Three regimes take no hysteresis, and only R=0: they lie in their order, parted "
                "by the two thresholds."
            )
        if regimes[2:] and r is not None and np.size(checked["r"]) < 2:
            raise InputError(f"Three regimes need two thresholds, such as r=(4, 9), not r={r!r}.")
        if driver_of(self) is not None and not isinstance(driver_of(self), str):
            raise InputError(f"threshold_on must be a covariate's name, not {driver_of(self)!r}.")
        if driver_of(self) is not None and checked["delay"] != 1:
            raise InputError("threshold_on takes no delay: shift that covariate's column instead.")
        for name in checked.keys() & vars(self).keys():
            object.__setattr__(self, name, checked[name])
        layout_of(self)

    def __repr__(self) -> str:
        ordered = sorted(fields(self), key=lambda field: field.kw_only is True)
        changed = [f.name for f in ordered if getattr(self, f.name) != f.default]
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in changed)})"

    @cached_property
    def _form(self) -> tuple[LawNames, str, tuple[Term, ...]]:
        laws = tuple((regime.thinning, regime.innovation) for regime in self._regimes)
        options = term_options(self)
        terms = filter(None, (kind.of(options) for kind in OPTIONS))
        return laws, self._lam, (*self._own_terms, *terms)

    def process(self, **parameters: float) -> Process:
        """Give every parameter a value. The model's r and R must be fixed. With three regimes or
        hysteresis, r is the pair, as in r=(4, 9).

        A covariate x enters through a parameter named `gamma_x`, or `phi_gamma_x`.

        Examples
        --------
        >>> import bayes_tinar as bt
        >>> round(bt.BiNB(r=4, R=0).process(phi1=0.4, phi2=0.2, lam=3).var(), 1)
        7.6
        """
        return process_of(self, parameters)


def process_of(model: Model, parameters: Mapping[str, Any], links: Sequence[str] = ()) -> Process:
    """`links` are the labels of a coupled series' `Links`."""
    if model.holidays:
        raise InputError("A process has no dates, so it takes no holidays. Use a covariate.")
    driver = None if links and links[-1].startswith(ON) else driver_of(model)
    labels = [name.removeprefix(PREFIX) for name in parameters if name.startswith(PREFIX)]
    labels += [name.removeprefix(PHI_PREFIX) for name in parameters if PHI_PREFIX in name]
    labels = [*dict.fromkeys([*labels, *model.phi_on, *filter(None, [driver])])]
    given = {Covariates.name: labels, Links.name: list(links)}
    inputs = {name: pd.DataFrame(columns=columns) for name, columns in given.items() if columns}
    r, R = thresholds_of(model)
    fixed = [r] if isinstance(r, int | float) else None
    if isinstance(r, Sequence) and has_pair(model) and len(r) <= 2:
        fixed = [r[0], r[-1]]
    split = fixed, R, delays_of(model)
    return make_process(model, layout_of(model, inputs), split, parameters)


_OPTIONS = [field.name for field in fields(Model)]


@dataclass(frozen=True, kw_only=True, repr=False)
class ThresholdModel(Model):
    """What the models with a threshold share. `BiNB` describes the options."""

    delay: Delays = 1
    threshold_on: str | None = None
    hysteresis: bool = False


def has_hysteresis(model: Model) -> bool:
    return getattr(model, "hysteresis", False)


def has_pair(model: Model) -> bool:
    """Whether it has two thresholds."""
    return has_hysteresis(model) or len(laws_of(model)) > 2


def driver_of(model: Model) -> str | None:
    """The covariate that picks the regime, if one does."""
    return getattr(model, "threshold_on", None)


def delays_of(model: Model) -> tuple[int, ...]:
    """The candidates. That of a covariate is 0."""
    delay = getattr(model, "delay", 1) if driver_of(model) is None else 0
    return (delay,) if isinstance(delay, int) else tuple(delay)


def term_options(model: Model) -> dict[str, Any]:
    """The options that choose a model's terms, as arguments for another."""
    return {name: getattr(model, name) for name in _OPTIONS}


def without_terms(model: Model) -> Model:
    """The model's laws and sources alone."""
    if not (isinstance(model, ThresholdModel) or hasattr(model, "n")):
        return INAR(*laws_of(model)[0], order=model.order)
    own = fields(ThresholdModel if isinstance(model, ThresholdModel) else Model)
    plain: dict[str, Any] = {field.name: cast(Any, field.default) for field in own}
    plain["order"] = model.order
    plain |= {} if driver_of(model) is None else {"r": None}
    return replace(model, **plain)


def thresholds_of(model: Model) -> tuple[Thresholds, int | None]:
    """r and R as the user gave them."""
    return getattr(model, "r", None), getattr(model, "R", 0)


def laws_of(model: Model) -> LawNames:
    return model._form[0]  # noqa: SLF001


def takes_moving_dispersion(innovation: object) -> bool:
    return innovation_law(innovation).has_size


def layout_of(
    model: Model,
    inputs: InputTables | None = None,
    centre: float = 0.0,
    holidays: tuple[str, ...] | None = None,
) -> Layout:
    """`centre` is subtracted from the feedback's columns, and `holidays` get an effect."""
    laws, lam, terms = model._form  # noqa: SLF001
    if inputs:
        terms += tuple(kind(tuple(inputs[n].columns)) for n, kind in INPUTS.items() if n in inputs)
    if inputs and Links.name in inputs:
        terms = (Links.given(inputs[Links.name], all(thinning for thinning, _ in laws)), *terms)
    own_lams, ceiling = len(laws) * (lam == "separate"), getattr(model, "n", 0)
    setting = Setting(driver_of(model), own_lams, centre, holidays, tuple(model.phi_on))
    placed = tuple(term.placed(setting) for term in terms)
    return make_layout(laws, lam, placed, model.order, ceiling)


@dataclass(frozen=True, repr=False)
class BiNB(ThresholdModel):
    """The paper's model, BiNB-MTTINAR(1): calm on one side of a threshold, volatile on the other.

        X[t] = phi1 o X[t-1] + Poisson(lam)      where X[t-1] <= r if R = 0, and > r if R = 1
        X[t] = phi2 * X[t-1] + geometric(lam)    otherwise

    `phi o i` is binomial(i, phi), and `phi * i` is the sum of i geometric counts with mean phi. In
    both regimes the mean is phi X[t-1] + lam.

    Parameters
    ----------
    r : int, range or None
        The threshold: an int fixes it, a range gives its candidates, and None takes those from
        the 10% to the 90% quantile of the series.
    R : 0, 1 or None
        0 puts the binomial regime at or below r, 1 puts it above, and None infers it.
    delay : int or range
        The regime follows the count this many steps back. A range is inferred with r and R.
    threshold_on : str, optional
        The covariate that picks the regime instead. `r` is then in its units, and by default has up
        to 100 candidates. That covariate does not act on lam.
    hysteresis : bool
        The regime goes up above `r2`, comes down at or below `r1`, and otherwise stays as it was.
        It starts below. `r` gives the candidates for both, and `r1 = r2` is the plain model.
    season, harmonics, seasonality, memory, dispersion, lags, feedback, holidays, order, phi_on
        See `Model`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> bt.BiNB(r=range(3, 9), season=12)
    BiNB(r=range(3, 9), season=12)

    References
    ----------
    Sheng, Wang and Sun (2023), arXiv:2309.01862, Section 2.
    """

    r: Thresholds = None
    R: int | None = None

    _regimes = (Regime("binomial", "poisson"), Regime("negbinomial", "geometric"))


@dataclass(frozen=True, repr=False)
class SETINAR(ThresholdModel):
    """The self-exciting threshold INAR model: only the rate changes at r. For `r`, see `BiNB`.

        X[t] = phi o X[t-1] + Poisson(lam),    phi = phi1 where X[t-1] <= r, and phi2 above

    With `regimes=3` the rate is phi2 above `r1`, and phi3 above `r2`. `r` gives the candidates for
    both.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> float(bt.SETINAR(r=4).process(phi1=0.5, phi2=0.25, lam=3).conditional_mean(8))
    5.0

    References
    ----------
    Sheng, Wang and Sun (2023), arXiv:2309.01862, where it is a rival of `BiNB`.
    """

    r: Thresholds = None
    _: KW_ONLY
    regimes: int = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "regimes", check_integer("regimes", self.regimes, 2, 3))
        super().__post_init__()

    @property
    def _regimes(self) -> tuple[Regime, ...]:  # type: ignore[override]
        return (Regime("binomial", "poisson"),) * self.regimes


@dataclass(frozen=True, repr=False)
class NBTINAR(ThresholdModel):
    """A threshold model with negative binomial thinning and innovations. For `r`, see `BiNB`.

        X[t] = phi * X[t-1] + negative binomial(size v, mean v phi),    phi as in `SETINAR`

    With no lam, it takes no terms, such as a season or covariates.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> float(bt.NBTINAR(r=4).process(phi1=0.5, phi2=0.25, v=4).conditional_mean(8))
    3.0

    References
    ----------
    Sheng, Wang and Sun (2023), arXiv:2309.01862, which names it but gives no formula.
    This definition is the package's own.
    """

    r: Thresholds = None

    _regimes = (Regime("negbinomial", "negbinomial"),) * 2
    _lam = "tied"


@dataclass(frozen=True, repr=False)
class RCTINAR(ThresholdModel):
    """`SETINAR` with a random rate at each step. For `r`, see `BiNB`.

        X[t] = p[t] o X[t-1] + Poisson(lam),    p[t] ~ Beta(c phi, c (1 - phi))

    phi is as in `SETINAR`, and c is the parameter `concentration`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> process = bt.RCTINAR(r=4).process(phi1=0.5, phi2=0.5, lam=3, concentration=1)
    >>> float(process.conditional_var(3))
    4.5

    References
    ----------
    Sheng, Wang and Sun (2023), arXiv:2309.01862, which names it but gives no law for p.
    The beta law is the package's own choice.
    """

    r: Thresholds = None

    _regimes = (Regime("betabinomial", "poisson"),) * 2


@dataclass(frozen=True, repr=False)
class INAR(Model):
    """The INAR model, which has no threshold. For the laws, see `Regime`; for INAR(p), `Model`.

        X[t] = survivors of X[t-1], with mean phi X[t-1]  +  arrivals, with mean lam

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> round(bt.INAR().process(phi=0.5, lam=2).mean(), 6)
    4.0

    References
    ----------
    Sheng, Wang and Sun (2023), arXiv:2309.01862, Section 1, reviews the family.
    """

    thinning: str | Thinning | None = "binomial"
    innovation: str | Innovation = "poisson"

    @cached_property
    def _regimes(self) -> tuple[Regime, ...]:  # type: ignore[override]
        return (Regime(self.thinning, self.innovation),)


@dataclass(frozen=True, repr=False)
class TINAR(ThresholdModel):
    """A threshold model built from any two or three regimes.

        X[t] = a step of `INAR` with the laws of `first` on one side of r, and of `second` beyond

    Parameters
    ----------
    first, second : Regime
        They have the rates `phi1` and `phi2`. A `size` or `concentration` that both need is shared.
    r : int, range or None
        See `BiNB`.
    R : 0, 1 or None
        0 puts `first` at or below r, 1 puts it above, and None infers it.
    shared_lam : bool
        False gives the regimes their own means, `lam1` and `lam2`, and their own exponents of any
        feedback: `feedback2_1` is that of lag 2 in the first regime.
    third : Regime, optional
        It applies above a second threshold `r2`, and `r` gives the candidates for both.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> model = bt.TINAR(bt.Regime(), bt.Regime("negbinomial", "negbinomial"), shared_lam=False)
    >>> bt.fit(model, bt.datasets.load("strikes")).params.index.tolist()
    ['phi1', 'phi2', 'lam1', 'lam2', 'size']

    References
    ----------
    Sheng, Wang and Sun (2023), arXiv:2309.01862. This form generalises its model.
    """

    first: Regime
    second: Regime
    r: Thresholds = None
    R: int | None = 0
    shared_lam: bool = True
    _: KW_ONLY
    third: Regime | None = None

    def __post_init__(self) -> None:
        for name in ("first", "second", "third")[: len(self._regimes)]:
            if not isinstance(getattr(self, name), Regime):
                raise InputError(f"{name} must be a Regime, such as Regime('binomial', 'poisson').")
        if self.R is None and self.first == self.second:
            raise InputError("With equal regimes R only swaps their names. Fix R=0.")
        object.__setattr__(self, "shared_lam", check_flag("shared_lam", self.shared_lam))
        super().__post_init__()

    @property
    def _regimes(self) -> tuple[Regime, ...]:  # type: ignore[override]
        return (self.first, self.second, *([] if self.third is None else [self.third]))

    @property
    def _lam(self) -> str:  # type: ignore[override]
        return "shared" if self.shared_lam else "separate"


class System(ABC):
    """A model of several series. The verbs hand it their work."""

    model: Any

    @abstractmethod
    def _estimate(self, y: Any, given: Mapping[str, Any], how: Any) -> Any:
        """`given` are the verb's arguments, and `how` its way to fit one `Problem`."""

    @abstractmethod
    def _forecast(self, y: Any, steps: int, given: Mapping[str, Any], how: Any) -> Any:
        """Likewise, a fit and its `PanelForecast`."""


def forecast_system(system: System, y: Any, steps: int, given: Mapping[str, Any], how: Any) -> Any:
    return system._forecast(y, steps, given, how)  # noqa: SLF001


def estimate_system(system: System, y: Any, given: Mapping[str, Any], how: Any) -> Any:
    return system._estimate(y, given, how)  # noqa: SLF001


def check_model(model: object) -> Model:
    """Return `model` if it is one specification."""
    if isinstance(model, Model):
        return model
    if isinstance(model, System):
        raise InputError(
            "This takes a model of one series. Coupled works with fit, sample, backtest and "
            "forecast_many."
        )
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"model is the class {model.__name__}; write {model.__name__}().")
    raise InputError(
        f"model must be a single model such as BiNB() or INAR(), not a {type(model).__name__}. "
        "The model comes first and the series second; Auto works with sample and backtest."
    )
