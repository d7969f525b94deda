"""The package's one error and one warning."""

import inspect
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad data or a bad argument. The message names the cause and the place."""


class ResultWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Issue a `ResultWarning` that points at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("bayes_tinar."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ResultWarning, stacklevel=level)


def warn_about(model: object, doubts: Iterable[str]) -> None:
    """Issue a result's doubts. Each names the model, which may be one of several in a loop."""
    for doubt in doubts:
        warn(f"{doubt} [{model!r}]")


# Python has one list of warning filters for all threads, so two must not change it at once.
_FILTERS = threading.RLock()


@contextmanager
def ignoring(
    message: str = "", category: type[Warning] = Warning, module: str = ""
) -> Iterator[None]:
    """Inside, some warnings are not shown."""
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category, module)
        yield
