"""An ordered, lazy map on a Dask cluster, which may go away."""

import logging
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack
from functools import partial
from itertools import islice
from typing import Any

from bayes_tinar.data.errors import InputError

GONE = "The Dask cluster went away"
_CONNECT_SECONDS = 10  # a scheduler that is up answers within a second or two
_WORKER_SECONDS = 60  # time for a cluster that starts workers on demand
_WINDOW_PER_WORKER, _POLL_SECONDS, _CHECK_SECONDS = 8, 0.02, 1.0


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


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(
            client.sync(client.scheduler.ncores, callback_timeout=5)
        )
    except Exception:  # a scheduler that is going fails in many ways
        return False


def on_cluster(
    function: Callable[[Any], Any], tasks: Iterator[Any], address: str,
    lost: Callable[[Any], Any] | None, gone: Callable[[Any, str], Any] | None,
) -> Iterator[Any]:  # fmt: skip
    """An answer is fetched as soon as it is ready, so that it does not die with its worker."""
    with ExitStack() as stack:
        log = logging.getLogger("distributed.client")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        client = _connect(address, stack)
        width = _WINDOW_PER_WORKER * max(sum(client.nthreads().values()), 1)
        window: deque[list[Any]] = deque()  # each holds its task, its future, then its answer
        alive = checked = time.monotonic()
        while time.monotonic() - alive < _WORKER_SECONDS and client.status != "closed":
            for task in islice(tasks, (width - len(window)) * (client.status == "running")):
                window.append([task, _submit(client, function, task)])
            if not window and client.status == "running":
                return
            for entry in window:
                if not entry[2:] and entry[1].status in ("finished", "error"):
                    entry += _fetched(entry[0], entry[1], lost)
            while window and window[0][2:]:
                yield window.popleft()[2]
                alive = time.monotonic()
            if window and window[0][1].status == "cancelled":
                break
            if time.monotonic() - checked > _CHECK_SECONDS:
                checked = time.monotonic()
                alive = checked if _has_workers(client) else alive
            time.sleep(_POLL_SECONDS)
    why = f"{GONE}: its scheduler was lost, or it had no worker for {_WORKER_SECONDS} s."
    if gone is None:
        raise InputError(why)
    yield from (entry[2] if entry[2:] else gone(entry[0], why) for entry in window)
    yield from (gone(task, why) for task in tasks)


def _submit(client: Any, function: Callable[[Any], Any], task: Any) -> Any:
    """As bytes, which only a worker opens. So the scheduler does not need this package, and Dask
    does not search the task for futures. A lambda travels by value."""
    import cloudpickle

    sealed = cloudpickle.dumps(partial(function, task))
    return client.submit(lambda sealed: pickle.loads(sealed)(), sealed, pure=False)


def _fetched(task: Any, future: Any, lost: Callable[[Any], Any] | None) -> list[Any]:
    """The answer, or nothing if it went with its worker."""
    failed = future.status == "error"
    try:
        return [future.result(timeout=_CONNECT_SECONDS)]
    except (Exception, CancelledError) as error:
        if type(error).__name__ == "KilledWorker" and lost:
            return [lost(task)]
        if failed:
            raise
        return []
