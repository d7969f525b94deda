"""The log cdf and the log survival function of a transition, with their scores.

    P(X <= j | i) = sum over k <= j of P(k | i),    P(X > j | i) = sum over k > j of P(k | i)

The smaller tail is summed outward from j on the log scale, and the other is its complement. So
both keep their relative precision. A tail's score is the weighted mean of its terms' scores.
"""

import math

from bayes_tinar.model.compiled import Floats, compiled, inner
from bayes_tinar.model.laws import expansion, innovation, table, thinning, transition
from bayes_tinar.model.laws.expansion import Expansion
from bayes_tinar.model.laws.innovation import Arrivals
from bayes_tinar.model.laws.thinning import Survivors
from bayes_tinar.model.native import checkpoint

_LOG_NEGLIGIBLE = -40.0
_LEAST_COMPLEMENT = 1e-4  # a smaller one would keep fewer than nine digits


@inner
def _is_log_concave(thin: Survivors, arrive: Arrivals, i: int) -> bool:
    simple = arrive.first == 0 and innovation.parts(arrive) == 1
    return simple and thinning.roughness(thin, i) * innovation.roughness(arrive, 1) == 1


@compiled
def _log_sum(
    thin: Survivors, arrive: Arrivals, i: int, start: int, stop: int, step: int
) -> tuple[Expansion, bool]:
    """The log sum over range(start, stop, step) with its score, and whether the terms died out.

    A pmf that is not log-concave may rise again, up to the mean when all survive.
    """
    unimodal = _is_log_concave(thin, arrive, i)
    last_mode = i + max(arrive.lam, arrive.a)
    sums, top, died_out, work = expansion.NOTHING, -math.inf, False, 0
    for k in range(start, stop, step):
        work = checkpoint(work + 1)
        term = transition.expand_transition(thin, arrive, i, k, True, True)
        if term[0] > top:
            sums, top = (
                expansion.add_scaled(expansion.NOTHING, math.exp(top - term[0]), sums),
                term[0],
            )
        if term[0] > -math.inf:
            sums = expansion.add_scaled(sums, math.exp(term[0] - top), (1.0, *term[1:]))
        if term[0] < top + _LOG_NEGLIGIBLE and (unimodal or (step > 0 and k > last_mode)):
            died_out = True
            break
    score = expansion.add_scaled(expansion.NOTHING, 1 / sums[0] if sums[0] else 0.0, sums)
    return (top + math.log(sums[0]), *score[1:]), died_out


@inner
def _complement(tail: Expansion) -> Expansion:
    log_p = min(tail[0], 0.0)
    log_rest = math.log1p(-math.exp(log_p)) if log_p < -1 else math.log(-math.expm1(log_p))
    odds = math.exp(log_p - log_rest) if log_p < 0 else 0.0
    return (log_rest, *expansion.add_scaled(expansion.NOTHING, -odds, tail)[1:])


@compiled
def _log_tail(thin: Survivors, arrive: Arrivals, i: int, j: int, upper: bool) -> Expansion:
    sd = math.sqrt(thinning.variance(thin, i) + innovation.variance(arrive))
    central, below = j < thin.phi * i + arrive.lam + 3 * sd, expansion.NOTHING
    if central:
        below = _log_sum(thin, arrive, i, j, -1, -1)[0]
    if below[0] > -_LEAST_COMPLEMENT:
        # A tail that outlasts this many terms is not small, so the complement will do.
        above, died_out = _log_sum(thin, arrive, i, j + 1, 50 * (j + i) + 2_000, 1)
        if died_out:
            return above if upper else _complement(above)
        if not central:
            below = _log_sum(thin, arrive, i, j, -1, -1)[0]
    return _complement(below) if upper else below


@compiled
def log_tails(forms: Floats, laws: Floats, values: Floats, upper: bool, out: Floats) -> None:
    """log P(X <= value), or log P(X > value), and its score, as `table.expansions` writes them."""
    work = 0
    for row in range(len(values)):
        value, tail, work = values[row], expansion.IMPOSSIBLE, checkpoint(work + 64)
        if table.is_possible(laws, row, 0.0) and 0 <= value < 2.0**53:
            thin, arrive = table.laws_at(forms, laws, row)
            tail = _log_tail(thin, arrive, table.previous_at(laws, row), int(value), upper)
        elif table.is_possible(laws, row, 0.0) and value == value and upper == (value < 0):
            tail = expansion.NOTHING
        table.write_expansion(
            forms, int(laws[row, table.REGIME]), tail, out[row], laws.shape[1] - 2
        )
