"""Machine code is made once, for a function that Python calls.

Numba optimises and translates each function, and then again within each caller, and within the
callers of those. With calls six deep, that is two thirds of the time to compile. Here a callee
stays in LLVM's intermediate form until a function that Python calls links it in.

This rests on private names of Numba. It is left off on a release that it was not tested with, and
a function is compiled the usual way if one of those names is missing or takes other arguments.
"""

from typing import Any

import numba
from numba.core.compiler import Compiler

_TESTED = (0, 65), (0, 68)


def _defer(library: Any) -> None:
    add, finish = library.add_ir_module, library._finalize_final_module

    def add_without_inlining(module: Any) -> None:
        for function in module.functions:
            if function.blocks and function.name.startswith("_ZN11bayes_tinar"):
                inline = "alwaysinline" in function.attributes
                function.attributes.add("alwaysinline" if inline else "noinline")
        add(module)

    def finish_without_code() -> None:
        library._finalized = True
        library._get_module_for_linking()  # keeps the copy that callers get
        for function in library._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        finish()

    library.add_ir_module = add_without_inlining
    library._finalize_final_module = finish_without_code
    library._optimize_final_module = lambda: None


class _Deferring(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        given = state.args, state.return_type, state.flags, state.locals
        try:
            state.library = state.targetctx.codegen().create_library(function.__qualname__)
            _defer(state.library)
            return super().compile_extra(function)
        except (AttributeError, TypeError):
            return Compiler(state.typingctx, state.targetctx, None, *given).compile_extra(function)


def _is_tested() -> bool:
    return bool(_TESTED[0] <= numba.version_info.short <= _TESTED[1])


def deferred_options() -> dict[str, type]:
    """Options of `numba.njit` for a function that only compiled code calls."""
    return {"pipeline_class": _Deferring} if _is_tested() else {}


def loader_of(store: Any) -> Any:
    """What reads a function from its cache. Numba's own first imports the whole compiler."""
    return getattr(store, "_load_overload" if _is_tested() else "", store.load_overload)
