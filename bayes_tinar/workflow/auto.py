"""A released import path."""

from bayes_tinar.selection.auto import Auto, AutoPosterior

__all__ = ["Auto", "AutoPosterior"]
