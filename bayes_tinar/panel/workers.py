"""One ordered, lazy map on local cores through joblib, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TypeVar

import joblib

from bayes_tinar.data.arguments import check_integer
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.stopping import end_with
from bayes_tinar.panel.cluster import on_cluster

Task = TypeVar("Task")
Answer = TypeVar("Answer")

# joblib runs ahead of a slow consumer without limit, so it is given this many tasks at a time.
_WINDOW_PER_WORKER = 64
_DEATHS = ("TerminatedWorkerError", "BrokenProcessPool")


def ordered_map(
    function: Callable[[Task], Answer],
    tasks: Iterable[Task],
    *,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    lost: Callable[[Task], Answer] | None = None,
    gone: Callable[[Task, str], Answer] | None = None,
) -> Iterator[Answer]:
    """Yield `function(task)` for each task, in order, holding only a window of them at a time.

    A task should take some tens of milliseconds or more, and carry its own seed: it may run on any
    worker, and runs again if its worker dies. An exception in a task is raised here.

    Parameters
    ----------
    n_jobs : int, optional
        The number of local processes. None or -1 uses every core, and 1 uses this process.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers are used in place of local cores.
    lost : callable, optional
        Gives the answer for a task that kills its worker even when it runs alone.
    gone : callable, optional
        Gives the answer, from the reason, for each task that is left when a cluster goes away.
    """
    if n_jobs is None or n_jobs == -1:
        n_jobs = joblib.cpu_count()
    n_jobs = check_integer("n_jobs (or -1 for every core)", n_jobs, 1, 1_024)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler must be an address like 'tcp://host:8786', not {scheduler!r}.")
    if scheduler is not None:
        return on_cluster(function, iter(tasks), scheduler, lost, gone)
    return _on_cores(function, iter(tasks), n_jobs, lost)


def _on_cores(
    function: Callable[[Task], Answer], tasks: Iterator[Task], n_jobs: int,
    lost: Callable[[Task], Answer] | None,
) -> Iterator[Answer]:  # fmt: skip
    first = list(islice(tasks, n_jobs))
    tasks, n_jobs = chain(first, tasks), len(first)
    if n_jobs <= 1:
        yield from map(function, tasks)
        return
    how = {"return_as": "generator", "initializer": end_with, "initargs": (os.getpid(),)}
    suspects = 0  # after a death, the tasks that may have been running go one at a time
    while window := list(islice(tasks, 1 if suspects else _WINDOW_PER_WORKER * n_jobs)):
        run, done = joblib.Parallel(n_jobs, backend="loky", batch_size=1, **how), 0
        try:
            for answer in run(joblib.delayed(partial(function, task))() for task in window):
                done += 1
                yield answer
            suspects = max(suspects - 1, 0)
        except Exception as error:
            if type(error).__name__ not in _DEATHS or (suspects and lost is None):
                raise
            if suspects and lost:
                yield lost(window[0])
                suspects -= 1
            else:
                tasks, suspects = chain(window[done:], tasks), 3 * n_jobs
