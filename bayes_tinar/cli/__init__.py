"""The command line.

`commands`, `options` and `shell` import only click, so that --help is instant. Each command's work
is in `jobs`, which is imported when the command runs.
"""

from bayes_tinar.cli.commands import main

__all__ = ["main"]
