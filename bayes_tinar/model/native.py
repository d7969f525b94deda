"""C functions of Python and NumPy that compiled code calls: signal handlers and random draws.

Numba's own random generators would give the same numbers. But it runs Python code to unpack one,
where an interrupt crashes it (see `compiled.py`), and they take seconds to compile.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_tinar.model.compiled import inner

_WORK_PER_CHECK = 2_048  # transitions: from 0.2 ms at small counts to a second at the very worst
_INT, _WORD, _POINTER = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()
_BINOMIAL_WORDS = 32  # room for NumPy's binomial_t, which has 17
# NumPy's manual gives this way to its C functions, under "Extending".
_NUMPY = ctypes.CDLL(np.random._generator.__file__)  # noqa: SLF001


def _linked(library: ctypes.CDLL, name: str, returns: ir.Type) -> Callable[..., Any]:
    """What emits a call of a C function. Code from the cache finds it by the same symbol."""
    symbol, address = f"bayes_tinar_{name}", ctypes.cast(library[name], ctypes.c_void_p).value
    llvmlite.binding.add_symbol(symbol, address)

    def call(builder: ir.IRBuilder, *arguments: ir.Value) -> ir.Value:
        kind = ir.FunctionType(returns, [one.type for one in arguments])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), arguments)

    return call


_thread_state = _linked(ctypes.pythonapi, "PyGILState_GetThisThreadState", _POINTER)
_take_lock = _linked(ctypes.pythonapi, "PyGILState_Ensure", _INT)
_free_lock = _linked(ctypes.pythonapi, "PyGILState_Release", ir.VoidType())
_check_signals = _linked(ctypes.pythonapi, "PyErr_CheckSignals", _INT)


@intrinsic
def _run_signal_handlers(_: object) -> tuple[object, Callable[..., Any]]:
    def emit(context: Any, builder: ir.IRBuilder, *_: object) -> ir.Value:
        # A thread that Python does not know, such as one of nutpie's, must not wait for its lock.
        with builder.if_then(cgutils.is_not_null(builder, _thread_state(builder))):
            held = _take_lock(builder)
            raised = builder.icmp_signed("!=", _check_signals(builder), _INT(0))
            _free_lock(builder, held)
            with builder.if_then(raised, likely=False):
                context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), emit


@inner
def checkpoint(work: int) -> int:
    """Given the transitions since the last check, return them; or, once they are many, let Python
    handle any signal and return 0. A handler's exception leaves through the compiled callers."""
    if work < _WORK_PER_CHECK:
        return work
    _run_signal_handlers()
    return 0


def source_of(rng: np.random.Generator) -> int:
    """The address by which compiled code draws from `rng`, which the caller must keep alive."""
    return int(rng.bit_generator.ctypes.bit_generator.value)


def _sampler(name: str, returns: types.Type, *takes: types.Type) -> Callable[..., Any]:
    """NumPy's function of this name, for a source and a tuple of its parameters."""
    call = _linked(_NUMPY, f"random_{name}", _WORD if returns is types.int64 else ir.DoubleType())

    def emit(context: Any, builder: ir.IRBuilder, _: object, given: list[ir.Value]) -> ir.Value:
        arguments = cgutils.unpack_tuple(builder, given[1], len(takes))
        if name == "binomial":
            arguments.append(cgutils.alloca_once(builder, ir.ArrayType(_WORD, _BINOMIAL_WORDS)))
            builder.store(arguments[-1].type.pointee(None), arguments[-1])
        return call(builder, builder.inttoptr(given[0], _POINTER), *arguments)

    signature = returns(types.int64, types.Tuple(takes))
    return intrinsic(lambda _, source, parameters: (signature, emit))


uniform = _sampler("standard_uniform", types.float64)
gamma = _sampler("standard_gamma", types.float64, types.float64)
beta = _sampler("beta", types.float64, types.float64, types.float64)
poisson = _sampler("poisson", types.int64, types.float64)
binomial = _sampler("binomial", types.int64, types.float64, types.int64)
