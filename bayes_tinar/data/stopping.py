"""Ending on time: at an interrupt, or with the process that started this one."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_POLL_SECONDS = 0.5


class _Stop(BaseException):
    """An interrupt that no library knows to catch."""


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def interruptible() -> Iterator[None]:
    """One Ctrl-C ends the block with `KeyboardInterrupt`, also where a library would swallow it."""
    if not in_main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    pressed = []

    def stop(*_: object) -> None:
        pressed.append(True)
        raise _Stop

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    except _Stop:
        raise KeyboardInterrupt from None
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:  # it arrived in a destructor, which drops any exception
        raise KeyboardInterrupt


def end_with(parent: int) -> None:
    """In a worker: leave interrupts to the `parent`, and exit as soon as it is gone."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
