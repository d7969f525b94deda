"""The package's operations for PyTensor's Numba backend, which nutpie and PyMC 6 use."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba import literal_unroll
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_tinar.bayes.pymc import hidden, ops, variables
from bayes_tinar.bayes.pymc.backend import Node, Op
from bayes_tinar.data.errors import ignoring
from bayes_tinar.model.compiled import FINGERPRINT, Floats, Ints
from bayes_tinar.model.intensity import Structure
from bayes_tinar.model.laws import transitions
from bayes_tinar.model.laws.tails import write_log_tails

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
    ops.decode(laws)
    return laws, values, shape


def _log_transition(op: Op) -> Callable[..., object]:
    upper = op.event == ops.SURVIVAL

    def log_tail(*inputs: Floats) -> Floats:
        laws, values, shape = _as_table(*inputs)
        d = np.zeros((5, len(values)))
        write_log_tails(laws, values, upper, d)
        return d[0].reshape(shape)

    def log_transition(*inputs: Floats) -> Floats:
        laws, values, shape = _as_table(*inputs)
        logp = np.empty(len(values))
        transitions.write_log_probabilities(laws, values, logp)
        return logp.reshape(shape)

    return log_transition if op.event == ops.PMF else log_tail


def _scores(op: Op) -> Callable[..., object]:
    upper = op.event == ops.SURVIVAL

    def tail_scores(*inputs: Floats) -> tuple[Floats, ...]:
        laws, values, shape = _as_table(*inputs)
        d = np.zeros((5, len(values)))
        write_log_tails(laws, values, upper, d)
        return d[1].reshape(shape), d[2].reshape(shape), d[3].reshape(shape), d[4].reshape(shape)

    def scores(*inputs: Floats) -> tuple[Floats, ...]:
        laws, values, shape = _as_table(*inputs)
        d = np.zeros((4, len(values)))
        transitions.write_scores(laws, values, d)
        return d[0].reshape(shape), d[1].reshape(shape), d[2].reshape(shape), d[3].reshape(shape)

    return scores if op.event == ops.PMF else tail_scores


def _added(op: Op) -> Callable[..., object]:
    (states, effects, follows), order = op.sizes, op.order

    def added(
        theta: Floats, design: Floats, values: Ints, a: Ints, b: Ints, c: Ints, d: Ints, e: Ints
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
            e.copy(),
        )
        flat = theta.astype(np.float64).copy().reshape(-1, theta.shape[-1])
        rows = np.zeros((len(flat), len(values), 3, flat.shape[1] if order else 1))
        ops.added_rows(structure, flat, design.copy(), values.copy(), order, rows)
        return rows.reshape(theta.shape[:-1] + rows.shape[1:])

    return added


@intrinsic
def _source_of(_: object, rng: Any) -> tuple[object, Callable[..., Any]]:
    """`native.source_of` for a generator that Numba has unpacked: a bitgen_t on the stack."""
    fields = "state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double"

    def emit(context: Any, builder: Any, signature: Any, given: list[Any]) -> Any:
        inner = context.make_helper(builder, rng, given[0]).bit_generator
        bits = context.make_helper(builder, numba.typeof(np.random.PCG64()), inner)
        packed = cgutils.pack_array(builder, [getattr(bits, name) for name in fields])
        address = cgutils.alloca_once_value(builder, packed)
        return builder.ptrtoint(address, context.get_value_type(numba.int64))

    return numba.int64(rng), emit


@numba.njit
def _chain(
    rng: np.random.Generator, form: Ints, initial: Floats, arguments: tuple[Floats, ...], n: int
) -> np.ndarray:
    steps, column = np.empty((1, n, len(arguments))), 0
    for x in literal_unroll(arguments):
        _spread(x, (n,), steps[0, :, column])
        column += 1  # noqa: SIM113 - Numba cannot enumerate an unrolled tuple
    start = np.full(1, int(np.asarray(initial).item()))
    out = np.empty((1, n), np.int64)
    variables.run_chains(form.copy(), start, steps, _source_of(rng), out)
    return out[0]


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
