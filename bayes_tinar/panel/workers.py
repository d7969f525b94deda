"""One ordered, lazy map through joblib, on local cores or a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

import joblib
from joblib.parallel import ParallelBackendBase

from bayes_tinar.data.arguments import check_integer
from bayes_tinar.data.errors import InputError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

# joblib runs ahead of a slow consumer without limit, so it is given this many tasks at a time.
_WINDOW_PER_WORKER = 64
_DEATHS = ("TerminatedWorkerError", "BrokenProcessPool", "KilledWorker")  # loky's, and Dask's
_CONNECT_SECONDS = 10  # a scheduler that is up answers within a second or two
_WORKER_SECONDS = 60  # time for a cluster that starts workers on demand


def ordered_map(
    function: Callable[[Task], Answer],
    tasks: Iterable[Task],
    *,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    lost: Callable[[Task], Answer] | None = None,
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
    """
    if n_jobs is None or n_jobs == -1:
        n_jobs = joblib.cpu_count()
    n_jobs = check_integer("n_jobs (or -1 for every core)", n_jobs, 1, 1_024)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler must be an address like 'tcp://host:8786', not {scheduler!r}.")
    return _run(function, iter(tasks), n_jobs, scheduler, lost)


def _run(
    function: Callable[[Task], Answer],
    tasks: Iterator[Task],
    n_jobs: int,
    scheduler: str | None,
    lost: Callable[[Task], Answer] | None,
) -> Iterator[Answer]:
    with ExitStack() as stack:
        backend: Any = "loky"
        if scheduler is None:
            first = list(islice(tasks, n_jobs))
            tasks, n_jobs = chain(first, tasks), len(first)
            if n_jobs <= 1:
                yield from map(function, tasks)
                return
        else:
            backend = _Cluster(_connect(scheduler, stack))
            n_jobs = backend.effective_n_jobs(-1)
        suspects = 0  # after a death, the tasks that may have been running go one at a time
        while window := list(islice(tasks, 1 if suspects else _WINDOW_PER_WORKER * n_jobs)):
            run = joblib.Parallel(n_jobs, backend=backend, return_as="generator", batch_size=1)
            done = 0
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


def _connect(address: str, stack: ExitStack) -> Any:
    """A client of a cluster that has a worker. `stack` closes it."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler needs the dask extra. Install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"The Dask scheduler at {address} cannot be reached: {error}") from None
    stack.callback(client.close)
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"The Dask scheduler at {address} has no worker after {_WORKER_SECONDS} s."
        ) from None
    return client


class _Cluster(ParallelBackendBase):
    """A joblib backend on a Dask client.

    joblib's own keeps large arguments on one worker, where they die with it, and waits for ever
    on a task that the scheduler gives up on.
    """

    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__(nesting_level=0)
        self._client = client
        # With one job, joblib would run the tasks in this process.
        self._slots = max(sum(client.nthreads().values()), 2)

    def effective_n_jobs(self, n_jobs: int) -> int:
        return self._slots

    def submit(self, func: Callable[[], Any], callback: Any = None) -> Any:
        future = self._client.submit(func, pure=False)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> Any:
        return future.result()
