"""The `study` of any process."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

from bayes_tinar.data.arguments import Seed
from bayes_tinar.data.types import ExposureLike, TableLike


class Studied(ABC):
    """A process that can `simulate`."""

    @abstractmethod
    def _truth(self) -> tuple[Any, dict[str, float]]:
        """Its model with any threshold left open, and the values of all that a fit estimates."""

    def study(
        self, n: int | Iterable[int] = (100, 400), replications: int = 1_000,
        methods: Iterable[str] = ("cml",), *, model: Any = None, level: float = 0.95,
        draws: int = 500, covariates: TableLike | None = None, exposure: ExposureLike | None = None,
        random_seed: Seed = None, n_jobs: int | None = None, scheduler: str | None = None,
        progressbar: bool = True,
    ) -> Any:  # fmt: skip
        """Simulate series of each length, and fit each by each method.

        Parameters
        ----------
        n : int or sequence of int
        replications : int
        methods : sequence of "cml", "cls" and "bayes"
            All see the same series. "bayes" takes the posterior mean, by the direct sampler.
        model : Model, optional
            What is fitted. By default the process's own, with `r` searched and `R` known.
        level : float
            That of the intervals.
        draws : int
            For each posterior.
        covariates, exposure : optional
            For the longest series. A shorter one takes the first rows.
        random_seed, n_jobs, scheduler, progressbar
            As for `forecast_many`. A seed gives the same numbers for any workers.

        Returns
        -------
        ProcessStudy

        Examples
        --------
        >>> import bayes_tinar as bt
        >>> process = bt.INAR().process(phi=0.5, lam=2)
        >>> study = process.study(100, 20, random_seed=1, n_jobs=1, progressbar=False)
        >>> study.summary().columns[:5].tolist()
        ['truth', 'bias', 'bias_se', 'mse', 'mse_se']
        """
        from bayes_tinar.study.process import study_of  # a study needs every estimator

        own, truth = self._truth()
        return study_of(
            self, truth, own if model is None else model, n, replications, methods, level=level,
            draws=draws, inputs={"covariates": covariates, "exposure": exposure},
            random_seed=random_seed, n_jobs=n_jobs, scheduler=scheduler, progressbar=progressbar,
        )  # fmt: skip


def truth_of(process: Studied) -> tuple[Any, dict[str, float]]:
    return process._truth()  # noqa: SLF001
