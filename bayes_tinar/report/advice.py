"""Remedies for someone who ran a command. The library's own are worded for Python."""

import re

from bayes_tinar.data.errors import message_of

_REMEDIES = {
    "pile_up": "Widen the range, to --r {lowest}:{highest} at most, or compare with --model inar.",
    "no_split": "Use --model inar, which has no threshold.",
    "wide_gap": "Give --gaps narrower bounds, or leave it out.",
    "needs_counts": "Without --gaps, the transitions at a gap are dropped instead.",
    "searched_threshold": "The bootstrap test allows for the search.",
    "future_input": "Give --new a file that ends with them, in rows with an empty count.",
}
_RANGE = re.compile(r"(?<=to )r=range\((\d+), (\d+)\)")
_FLAGS = {"steps": "--horizon", "train": "--train"}


def as_flags(given: object) -> str:
    """A warning or an error, with its remedy in the command line's terms."""
    message = message_of(given)
    if message.kind == "argument" and message.fields["name"] in _FLAGS:
        return f"{_FLAGS[str(message.fields['name'])]} {message.fields['wanted']}"
    if message.kind in _REMEDIES:
        return f"{message.cause} {_REMEDIES[message.kind].format(**message.fields)}"
    # A panel's table holds its series' warnings as plain text.
    text = _RANGE.sub(lambda found: f"--r {found[1]}:{int(found[2]) - 1}", str(message))
    return text.replace("compare with INAR()", "compare with --model inar")
