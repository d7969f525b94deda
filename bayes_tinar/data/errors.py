"""The package's one error and one warning."""

import inspect
import warnings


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
