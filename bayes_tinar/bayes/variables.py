"""The random variables behind the two PyMC distributions.

Both take (previous or initial value, r, R), then (code, phi, concentration, lam, shape) for each
regime.
"""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from bayes_tinar.bayes.backend import pm, pt
from bayes_tinar.bayes.ops import CODES, LogTransition
from bayes_tinar.data.errors import InputError
from bayes_tinar.model import innovation, table, thinning
from bayes_tinar.model.compiled import Floats, Ints, compiled

PER_REGIME = 5
STEP_WIDTH = 2 + 2 * PER_REGIME


@compiled
def run_chains(initial: Ints, steps: Floats, rng: np.random.Generator) -> Ints:
    """Draw (chain, step) values. `steps[chain, step]` holds r, R and both regimes."""
    out = np.empty(steps.shape[:2], np.int64)
    for chain in range(len(out)):
        value = initial[chain]
        for step in range(out.shape[1]):
            given = steps[chain, step]
            at = 2 + PER_REGIME * int((value > given[0]) != (given[1] != 0))
            code, phi, lam = int(given[at]), given[at + 1], given[at + 3]
            if not (
                value >= 0
                and 0 <= phi <= 1
                and lam > 0
                and given[at + 2] > 0
                and given[at + 4] >= 0
            ):
                raise InputError(
                    "A draw needs previous >= 0, phi from 0 to 1, lam > 0 and valid shapes."
                )
            t = thinning.prepare(code // CODES, phi, given[at + 2])
            z = innovation.prepare(code % CODES, lam, given[at + 4])
            value = out[chain, step] = table.draw_next(t, z, value, rng)
    return out


def _draw(
    rng: np.random.Generator, initial: Any, parameters: Sequence[Any], shape: tuple[int, ...]
) -> Ints:
    """Chains of `shape`, whose last axis is time."""
    steps = np.stack([np.broadcast_to(x, shape) for x in parameters], axis=-1, dtype=float)
    start = np.broadcast_to(initial, shape[:-1]).astype(np.int64).ravel()
    chains = np.ascontiguousarray(steps.reshape(len(start), shape[-1], STEP_WIDTH))
    return run_chains(start, chains, rng).reshape(shape)


class StepRV(pt.random.op.RandomVariable):
    name = "mixture_thinning"
    signature = ",".join(["()"] * (1 + STEP_WIDTH)) + "->()"
    dtype = "int64"
    _print_name = ("MixtureThinning", "\\operatorname{MixtureThinning}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, previous: Any, *rest: Any) -> Ints:
        *parameters, size = rest
        shape = (
            np.broadcast_shapes(*map(np.shape, (previous, *parameters))) if size is None else size
        )
        return _draw(rng, previous, [np.asarray(x)[..., None] for x in parameters], (*shape, 1))[
            ..., 0
        ]


class PathRV(pt.random.op.RandomVariable):
    name = "mixture_thinning_path"
    signature = ",".join(["()"] + ["(t)"] * STEP_WIDTH) + "->(t)"
    dtype = "int64"
    _print_name = ("MixtureThinningPath", "\\operatorname{MixtureThinningPath}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, initial: Any, *rest: Any) -> Ints:
        *parameters, size = rest
        shape = np.broadcast_shapes((*np.shape(initial), 1), *map(np.shape, parameters))
        return _draw(rng, initial, parameters, shape if size is None else (*size, shape[-1]))


def _in_use(previous: Any, r: Any, R: Any, regimes: Sequence[Any]) -> list[Any]:
    """The code and parameters of the regime that each previous count falls in."""
    second = pt.neq(pt.gt(previous, r), pt.neq(R, 0))
    pairs = zip(regimes[:PER_REGIME], regimes[PER_REGIME:], strict=True)
    return [a if a is b else pt.switch(second, b, a) for a, b in pairs]


def log_probability(value: Any, previous: Any, r: Any, R: Any, *regimes: Any) -> Any:
    """log P(value | previous), for each element."""
    code, *parameters = _in_use(previous, r, R, regimes)
    logp = LogTransition()(value, code, previous, *parameters)
    if all(pt.as_tensor(x).ndim == 0 for x in (value, previous, r, R, *regimes)):
        logp = logp[0]
    conditions = [previous >= 0, pt.eq(previous, pt.floor(previous)), pt.eq(R, 0) | pt.eq(R, 1)]
    for _, phi, concentration, lam, shape in (regimes[:PER_REGIME], regimes[PER_REGIME:]):
        conditions += [(phi >= 0) & (phi <= 1), lam > 0, concentration > 0, shape >= 0]
    message = "previous is a count, R in {0, 1}, 0 <= phi <= 1, lam > 0, shapes > 0"
    # One joined condition is far cheaper to evaluate in batches than a stack of them.
    valid = reduce(operator.and_, map(pt.all, conditions))
    return pm.distributions.dist_math.check_parameters(logp, valid, msg=message)


def typical_value(previous: Any, r: Any, R: Any, *regimes: Any) -> Any:
    """The conditional mean, rounded down."""
    _, phi, _, lam, _ = _in_use(previous, r, R, regimes)
    return pt.floor(phi * previous + lam).astype("int64")
