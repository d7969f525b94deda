"""Model specifications: immutable descriptions of which laws apply where."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from bayes_tinar.data.arguments import MAX_COUNT, check_choice, check_integer, check_number
from bayes_tinar.data.errors import InputError
from bayes_tinar.model import innovation, thinning
from bayes_tinar.model.layout import Layout, make_layout
from bayes_tinar.model.process import Process, make_process

Thresholds = int | Sequence[int] | None


@dataclass(frozen=True)
class Regime:
    """The two laws that make the next count: survivors of the last one, plus new arrivals.

    Parameters
    ----------
    thinning : str
        "binomial", "negbinomial", or "betabinomial", which adds the parameter `concentration`.
    innovation : str
        Such as "poisson", "geometric", or "negbinomial", which adds the parameter `size`. Every
        innovation law has mean `lam`. The manual's page on models lists them all.
    """

    thinning: str = "binomial"
    innovation: str = "poisson"

    def __post_init__(self) -> None:
        check_choice("thinning", self.thinning, thinning.LAWS)
        check_choice("innovation", self.innovation, innovation.LAWS)


def check_season(season: object) -> float | None:
    """Return a season's period, as an int where it is whole."""
    if season is None:
        return None
    period = check_number("season", season)
    if period < 2:
        raise InputError(f"season is a period of 2 or more steps, or None; got {season!r}.")
    return int(period) if period.is_integer() else period


def _check_thresholds(r: Any) -> Thresholds:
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


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """What every model shares: a lam that may follow a season and the series' recent level.

    Parameters
    ----------
    season : float, optional
        The period in steps, such as 12 for months. It adds `sin1` and `cos1`, the coefficients
        on log lam of the sine and cosine of 2 pi t / season, where t is 0 at the first value.
    harmonics : int
        The number of sine and cosine pairs. More give a sharper season.
    memory : bool
        Add `beta` times a running level to lam. The level forgets at the rate `delta`.
    """

    season: float | None = None
    harmonics: int = 1
    memory: bool = False

    _regimes: ClassVar[tuple[Regime, ...]]
    _lam: ClassVar[str] = "shared"

    def __post_init__(self) -> None:
        if not hasattr(self, "_regimes"):
            raise InputError(
                "Model is what all models share. Choose one, such as BiNB() or INAR()."
            )
        object.__setattr__(self, "season", check_season(self.season))
        if self.season is None and self.harmonics != 1:
            raise InputError("harmonics needs a season, such as season=12.")
        most = int(self.season // 2) if self.season else 1
        object.__setattr__(self, "harmonics", check_integer("harmonics", self.harmonics, 1, most))
        self._check_flag("memory")
        if hasattr(self, "r"):
            object.__setattr__(self, "r", _check_thresholds(self.r))
        if getattr(self, "R", None) is not None:
            object.__setattr__(self, "R", check_integer("R", getattr(self, "R", None), 0, 1))
        self._layout()

    def _check_flag(self, name: str) -> None:
        value = getattr(self, name)
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {value!r}.")
        object.__setattr__(self, name, bool(value))

    def __repr__(self) -> str:
        ordered = sorted(fields(self), key=lambda field: field.kw_only is True)
        changed = [f.name for f in ordered if getattr(self, f.name) != f.default]
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in changed)})"

    def _layout(self, covariates: tuple[str, ...] = ()) -> Layout:
        form = self._lam, self.season, self.harmonics, self.memory
        return make_layout(self._laws, *form, covariates)

    @cached_property
    def _laws(self) -> tuple[tuple[str, str], ...]:
        return tuple((regime.thinning, regime.innovation) for regime in self._regimes)

    def _thresholds(self) -> tuple[Thresholds, int | None]:
        """r and R as the user gave them."""
        return getattr(self, "r", None), getattr(self, "R", 0)

    def process(self, **parameters: float) -> Process:
        """Give every parameter a value. The model's r and R must be fixed.

        A covariate x enters through a parameter named `gamma_x`.

        Examples
        --------
        >>> import bayes_tinar as bt
        >>> round(bt.BiNB(r=4, R=0).process(phi1=0.4, phi2=0.2, lam=3).var(), 1)
        7.6
        """
        covariates = tuple(n.removeprefix("gamma_") for n in parameters if n.startswith("gamma_"))
        return make_process(repr(self), self._layout(covariates), *self._thresholds(), parameters)


@dataclass(frozen=True, repr=False)
class BiNB(Model):
    """The BiNB-MTTINAR(1) model of Sheng, Wang and Sun (arXiv:2309.01862).

    One regime has binomial thinning at the rate `phi1` with Poisson innovations. The other has
    negative binomial thinning at the rate `phi2` with geometric innovations. Both innovations
    have mean `lam`.

    Parameters
    ----------
    r : int, range or None
        The threshold: an int fixes it, a range gives its candidates, and None takes those from
        the 10% to the 90% quantile of the series.
    R : 0, 1 or None
        0 puts the binomial regime at or below r, 1 puts it above, and None infers it.
    season, harmonics, memory
        See `Model`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> bt.BiNB(r=range(3, 9), season=12)
    BiNB(r=range(3, 9), season=12)
    """

    r: Thresholds = None
    R: int | None = None

    _regimes = (Regime("binomial", "poisson"), Regime("negbinomial", "geometric"))


@dataclass(frozen=True, repr=False)
class SETINAR(Model):
    """Binomial thinning at the rate `phi1` up to r and `phi2` above, with Poisson innovations.

    For `r`, see `BiNB`.
    """

    r: Thresholds = None

    _regimes = (Regime("binomial", "poisson"),) * 2


@dataclass(frozen=True, repr=False)
class NBTINAR(Model):
    """Negative binomial thinning at the rate `phi1` up to r and `phi2` above.

    Innovations are negative binomial with size `v` and mean v times the regime's rate. This is
    the package's own definition, since the paper gives none. With no lam, the model takes no
    season, memory or covariates. For `r`, see `BiNB`.
    """

    r: Thresholds = None

    _regimes = (Regime("negbinomial", "negbinomial"),) * 2
    _lam = "tied"


@dataclass(frozen=True, repr=False)
class RCTINAR(Model):
    """`SETINAR` with random thinning rates.

    At each step the rate is drawn from a beta law with mean `phi1` or `phi2` and one
    `concentration`. This is the package's own definition, since the paper gives none.
    """

    r: Thresholds = None

    _regimes = (Regime("betabinomial", "poisson"),) * 2


@dataclass(frozen=True, repr=False)
class INAR(Model):
    """INAR(1) with no threshold: parameters `phi` and `lam`. For the laws, see `Regime`."""

    thinning: str = "binomial"
    innovation: str = "poisson"

    @property
    def _regimes(self) -> tuple[Regime, ...]:  # type: ignore[override]
        return (Regime(self.thinning, self.innovation),)


@dataclass(frozen=True, repr=False)
class TINAR(Model):
    """A threshold model built from any two regimes.

    Parameters
    ----------
    first, second : Regime
        They have the rates `phi1` and `phi2`. A `size` or `concentration` that both need is shared.
    r : int, range or None
        See `BiNB`.
    R : 0, 1 or None
        0 puts `first` at or below r, 1 puts it above, and None infers it.
    shared_lam : bool
        False gives the regimes their own means, `lam1` and `lam2`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> model = bt.TINAR(bt.Regime(), bt.Regime("negbinomial", "negbinomial"), shared_lam=False)
    """

    first: Regime
    second: Regime
    r: Thresholds = None
    R: int | None = 0
    shared_lam: bool = True

    def __post_init__(self) -> None:
        for name in ("first", "second"):
            if not isinstance(getattr(self, name), Regime):
                raise InputError(f"{name} must be a Regime, such as Regime('binomial', 'poisson').")
        if self.R is None and self.first == self.second:
            raise InputError("With equal regimes R only swaps their names. Fix R=0.")
        self._check_flag("shared_lam")
        super().__post_init__()

    @property
    def _regimes(self) -> tuple[Regime, ...]:  # type: ignore[override]
        return (self.first, self.second)

    @property
    def _lam(self) -> str:  # type: ignore[override]
        return "shared" if self.shared_lam else "separate"


def check_model(model: object) -> Model:
    """Return `model` if it is one specification."""
    if isinstance(model, Model):
        return model
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"model is the class {model.__name__}; write {model.__name__}().")
    raise InputError(
        f"model must be a single model such as BiNB() or INAR(), not a {type(model).__name__}. "
        "The model comes first and the series second; Auto works with sample and backtest."
    )
