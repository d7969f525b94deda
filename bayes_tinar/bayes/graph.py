"""A released import path."""

from bayes_tinar.bayes.pymc.graph import to_pymc

__all__ = ["to_pymc"]
