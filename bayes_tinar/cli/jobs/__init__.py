"""The work of each command: a `run` that takes the options and returns the `Output`."""
