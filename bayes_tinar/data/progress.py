"""The one progress bar. It writes to standard error, so results on standard output stay clean."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(label: str, total: int | None, show: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that moves the bar on by some number of units."""
    if not show:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    # Two threads that each swap sys.stderr could leave it swapped for good.
    alone = threading.current_thread() is threading.main_thread()
    console = Console(stderr=True)
    with Progress(*columns, console=console, redirect_stdout=False, redirect_stderr=alone) as bar:
        task = bar.add_task(label, total=total)
        yield lambda units: bar.advance(task, units)
        done = bar.tasks[0].completed
        bar.update(task, total=done)
