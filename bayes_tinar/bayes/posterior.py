"""The result of sampling one model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.bayes import compat
from bayes_tinar.bayes.priors.choice import make_priors
from bayes_tinar.bayes.reading import read_prior
from bayes_tinar.bayes.sampled import Sampled
from bayes_tinar.data.arguments import Seed, check_level, make_rng
from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.model.splits import SPLIT_NAMES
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

    internal: Sampled
    log_evidence: float
    log_evidence_error: float
    priors: dict[str, str]
    warnings: tuple[Message, ...] = ()

    @property
    def sampler(self) -> str:
        return self.internal.sampler

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ, with the pointwise log-likelihood.

        An `InferenceData` under ArviZ 0.23 and a `DataTree` under ArviZ 1. The log-likelihood
        is computed when it is first read; past 10 million entries, only as far as it is read.
        """
        from bayes_tinar.bayes.arviz_groups import posterior_groups  # xarray is slow to import

        return compat.inference_data(posterior_groups(self.internal))

    def to_arviz(self, *, random_seed: Seed = 0) -> Any:
        """`idata` with the groups `prior`, `log_prior`, `prior_predictive` and
        `posterior_predictive`. The predictive draws are one step ahead, as the log-likelihood is.
        An r or R that the model fixes moves to `constant_data`.
        """
        from bayes_tinar.bayes.arviz_groups import all_groups

        drawn = self.internal
        priors = make_priors(drawn.problem, drawn.given_priors, read_prior)
        if changed := [n for n in priors.continuous if priors.texts.get(n) != self.priors.get(n)]:
            raise InputError(
                f"A file keeps the prior of {changed[0]} only in words, so it cannot be drawn "
                "from. Sample the model again, or use idata."
            )
        return compat.inference_data(all_groups(drawn, priors, make_rng(random_seed)))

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
                round(self.internal.mixing[name][0]),
                self.internal.mixing[name][1],
            )
            for name, draws in self.internal.variables.items()
        }
        columns = ["mean", "sd", "lower", "median", "upper", "ess_bulk", "r_hat"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def threshold_probabilities(self) -> pd.DataFrame:
        """The share of draws at each R, r (or r1 and r2) and any delay, most likely first."""
        if not self.internal.problem.layout.has_threshold:
            raise InputError(f"{self.model!r} has no threshold.")
        cells = self.internal.problem.cells
        state = cells.state_of(self.internal.flat[1])
        shares = np.bincount(state, minlength=len(cells.splits)) / state.size
        shown = self.internal.problem.shown(cells.splits)
        table = pd.DataFrame({"R": shown["R"]} | shown | {"probability": shares})
        return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)

    def _headline(self) -> list[str]:
        chains, draws = self.internal.u.shape[:2]
        lines = [
            f"Posterior of {self.model!r}: {chains} x {draws:,} draws by the {self.sampler} "
            f"sampler, with 95% intervals. Log evidence {self.log_evidence:.2f}"
            f"{', of the whole network' * self.internal.problem.is_part}."
        ]
        if len(self.internal.problem.cells.splits) > 1:
            best = self.threshold_probabilities().iloc[0]
            split = ", ".join(f"{n} = {best[n]:.10g}" for n in SPLIT_NAMES if n in best)
            lines.append(f"Most likely: {split}, with probability {best['probability']:.3f}.")
        return lines
