"""PyMC and PyTensor, and how this package evaluates their graphs.

The samplers evaluate a graph for thousands of points at once, and the kernel inside it is already
compiled. Interpreting the few nodes around it with NumPy then costs next to nothing, while
compiling them would take longer than the whole run.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from bayes_tinar.bayes.compat import prepare_pymc_import

prepare_pymc_import()

import pymc as pm  # noqa: E402
import pymc.printing  # noqa: E402 - PyMC 6 does not load it itself
import pytensor  # noqa: E402
import pytensor.tensor as pt  # noqa: E402

__all__ = ["evaluator", "interpreted", "pm", "pt", "pytensor"]


@contextmanager
def interpreted() -> Iterator[None]:
    """Inside, PyTensor compiles nothing."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), np.errstate(all="ignore"):
        yield


def evaluator(inputs: Sequence[Any], outputs: Any) -> Callable[..., Any]:
    """An interpreted function of a graph, in which a bad parameter gives -inf."""
    with interpreted():
        # Simplifying the graph takes longer than it saves, and brings in nodes that NumPy lacks.
        mode = pytensor.compile.get_mode("FAST_COMPILE").excluding("canonicalize")
        function = pm.pytensorf.compile(list(inputs), outputs, mode=mode, on_unused_input="ignore")

    def evaluate(*values: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*values)

    return evaluate
