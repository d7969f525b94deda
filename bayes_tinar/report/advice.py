"""The library's advice is written for Python; the reader of a report ran a command."""

import re

_RANGE = re.compile(r"(?<= )r=range\((\d+), (\d+)\)")
_PHRASES = {
    "steps must be": "--horizon must be",
    "train must be": "--train must be",
    "compare with INAR()": "compare with --model inar",
    "Use INAR(),": "Use --model inar,",
    "threshold_test allows": "The bootstrap test allows",
}


def as_flags(message: str) -> str:
    """A warning or an error, with its remedy in the command line's terms."""
    for python, flags in _PHRASES.items():
        message = message.replace(python, flags)
    return _RANGE.sub(lambda found: f"--r {found[1]}:{int(found[2]) - 1}", message)
