"""The one progress bar. It writes to standard error, so results on standard output stay clean."""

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
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda units: bar.advance(task, units)
        done = bar.tasks[0].completed
        bar.update(task, total=done)
