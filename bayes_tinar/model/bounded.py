"""Models for counts with a ceiling."""

from dataclasses import KW_ONLY, dataclass

from bayes_tinar.data.arguments import MAX_COUNT, check_integer
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.laws.catalogue import thinning_law
from bayes_tinar.model.laws.own import Thinning
from bayes_tinar.model.spec import Model, Regime, ThresholdModel, Thresholds


def _check(model: "BAR | SETBAR") -> None:
    object.__setattr__(model, "n", check_integer("The ceiling n", model.n, 1, MAX_COUNT))
    if not ((law := thinning_law(model.thinning)).name and law.bounded):
        raise InputError(
            "A ceiling needs a thinning that leaves no more than there were, such as 'binomial' or "
            f"'betabinomial', unlike {model.thinning!r}."
        )
    if model.order != 1:
        raise InputError("A ceiling takes no order: the survivors of several lags could pass it.")


@dataclass(frozen=True, repr=False)
class BAR(Model):
    """The binomial AR(1) model, for counts from 0 to `n`.

        X[t] = phi o X[t-1] + entry o (n - X[t-1])

    Seasons, holidays and covariates act on the logit of `entry`. It has no lam, so it takes no
    memory, lags, feedback or exposure.

    Parameters
    ----------
    n : int
        The ceiling.
    thinning : str or Thinning
        Of both parts. "betabinomial" gives the overdispersed model of Weiss and Kim (2014).

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> round(bt.BAR(20).process(phi=0.7, entry=0.1).mean(), 6)
    5.0

    References
    ----------
    McKenzie (1985), Some simple models for discrete variate time series.
    """

    n: int
    _: KW_ONLY
    thinning: str | Thinning = "binomial"

    def __post_init__(self) -> None:
        _check(self)
        super().__post_init__()

    @property
    def _regimes(self) -> tuple[Regime, ...]:  # type: ignore[override]
        return (Regime(self.thinning),)


@dataclass(frozen=True, repr=False)
class SETBAR(ThresholdModel):
    """The self-exciting threshold `BAR` model. For `r`, see `BiNB`.

        X[t] = phi o X[t-1] + entry o (n - X[t-1])

    The rates are `phi1` and `entry1` at or below r, and `phi2` and `entry2` above.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> process = bt.SETBAR(20, r=6).process(phi1=0.3, entry1=0.2, phi2=0.7, entry2=0.25)
    >>> float(process.conditional_mean(10))
    9.5

    References
    ----------
    Möller, Silva, Weiss, Scotto and Pereira (2016), Self-exciting threshold binomial
    autoregressive processes.
    """

    n: int
    r: Thresholds = None
    _: KW_ONLY
    thinning: str | Thinning = "binomial"

    def __post_init__(self) -> None:
        _check(self)
        super().__post_init__()

    @property
    def _regimes(self) -> tuple[Regime, ...]:  # type: ignore[override]
        return (Regime(self.thinning),) * 2
