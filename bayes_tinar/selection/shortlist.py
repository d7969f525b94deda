"""Which of `Auto`'s models are screened for a series, and from which count on."""

import math
from collections.abc import Mapping

import numpy as np

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.gaps import GAPS
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.rows import transition_times
from bayes_tinar.model.terms.season import Periods
from bayes_tinar.selection.candidates import FEEDBACK, FEEDBACK_TINAR, adaptive_names, can_run_away
from bayes_tinar.selection.screen import Screened, screen

_SMALL_MEAN = 30  # above this, thinning is slow and seldom fits
_PUSHES_BACK = -0.15  # an exponent below this makes a cycle that no level can follow
_FEWEST_FOR_CYCLE = 20
_WITHIN_REACH = 8.0  # in log evidence
IMPLAUSIBLE = 1e6  # odds against some zeros


def launch(series: CountSeries) -> int:
    """The place of the first count above 0, if the later ones make the zeros before it
    implausible; otherwise 0."""
    first = int((series.values > 0).argmax())
    zeros, later = (series.values[:first] == 0).sum(), series.values[first:]
    if not (zeros and len(transition_times(series.since(first)))) or GAPS in series.inputs:
        return 0
    later = later[later >= 0]
    longest = np.diff(np.flatnonzero(np.append(later, 1))).max() - 1
    share = max(np.mean(later == 0), 1 / (1 + np.median(later)) ** 2)
    odd = (
        (np.median(later) > 2 or len(later) > zeros / 4)
        and zeros > 3 * longest
        and zeros * -math.log(share) > math.log(IMPLAUSIBLE)
    )
    return first if odd else 0


def _may_cycle(problem: Problem) -> bool:
    """Whether an autoregression of order 2 on log counts has a clearly negative coefficient."""
    x, times = np.log1p(np.maximum(problem.counts, 0)), problem.times[1:]
    past = np.column_stack([x[times - 1], x[times - 2], np.ones(len(times))])
    return len(times) > _FEWEST_FOR_CYCLE and bool(
        np.linalg.lstsq(past, x[times], rcond=None)[0][:2].min() < _PUSHES_BACK
    )


def _season_in_doubt(found: Mapping[str, Screened]) -> bool:
    """Feedback would multiply the errors of a season that was not yet seen twice."""
    return any(
        doubt.kind == "few_seasons" for one in found.values() for doubt in one.problem.doubts()
    )


def _is_smooth(problem: Problem) -> bool:
    """Whether the counts change by less than independent Poisson counts would."""
    values, times = problem.series.values, problem.times
    return bool(np.mean((values[times] - values[times - 1]) ** 2) < 1.5 * problem.mean)


def screen_shortlist(
    problems: Mapping[str, Problem], season: Periods, threads: int
) -> dict[str, Screened]:
    """The adaptive models, and any other that the series gives a reason to try."""

    def screened(names: list[str], floor: float = -math.inf) -> dict[str, Screened]:
        chosen = {name: problems[name] for name in names if name in problems}
        try:
            return screen(chosen, {}, threads, 1, floor=floor) if chosen else {}
        except InputError:
            return {}

    first, names = next(iter(problems.values())), adaptive_names(season)
    small = first.mean < _SMALL_MEAN
    found = screened(names)
    if not found:
        safe = {name: one for name, one in problems.items() if not can_run_away(one.model)}
        return screen(safe, {}, threads)
    names = ["Poisson INAR", "NB INAR"] * small + [FEEDBACK] * (
        _may_cycle(first) and not _season_in_doubt(found)
    )
    found |= screened(names + ["INAR trend"] * _is_smooth(first))
    floor = max(one.log_evidence for one in found.values()) - _WITHIN_REACH
    near = {name for name, one in found.items() if one.log_evidence > floor}
    thinned = small and "NB INAR" in found and found["NB INAR"].log_evidence > floor - _WITHIN_REACH
    names = ["BiNB", "NB TINAR"] * thinned + [FEEDBACK_TINAR] * (FEEDBACK in near and not season)
    return found | screened(names, floor)
