"""A released import path."""

from bayes_tinar.files import read_counts, read_panel

__all__ = ["read_counts", "read_panel"]
