"""The front door to Bayesian inference."""

from typing import Any, overload

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import Seed, make_rng
from bayes_tinar.data.errors import warn_about
from bayes_tinar.data.inputs import align
from bayes_tinar.data.types import CountsLike, ExposureLike, GapsLike, PriorsLike, TableLike
from bayes_tinar.model.spec import Model, System, estimate_system
from bayes_tinar.selection.auto import Auto, AutoPosterior
from bayes_tinar.selection.estimator import Estimator


@overload
def sample(
    model: Model, y: CountsLike, *, draws: int = 1_000, chains: int = 4, random_seed: Seed = None,
    progressbar: bool = True, sampler: str | None = None, priors: PriorsLike | None = None,
    covariates: TableLike | None = None, exposure: ExposureLike | None = None,
    cores: int | None = None,
    gaps: GapsLike = "drop",
) -> Posterior: ...  # fmt: skip
@overload
def sample(
    model: Auto, y: CountsLike, *, draws: int = 1_000, chains: int = 4, random_seed: Seed = None,
    progressbar: bool = True, sampler: str | None = None, priors: PriorsLike | None = None,
    covariates: TableLike | None = None, exposure: ExposureLike | None = None,
    cores: int | None = None,
    gaps: GapsLike = "drop",
) -> AutoPosterior: ...  # fmt: skip
@overload
def sample(
    model: System, y: Any, *, draws: int = 1_000, chains: int = 4, random_seed: Seed = None,
    progressbar: bool = True, sampler: str | None = None, priors: PriorsLike | None = None,
    covariates: TableLike | None = None, exposure: ExposureLike | None = None,
    cores: int | None = None,
    gaps: GapsLike = "drop",
) -> Any: ...  # fmt: skip
def sample(
    model: Model | Auto | System,
    y: Any,
    *,
    draws: int = 1_000,
    chains: int = 4,
    random_seed: Seed = None,
    progressbar: bool = True,
    sampler: str | None = None,
    priors: PriorsLike | None = None,
    covariates: TableLike | None = None,
    exposure: ExposureLike | None = None,
    cores: int | None = None,
    gaps: GapsLike = "drop",
) -> Any:
    """Sample the posterior of a model's parameters, r and R included.

    Parameters
    ----------
    model : Model, Auto or Coupled
    y : list, array or Series
        The counts, or for `Coupled` a table of series. A missing value or a skipped date is a gap.
    draws, chains : int
        The number of draws in each chain, and of chains.
    random_seed : int or Generator, optional
        The same seed repeats a run.
    progressbar : bool
    sampler : "pymc" or "direct"
        "pymc" runs `ThresholdJump` on the model of `to_pymc`. "direct" uses the same proposal for
        Pareto-smoothed importance resampling; it is faster and needs no PyMC graph. The default
        is "pymc" for a single model and "direct" for `Auto`.
    priors : dict, optional
        Replaces defaults by name, as in ``{"phi1": pm.Beta.dist(2, 2), "r": {3: 1, 4: 2}}``.
        Continuous parameters take a PyMC ``.dist``. r and R take one too, or a dict of weights,
        cut down to the model's candidates; R also takes the chance that it is 1.
    covariates : DataFrame, optional
        Columns that act on log lam, aligned with `y` by index.
    exposure : Series or array, optional
        What lam is counted per, such as people at risk. It multiplies lam at each step.
    cores : int, optional
        Processes for PyMC's chains, by default one: spawning them takes seconds, so more pay
        only for long runs. Also threads for `Auto`'s models, by default one per core. The draws
        do not depend on it.
    gaps : "drop", "exact", pair of int, or DataFrame
        "drop" leaves out the transitions that touch a gap. "exact" sums over every count that a gap
        may hold. ``(1, 4)`` says that each is a count from 1 to 4, as where small counts are
        suppressed. A table gives `lower` and `upper` by date; an end that it lacks is open.

    Returns
    -------
    Posterior, AutoPosterior or CoupledResult

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> y = bt.datasets.load("strikes")
    >>> post = bt.sample(bt.BiNB(), y, sampler="direct", random_seed=1, progressbar=False)
    >>> post.threshold_probabilities()[["R", "r"]].iloc[0].tolist()
    [0, 3]
    """
    single = model.model if isinstance(model, System) else model
    if sampler is None:
        sampler = "direct" if isinstance(single, Auto) else "pymc"
    settings, rng = Settings(sampler, draws, chains, cores, progressbar), make_rng(random_seed)
    estimator = Estimator(single, "bayes", settings, priors)
    given = {"covariates": covariates, "exposure": exposure, "gaps": gaps}
    if isinstance(model, System):
        result = estimate_system(model, y, given, estimator.of_problem(rng))
    else:
        result = estimator(align(y, given), rng)
    warn_about(model, result.warnings)
    return result
