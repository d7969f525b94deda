"""The package's one error and one warning, and the message that both carry."""

import inspect
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Self

Field = str | int | float


class Message(str):
    """A cause and a remedy in words, with a `kind` and `fields` for programs.

    The remedy is worded for Python. Another surface words its own from the kind and the fields.
    """

    cause: str
    kind: str
    remedy: str
    fields: dict[str, Field]

    def __new__(cls, cause: str, kind: str = "other", remedy: str = "", **fields: Field) -> Self:
        self = super().__new__(cls, f"{cause} {remedy}" if remedy else cause)
        self.cause, self.kind, self.remedy, self.fields = cause, kind, remedy, fields
        return self


def message_of(given: object) -> Message:
    """The message of an error, a warning or plain text."""
    inner = given.args[0] if isinstance(given, _Typed) and given.args else given
    return inner if isinstance(inner, Message) else Message(str(given))


def within(context: str, given: object, **more: Field) -> Message:
    """The same message after some words, such as the name of its model."""
    inner = message_of(given)
    return Message(f"{context} {inner.cause}", inner.kind, inner.remedy, **inner.fields | more)


class _Typed(Exception):
    @property
    def kind(self) -> str:
        """A short name for the sort of trouble, such as "pile_up"; "other" if it has none."""
        return message_of(self).kind

    @property
    def fields(self) -> dict[str, Field]:
        """The facts in the message, by name."""
        return message_of(self).fields


class InputError(_Typed, ValueError):
    """Bad data or a bad argument. The message names the cause and the place."""


class ResultWarning(_Typed, UserWarning):
    """A result was returned, but there is a reason to doubt it."""


def warn(message: Message) -> None:
    """Issue a `ResultWarning` that points at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("bayes_tinar."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ResultWarning, stacklevel=level)


def warn_about(model: object, doubts: Iterable[Message]) -> None:
    """Issue a result's doubts. Each names the model, which may be one of several in a loop."""
    for doubt in doubts:
        remedy = f"{doubt.remedy} [{model!r}]".strip()
        warn(Message(doubt.cause, doubt.kind, remedy, **{"model": repr(model)} | doubt.fields))


# Python has one list of warning filters for all threads, so two must not change it at once.
_FILTERS = threading.RLock()


@contextmanager
def ignoring(text: str = "", category: type[Warning] = Warning, module: str = "") -> Iterator[None]:
    """Inside, some warnings are not shown."""
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", text, category, module)
        yield
