"""The result of sampling one model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.bayes import compat
from bayes_tinar.data.arguments import check_level
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.maximise import from_box
from bayes_tinar.model.problem import Problem
from bayes_tinar.predict.draws import Draws, Mixture
from bayes_tinar.predict.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """Draws from the posterior of a model. `sample` makes one.

    It also has the methods of `Result`: `forecast`, `residuals`, `pit` and the other checks.

    Attributes
    ----------
    log_evidence : float
        The log marginal likelihood given the first value, by importance sampling. It depends on
        the priors.
    log_evidence_error : float
        Its Monte Carlo standard error.
    sampler : str
    priors : dict
        Each sampled quantity's prior, in words.
    """

    _problem: Problem
    _sampled: Floats  # (chain, draw, quantity): the u of `model.space`
    _r: Ints
    _R: Ints
    log_evidence: float
    log_evidence_error: float
    sampler: str
    priors: dict[str, str]
    _importance_size: float
    warnings: tuple[str, ...] = ()

    def _with_warnings(self, warnings: Sequence[str]) -> "Posterior":
        """Finish a new posterior, keeping the diagnostics that were computed to check it."""
        object.__setattr__(self, "warnings", tuple(warnings))
        return self

    @cached_property
    def _flat(self) -> tuple[Floats, Ints, Ints]:
        u = self._sampled.reshape(self._r.size, -1)
        return from_box(self._problem, u), self._r.flatten(), self._R.flatten()

    @cached_property
    def _mixture(self) -> Mixture:
        return [Draws.distinct(self._problem, *self._flat)]

    @cached_property
    def _variables(self) -> dict[str, Any]:
        """The (chain, draw) values of each parameter in the user's units, then r and R."""
        layout = self._problem.layout
        theta = self._problem.reported(self._flat[0]).reshape(self._sampled.shape)
        variables = {name: theta[..., k] for k, name in enumerate(layout.names)}
        return variables | ({"r": self._r, "R": self._R} if layout.has_threshold else {})

    @cached_property
    def _mixing(self) -> dict[str, tuple[float, float]]:
        """Each variable's effective sample size and R-hat."""
        found = {}
        for name, draws in self._variables.items():
            size, r_hat = float(draws.size), 1.0
            if np.ptp(draws) == 0 and name not in ("r", "R"):
                size, r_hat = 1.0, np.inf
            elif np.ptp(draws) > 0:
                with np.errstate(all="ignore"):
                    size, r_hat = compat.effective_size(draws), compat.r_hat(draws)
                r_hat = r_hat if np.isfinite(r_hat) else _split_r_hat(draws)
                # Shuffling hides repeats from the usual estimate, so the weights cap it.
                if self.sampler == "direct":
                    size = min(size, self._importance_size, len(self._mixture[0]))
            found[name] = size, r_hat
        return found

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ, with the pointwise log-likelihood.

        An `InferenceData` under ArviZ 0.23 and a `DataTree` under ArviZ 1. A log-likelihood of
        more than 10 million entries is computed only when, and as far as, something reads it.
        """
        return compat.inference_data(self._groups())

    def _groups(self) -> dict[str, Any]:
        from bayes_tinar.bayes.groups import posterior_groups

        return posterior_groups(self)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Mean, standard deviation, median, equal-tailed interval and diagnostics.

        An r or R that never varies has `ess_bulk` equal to the number of draws, and `r_hat` 1.
        """
        tail = (1 - check_level(level)) / 2
        rows = {
            name: (
                draws.mean(),
                draws.std(ddof=1),
                *np.quantile(draws, [tail, 0.5, 1 - tail], method="inverted_cdf"),
                round(self._mixing[name][0]),
                self._mixing[name][1],
            )
            for name, draws in self._variables.items()
        }
        columns = ["mean", "sd", "lower", "median", "upper", "ess_bulk", "r_hat"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def threshold_probabilities(self) -> pd.DataFrame:
        """The share of draws at every candidate (R, r), most likely first."""
        if not self._problem.layout.has_threshold:
            raise InputError(f"{self.model!r} has no threshold.")
        cells = self._problem.cells
        state = cells.state_of(self._r.ravel(), self._R.ravel())
        shares = np.bincount(state, minlength=len(cells.r)) / state.size
        table = pd.DataFrame({"R": cells.R, "r": cells.r, "probability": shares})
        return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)

    def _headline(self) -> list[str]:
        chains, draws = self._r.shape
        lines = [
            f"Posterior of {self.model!r}: {chains} x {draws:,} draws by the {self.sampler} "
            f"sampler, with 95% intervals. Log evidence {self.log_evidence:.2f}."
        ]
        if len(self._problem.cells.r) > 1:
            R, r, chance = self.threshold_probabilities().iloc[0]
            lines.append(f"Most likely: r = {r:.0f}, R = {R:.0f}, with probability {chance:.3f}.")
        return lines


def _split_r_hat(draws: Floats) -> float:
    """The classical R-hat, for a two-valued variable that the folded one cannot judge."""
    half = draws.shape[1] // 2
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    within = max(halves.var(axis=1, ddof=1).mean(), 1e-12)
    return float(np.sqrt((half - 1) / half + halves.mean(axis=1).var(ddof=1) / within))
