"""A released import path."""

from bayes_tinar.selection.compare import compare

__all__ = ["compare"]
