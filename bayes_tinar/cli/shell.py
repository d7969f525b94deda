"""How a command meets the shell: results on standard output, all else on standard error."""

import atexit
import gc
import json
import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import click

from bayes_tinar.data.errors import InputError, ResultWarning
from bayes_tinar.data.stopping import in_main_thread
from bayes_tinar.report.advice import as_flags

Options = dict[str, Any]

# The key of the line on what was read. It waits for the result, so that a mistake stays one line.
READ = "bayes_tinar.read"
_GRACE_SECONDS = 1.0  # for an interrupted command to tidy up


class Output(NamedTuple):
    """A command's result for people and for programs. Only the form that is asked for is made."""

    text: Callable[[], str]
    record: Callable[[], dict[str, object]]
    failure: str = ""


def tell(message: object) -> None:
    """Write one line to standard error."""
    click.echo(" ".join(str(message).split()), err=True)


@contextmanager
def _told_warnings() -> Iterator[list[str]]:
    """Show each warning once, as one line, and list them."""
    seen: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if as_flags(message) not in seen:
            seen.append(as_flags(message))
            tell(f"Warning: {seen[-1]}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", ResultWarning)
        warnings.showwarning = show
        yield seen


def execute(job: Callable[[Options], Output], options: Options) -> None:
    """Run a job and print its result."""
    with _told_warnings() as doubts:
        output = job(options)
        if line := click.get_current_context().meta.get(READ):
            tell(line)
        if options["json"]:
            text = json.dumps(output.record() | {"warnings": doubts}, allow_nan=False)
        else:
            text = output.text()
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if text:
        click.echo(text.encode(encoding, "backslashreplace").decode(encoding), nl=False)
        click.echo()  # unbuffered, only a second write shows that the first was cut short
    if output.failure:
        raise InputError(output.failure)


def _describe(error: OSError) -> str:
    reason = error.strerror or str(error)
    return f"{error.filename}: {reason}." if error.filename else f"{reason}."


def _abandon_output() -> None:
    """Keep Python from failing again when it flushes standard output on its way out."""
    with suppress(OSError, ValueError):
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _ending_at_interrupt() -> Iterator[None]:
    """A library may lose an interrupt, or see it late, and Python waits for its compiler at exit.
    So a thread hears the signal too, and ends the process if it has not ended itself in time."""
    if not in_main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    (heard, told), pressed = socket.socketpair(), threading.Event()

    def listen() -> None:
        with heard:
            while number := heard.recv(1):
                if number[0] == signal.SIGINT:
                    pressed.set()
                    sys.unraisablehook = lambda _: None
                    time.sleep(_GRACE_SECONDS)
                    if told.fileno() >= 0:
                        os.write(2, b"Error: Interrupted.\n")
                    os._exit(130)

    told.setblocking(False)
    before = signal.set_wakeup_fd(told.fileno())
    threading.Thread(target=listen, daemon=True).start()
    try:
        yield
    except BaseException:
        if pressed.is_set():  # whatever a library made of it
            raise click.Abort from None
        raise
    finally:
        signal.set_wakeup_fd(before)
        told.close()


class Program(click.Group):
    """A group of commands in which every mistake ends in one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # click would exit without a word
            raise OSError("The output was closed before all of it was written") from None
        except EOFError as error:  # click would call it an interrupt
            raise OSError(f"A file ends too soon ({error})") from None

    def main(self, *args: Any, **extra: Any) -> Any:
        extra["standalone_mode"] = False
        # The libraries make millions of lasting objects as they load. Searching those for garbage,
        # then and at exit, would take a fifth of a command's time.
        gc.set_threshold(1_000_000)
        atexit.register(gc.freeze)
        try:
            with _ending_at_interrupt():
                sys.exit(super().main(*args, **extra))
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(error.exit_code)
        except click.UsageError as error:
            command = error.ctx.command_path if error.ctx else self.name
            status, message = 2, f"{error.format_message()} See '{command} --help'."
        except InputError as error:
            status, message = 1, as_flags(error)
        except OSError as error:
            _abandon_output()
            status, message = 1, _describe(error)
        except MemoryError:
            status, message = 1, "There is not enough memory. Take fewer draws or fewer steps."
        except click.Abort:
            status, message = 130, "Interrupted."
        with suppress(OSError):
            tell(f"Error: {message}")
        sys.exit(status)


def refuse_given(names: str, why: str) -> None:
    """Refuse any of the named options that the user gave, so that none is ignored in silence."""
    for option in click.get_current_context().command.params:
        if option.name in names.split() and was_given(option.name):
            flags = "/".join(option.opts + option.secondary_opts)
            raise click.UsageError(f"{flags} does not apply {why}.")


def was_given(name: str) -> bool:
    """Whether an option was on the command line."""
    return (
        click.get_current_context().get_parameter_source(name)
        is click.core.ParameterSource.COMMANDLINE
    )
