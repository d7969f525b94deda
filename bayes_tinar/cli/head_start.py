"""On a first run, a second process compiles what a command needs after its fit.

Numba compiles one function at a time, and the optimiser is two thirds of the work. The rest reaches
the command through the cache. Whatever is not there in time, the command compiles for itself.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from joblib import cpu_count

import bayes_tinar as bt
from bayes_tinar.data.stopping import end_with
from bayes_tinar.model.compiled import awaits_compiling
from bayes_tinar.model.fitting.coordinates import to_theta
from bayes_tinar.model.fitting.maximise import likelihood_space


@contextmanager
def head_start() -> Iterator[None]:
    """The second process ends with the block at the latest."""
    with ExitStack() as stack:
        if awaits_compiling("sweep") and cpu_count() > 1:
            nowhere, command = (
                subprocess.DEVNULL,
                [sys.executable, "-P", "-m", __name__, str(os.getpid())],
            )
            with suppress(OSError):
                helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                stack.callback(stack.enter_context(helper).kill)
        yield


if __name__ == "__main__":
    end_with(int(sys.argv[1]) if sys.argv[1:] else os.getppid())
    # In the order in which a command needs them. Least squares needs no optimiser.
    fit = bt.fit(bt.INAR(), [3, 4, 6, 5, 3, 2, 2, 4], method="cls")
    problem, draws = fit.internal.problem, fit.internal.mixture[0]
    problem.loglik(draws.theta, draws.splits)
    to_theta(likelihood_space(problem), draws.theta)
    fit.forecast(2).paths(1)
    fit.pit()
