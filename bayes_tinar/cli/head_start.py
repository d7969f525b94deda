"""On a first run, a second process compiles about half of what a command needs.

Numba compiles one function at a time. The command starts with the optimiser, and the kernel, the
recursions and the forecasts reach it through the cache. Whatever is not there in time, it compiles
for itself.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from bayes_tinar.data.stopping import end_with
from bayes_tinar.model.compiled import awaits_compiling
from bayes_tinar.model.problem import make_problem
from bayes_tinar.model.simulation import Paths
from bayes_tinar.model.spec import INAR


@contextmanager
def head_start() -> Iterator[None]:
    """The second process ends with the block at the latest."""
    with ExitStack() as stack:
        if awaits_compiling("expansions") and _has_second_core():
            nowhere = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
            with suppress(OSError):
                helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                stack.callback(stack.enter_context(helper).kill)
        yield


def _has_second_core() -> bool:
    from joblib import cpu_count

    return bool(cpu_count() > 1)


def _compile() -> None:
    """In the order in which a command needs them."""
    y, theta = np.array([3, 4, 6, 5, 3, 2, 2, 4]), np.full((1, 4), 0.25)
    plain, memory = (make_problem(INAR(memory=one), y) for one in (False, True))
    layout, splits, kernel = plain.layout, plain.cells.splits, plain.layout.kernel
    kernel.scores(np.zeros((1, kernel.width)), y[:1])
    paths = Paths.start(layout, theta, splits, y, plain.rows.design)
    paths.propagate(plain.rows.design, np.ones(1), 1e6)
    memory.laws(theta, splits)


if __name__ == "__main__":
    end_with(int(sys.argv[1]) if sys.argv[1:] else os.getppid())
    _compile()
