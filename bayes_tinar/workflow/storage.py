"""A released import path."""

from bayes_tinar.storage import load, save

__all__ = ["load", "save"]
