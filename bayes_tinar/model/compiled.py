"""Compilation with Numba, and where the compiled code is kept.

Numba checks only the file that defines a function, not those of the functions it calls. So the
cache folder is named after a fingerprint of every compiled file in this layer. It lies outside
the install folder, which may be read-only.

Compiled code makes no arrays: it writes into those of its caller, and counts no references. That
compiles and runs faster. And a function that Python calls returns numbers or nothing. To return an
array or a named tuple, Numba runs Python code and does not check it for an exception. A pending
Ctrl-C raises one there, and the process dies of a segmentation fault.
"""

import gc
import hashlib
import logging
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache, partial
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast, get_args

import numba
import numpy as np
import platformdirs
from numba.core import event
from numpy.typing import NDArray

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.stopping import in_main_thread
from bayes_tinar.model.linking import deferred_options, loader_of

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_log = logging.getLogger("bayes_tinar")


def _fingerprint() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(
        b"".join(s for s in sources if b"@compiled" in s or b"@inner" in s)
    ).hexdigest()[:16]


def _cache_folder() -> str | None:
    """The first writable place for compiled code, or None to compile in every process."""
    name = f"bayes_tinar-{FINGERPRINT}"
    for base in (numba.config.CACHE_DIR, platformdirs.user_cache_dir("bayes_tinar")):
        if base:
            folder = Path(base) / name
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return str(folder)
    return None


FINGERPRINT = _fingerprint()
_CACHE = _cache_folder()


def awaits_compiling(name: str) -> bool:
    """Whether there is a cache, and the function of this name is not yet in it."""
    return _CACHE is not None and not any(Path(_CACHE).glob(f"*/*.{name}-*"))


def _refused(*_: object, **__: object) -> NoReturn:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, and bayes_tinar cannot run without compiled code: Python's "
        "arithmetic has no infinite logarithm, and is hundreds of times slower. Unset it."
    )


def _private(**options: bool) -> dict[str, bool]:
    """Those of Numba's unofficial options that this release has. Each only saves time."""
    known = getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


def _jit(function: Callable[..., object], *, entry: bool, **options: object) -> Any:
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _CACHE or before
    # "contract" fuses a product with a sum, which is faster. NaN and inf still hold.
    options |= _private(no_cfunc_wrapper=True, _nrt=False) | {"fastmath": {"contract"}}
    try:
        dispatcher = numba.njit(
            function, cache=entry and bool(_CACHE), error_model="numpy", **options
        )
    finally:
        numba.config.CACHE_DIR = before
    # Numba would compile the function again for each integer constant that a caller passes.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, kws: template(
            tuple(map(numba.types.unliteral, args)), kws
        )
    if entry and hasattr(store := getattr(dispatcher, "_cache", None), "load_overload"):
        store.load_overload = partial(_load_or_forget, store, loader_of(store))  # type: ignore[union-attr]
    if entry:
        dispatcher.compile = partial(_compile_aside, dispatcher.compile)
    return dispatcher


def _load_or_forget(store: Any, load: Callable[..., object], *arguments: object) -> object:
    """A damaged entry of the cache is dropped, and so compiled again."""
    try:
        return load(*arguments)
    except Exception:
        store.flush()
        return None


def _callee(function: _Function, from_python: _Function, *, inline: bool) -> _Function:
    """`function` for compiled callers. It has no Python wrapper, so Python gets `from_python`."""
    if numba.config.DISABLE_JIT:
        return cast(_Function, _refused)
    # A callee would inherit the second from its first caller.
    options = _private(no_cpython_wrapper=True, forceinline=inline)
    dispatcher = _jit(function, entry=False, **options, **deferred_options())
    dispatcher.__class__ = _without_wrapper(dispatcher.__class__)
    dispatcher.from_python = from_python
    return dispatcher


def _returns_numbers(function: Callable[..., object]) -> bool:
    returned = function.__annotations__.get("return")
    return set(get_args(returned) or [returned]) <= {None, bool, int, float, ...}


def _not_for_python(*_: object) -> NoReturn:
    raise TypeError("Only compiled code may call a function that returns more than numbers.")


def compiled(function: _Function) -> _Function:
    """Compile `function` on its first call, with NumPy's rules for division by zero."""
    callable_here = _returns_numbers(function) and not numba.config.DISABLE_JIT
    entry = _jit(function, entry=True, nogil=True) if callable_here else _not_for_python
    return _callee(function, cast(_Function, entry), inline=False)


def inner(function: _Function) -> _Function:
    """For a small function that is written out in its callers. From Python it runs uncompiled."""
    return _callee(function, function, inline=True)


@cache
def _without_wrapper(kind: type) -> type:
    """Calling a compiled function that has no wrapper would crash the interpreter."""
    return type("Callee", (kind,), {"__call__": lambda self, *args: self.from_python(*args)})


class _Notice(event.Listener):
    """Say once why a first call is slow. Numba sends no event when it loads from its cache."""

    said = False

    def on_start(self, happening: event.Event) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith("bayes_tinar."):
            self.said = True
            after = "Later runs reuse it." if _CACHE else "Set NUMBA_CACHE_DIR to keep it."
            _log.warning("bayes_tinar is compiling its numerical code. %s", after)

    def on_end(self, happening: event.Event) -> None:
        pass


class _Compiler(threading.Thread):
    """LLVM's callbacks would lose a signal handler's exception, and only the main thread runs
    handlers. So the main thread waits while this one compiles, or loads from the cache."""

    abandoned = False

    def __init__(self, work: Callable[[], object]) -> None:
        super().__init__(name="bayes_tinar compiler")
        self.work, self.outcome = work, Future[object]()

    def run(self) -> None:
        collecting = gc.isenabled()
        gc.disable()  # searching Numba's objects for garbage would take a fifth of the time
        try:
            self.outcome.set_result(self.work())
        except BaseException as error:
            self.outcome.set_exception(error)
        finally:
            if collecting:
                gc.enable()


def _compile_aside(compile: Callable[[object], object], signature: object) -> object:
    if not (in_main_thread() and threading.main_thread().is_alive()):  # or Python is exiting
        return compile(signature)
    compiler = _Compiler(partial(compile, signature))
    try:
        compiler.start()
        return compiler.outcome.result()
    finally:
        compiler.abandoned = True


class _Abandon(event.Listener):
    """A compiler for which nobody waits stops at its next pass."""

    def on_start(self, happening: event.Event) -> None:
        if isinstance(thread := threading.current_thread(), _Compiler) and thread.abandoned:
            raise KeyboardInterrupt

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
event.register("numba:run_pass", _Abandon())
