"""The random variables behind the two PyMC distributions.

Both take (previous or initial value, r, R), then (code, phi, concentration, lam, shape) for each
regime.
"""

import math
import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np

from bayes_tinar.bayes.pymc.backend import Tensor, pm, pt
from bayes_tinar.bayes.pymc.ops import CODES, LogTransition
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints, compiled
from bayes_tinar.model.intensity import Structure
from bayes_tinar.model.laws.transitions import WIDTH
from bayes_tinar.model.regimes import is_above, regime_on
from bayes_tinar.model.simulation import Paths, advance

PER_REGIME = 5
STEP_WIDTH = 2 + 2 * PER_REGIME


@compiled
def run_chains(initial: Ints, steps: Floats, rng: np.random.Generator) -> Ints:
    """Draw (chain, step) values. `steps[chain, step]` holds r, R and both regimes."""
    out, value = np.empty(steps.shape[:2], np.int64), np.empty((1, 1), np.int64)
    laws = np.empty((2, 2), np.int64)
    slots = np.empty((2, 4), np.int64)
    split = np.ones((1, 3), np.int64)
    s = Structure(
        laws, slots, np.empty((0, 4), np.int64), np.empty(0, np.int64), 0, STEP_WIDTH, False
    )
    constant, made = np.empty((1, 0)), np.empty((1, WIDTH))
    for chain in range(len(out)):
        value[0, 0] = initial[chain]
        for step in range(out.shape[1]):
            given = steps[chain, step]
            split[0, 0], split[0, 1] = math.floor(given[0]), given[1] != 0
            for regime, at in enumerate((2, 2 + PER_REGIME)):
                laws[regime, 0], laws[regime, 1] = divmod(int(given[at]), CODES)
                for k in range(4):
                    slots[regime, k] = at + 1 + k
                valid = 0 <= given[at + 1] <= 1 and given[at + 2] > 0 and given[at + 4] >= 0
                if not (valid and value[0, 0] >= 0 and given[at + 3] > 0):
                    raise InputError(
                        "A draw needs previous >= 0, phi from 0 to 1, lam > 0 and valid shapes."
                    )
            path = Paths(given.reshape(1, STEP_WIDTH), split, value, constant, made)
            out[chain, step] = advance(s, path, constant, rng)[0, 0]
    return out


def _draw(
    rng: np.random.Generator, initial: Tensor, parameters: Sequence[Tensor], shape: tuple[int, ...]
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
    def rng_fn(cls, rng: np.random.Generator, previous: Tensor, *rest: Tensor) -> Ints:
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
    def rng_fn(cls, rng: np.random.Generator, initial: Tensor, *rest: Tensor) -> Ints:
        *parameters, size = rest
        shape = np.broadcast_shapes((*np.shape(initial), 1), *map(np.shape, parameters))
        return _draw(rng, initial, parameters, shape if size is None else (*size, shape[-1]))


def _in_use(previous: Tensor, r: Tensor, R: Tensor, regimes: Sequence[Tensor]) -> list[Tensor]:
    """The code and parameters of the regime that each previous count falls in."""
    second = regime_on(is_above(pt.as_tensor(previous), r), R)
    pairs = zip(regimes[:PER_REGIME], regimes[PER_REGIME:], strict=True)
    return [a if a is b else pt.switch(second, b, a) for a, b in pairs]


def log_probability(
    value: Tensor, previous: Tensor, r: Tensor, R: Tensor, *regimes: Tensor
) -> Tensor:
    """log P(value | previous), for each element."""
    code, *parameters = _in_use(previous, r, R, regimes)
    logp = LogTransition()(value, code, previous, *parameters)
    if all(pt.as_tensor(x).ndim == 0 for x in (value, previous, r, R, *regimes)):
        logp = logp[0]
    # NumPy settles the conditions on constants now, which keeps them out of the graph.
    previous, R, *laws = (getattr(pt.as_tensor(x), "data", x) for x in (previous, R, *regimes))
    conditions = [previous >= 0, previous % 1 <= 0, abs(R * (R - 1)) <= 0]
    for _, phi, concentration, lam, shape in (laws[:PER_REGIME], laws[PER_REGIME:]):
        conditions += [(phi >= 0) & (phi <= 1), lam > 0, concentration > 0, shape >= 0]
    settled = all(x.all() for x in conditions if not isinstance(x, Tensor))
    symbolic = [x.all() for x in conditions if isinstance(x, Tensor)] if settled else []
    message = "previous is a count, R in {0, 1}, 0 <= phi <= 1, lam > 0, shapes > 0"
    # One joined condition is far cheaper to evaluate in batches than a stack of them.
    valid = reduce(operator.and_, symbolic or [pt.as_tensor(np.array(settled))])
    return pm.distributions.dist_math.check_parameters(logp, valid, msg=message)


def typical_value(previous: Tensor, r: Tensor, R: Tensor, *regimes: Tensor) -> Tensor:
    """The conditional mean, rounded down."""
    _, phi, _, lam, _ = _in_use(previous, r, R, regimes)
    return pt.floor(phi * previous + lam).astype("int64")
