"""A released import path."""

from bayes_tinar.selection.sample import sample

__all__ = ["sample"]
