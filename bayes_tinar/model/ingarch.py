"""Models whose mean follows its own past: INGARCH, and its threshold version."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bayes_tinar.data.arguments import MAX_LAG, check_integer
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.laws.own import Innovation
from bayes_tinar.model.spec import Model, Regime, ThresholdModel, Thresholds, layout_of
from bayes_tinar.model.terms import Term
from bayes_tinar.model.terms.ingarch import Ingarch


def _lags(name: str, given: object) -> tuple[int, ...]:
    """From an order or a list."""
    if not isinstance(given, Iterable) or isinstance(given, str):
        given = range(1, 1 + check_integer(name, 0 if given is None else given, 0, MAX_LAG))
    return tuple(sorted({check_integer(f"Each lag of {name}", k, 1, MAX_LAG) for k in given}))


def _refuse_other_memory(model: Model) -> None:
    for term in list(layout_of(model).terms)[1:]:
        if term.recursions or term.exponents:
            raise InputError(
                f"{type(model).__name__} takes no {term.name}: its own recursion is how it follows "
                "the data. INAR(None, ...) takes that."
            )


@dataclass(frozen=True, repr=False)
class INGARCH(Model):
    """The linear INGARCH model, or Poisson autoregression. Nothing is thinned.

        X[t] = a count with the mean m[t] = lam + past_obs X[t-1] + past_mean m[t-1]

    The mean starts at the first count, and the coefficients sum to less than 1. A season,
    covariates and exposure multiply the mean, and the recursion takes each count over that factor.

    Parameters
    ----------
    innovation : str or Innovation
        The law of a count, such as "poisson" or "negbinomial".
    past_obs, past_mean : int or sequence of int
        An order, or a list of lags. Lag 12 has the parameter `past_obs_lag12`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> round(bt.INGARCH().process(lam=2, past_obs=0.3, past_mean=0.5).mean(), 6)
    10.0

    References
    ----------
    Ferland, Latour and Oraichi (2006), Integer-valued GARCH process.
    """

    innovation: str | Innovation = "poisson"
    past_obs: int | Sequence[int] = 1
    past_mean: int | Sequence[int] = 1

    def __post_init__(self) -> None:
        for name in ("past_obs", "past_mean"):
            lags = _lags(name, getattr(self, name))
            object.__setattr__(self, name, len(lags) if lags[-1:] in ((), (len(lags),)) else lags)
        if not self.past_obs:
            raise InputError("INGARCH needs a lag in past_obs, or its mean never sees the counts.")
        super().__post_init__()
        _refuse_other_memory(self)

    @property
    def _regimes(self) -> tuple[Regime, ...]:  # type: ignore[override]
        return (Regime(None, self.innovation),)

    @property
    def _own_terms(self) -> tuple[Term, ...]:  # type: ignore[override]
        return (Ingarch(_lags("past_obs", self.past_obs), _lags("past_mean", self.past_mean)),)


@dataclass(frozen=True, repr=False)
class SETPAR(ThresholdModel):
    """The self-excited threshold Poisson autoregression: `INGARCH` by regime. For `r`, see `BiNB`.

        X[t] = a count with the mean m[t] = lam1 + past_obs1 X[t-1] + past_mean1 m[t-1]

    That holds at or below r, and `lam2`, `past_obs2` and `past_mean2` above. The lower regime needs
    only `past_mean1` below 1, and may be explosive, unless a covariate is the driver.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> bt.fit(bt.SETPAR(r=4), bt.datasets.load("strikes")).params.index.tolist()
    ['lam1', 'lam2', 'past_obs1', 'past_mean1', 'past_obs2', 'past_mean2']

    References
    ----------
    Wang, Liu, Yao, Davis and Li (2014), Self-excited threshold Poisson autoregression.
    """

    r: Thresholds = None
    innovation: str | Innovation = "poisson"

    _lam, _own_terms = "separate", (Ingarch((1,), (1,)),)

    def __post_init__(self) -> None:
        super().__post_init__()
        _refuse_other_memory(self)

    @property
    def _regimes(self) -> tuple[Regime, ...]:  # type: ignore[override]
        return (Regime(None, self.innovation),) * 2
