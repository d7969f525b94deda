"""The package's operations for PyTensor's Numba backend, which nutpie and PyMC 6 use."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import cast

import numba
import numpy as np
from numba import literal_unroll

from bayes_tinar.bayes.pymc import hidden, ops, variables
from bayes_tinar.bayes.pymc.backend import Node, Op
from bayes_tinar.data.errors import ignoring
from bayes_tinar.model.compiled import FINGERPRINT, Floats, Ints
from bayes_tinar.model.intensity import Structure
from bayes_tinar.model.laws import transitions
from bayes_tinar.model.laws.tails import log_tails

_PREVIOUS, _PHI, _CONCENTRATION, _LAM, _SHAPE = ops.COLUMNS[1:]


@numba.njit
def _spread(x: Floats, shape: tuple[int, ...], out: Floats) -> None:
    for position, item in enumerate(np.broadcast_to(x, shape).flat):
        out[position] = item


@numba.njit
def _as_table(
    value: Floats,
    code: Floats,
    previous: Floats,
    phi: Floats,
    conc: Floats,
    lam: Floats,
    extra: Floats,
) -> tuple[Floats, Floats, tuple[int, ...]]:
    shape = np.broadcast_shapes(
        value.shape, code.shape, previous.shape, phi.shape, conc.shape, lam.shape, extra.shape
    )
    count = 1
    for size in shape:
        count *= size
    values, laws = np.empty(count), np.empty((count, transitions.WIDTH))
    _spread(value, shape, values)
    _spread(code, shape, laws[:, transitions.THINNING])
    _spread(previous, shape, laws[:, _PREVIOUS])
    _spread(phi, shape, laws[:, _PHI])
    _spread(conc, shape, laws[:, _CONCENTRATION])
    _spread(lam, shape, laws[:, _LAM])
    _spread(extra, shape, laws[:, _SHAPE])
    return ops.decode(laws), values, shape


def _log_transition(op: Op) -> Callable[..., object]:
    upper = op.event == ops.SURVIVAL

    def log_tail(*inputs: Floats) -> Floats:
        laws, values, shape = _as_table(*inputs)
        return log_tails(laws, values, upper)[0].reshape(shape)

    def log_transition(*inputs: Floats) -> Floats:
        laws, values, shape = _as_table(*inputs)
        return transitions.log_probabilities(laws, values).reshape(shape)

    return log_transition if op.event == ops.PMF else log_tail


def _scores(op: Op) -> Callable[..., object]:
    upper = op.event == ops.SURVIVAL

    def tail_scores(*inputs: Floats) -> tuple[Floats, ...]:
        laws, values, shape = _as_table(*inputs)
        d = log_tails(laws, values, upper)
        return d[1].reshape(shape), d[2].reshape(shape), d[3].reshape(shape), d[4].reshape(shape)

    def scores(*inputs: Floats) -> tuple[Floats, ...]:
        laws, values, shape = _as_table(*inputs)
        d = transitions.scores(laws, values)
        return d[0].reshape(shape), d[1].reshape(shape), d[2].reshape(shape), d[3].reshape(shape)

    return scores if op.event == ops.PMF else tail_scores


def _added(op: Op) -> Callable[..., object]:
    (states, effects, follows), order = op.sizes, op.order

    def added(
        theta: Floats, design: Floats, values: Ints, a: Ints, b: Ints, c: Ints, d: Ints
    ) -> Floats:
        structure = Structure(
            a.copy(),
            b.copy(),
            c.copy(),
            d.copy(),
            states,
            effects,
            follows,
            np.empty((0, 3), np.int64),
            0.0,
        )
        flat = theta.astype(np.float64).copy().reshape(-1, theta.shape[-1])
        rows = ops.added_rows(structure, flat, design.copy(), values.copy(), order)
        return rows.reshape(theta.shape[:-1] + rows.shape[1:])

    return added


@numba.njit
def _chain(
    rng: np.random.Generator, form: Ints, initial: Floats, arguments: tuple[Floats, ...], n: int
) -> np.ndarray:
    steps, column = np.empty((1, n, len(arguments))), 0
    for x in literal_unroll(arguments):
        _spread(x, (n,), steps[0, :, column])
        column += 1  # noqa: SIM113 - Numba cannot enumerate an unrolled tuple
    start = np.full(1, int(np.asarray(initial).item()))
    return variables.run_chains(form.copy(), start, steps, rng)[0]


def _draws(op: Op) -> Callable[..., object]:
    form = op.form.table

    # The slices turn star arguments into plain tuples, which Numba can unroll.
    def step(rng: np.random.Generator, previous: Floats, *given: Floats) -> np.ndarray:
        return _chain(rng, form, previous, given[:1] + given[1:], 1)[0]

    def path(rng: np.random.Generator, initial: Floats, *given: Floats) -> np.ndarray:
        return _chain(rng, form, initial, given[:1] + given[1:], len(given[0]))

    return path if op.ndim_supp else step


def register() -> None:
    """Tell PyTensor about them. Its cache of compiled graphs is keyed by this package's source."""
    from pytensor.link.numba.dispatch import basic, random

    sources = b"".join(
        Path(str(file)).read_bytes() for file in (__file__, ops.__file__, variables.__file__)
    )
    key = int(sha256(FINGERPRINT.encode() + sources).hexdigest()[:15], 16)
    for op_type, make in (
        (ops.LogTransition, _log_transition),
        (ops.Scores, _scores),
        (ops.Added, _added),
    ):
        basic.register_funcify_default_op_cache_key(op_type)(
            lambda op, make=make, **_: (basic.numba_njit(make(op)), key)
        )

    @basic.numba_funcify.register(hidden.Pointwise)
    def pointwise(op: Op, node: Node, **_: object) -> Callable[..., Floats]:
        with ignoring("Numba will use object mode"):  # its work is compiled all the same
            return cast(Callable[..., Floats], basic.generate_fallback_impl(op, node))

    random.numba_core_rv_funcify.register(variables.ThinningRV)(
        lambda op, node: (basic.numba_njit(_draws(op)), key)
    )
