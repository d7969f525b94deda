"""A released import path."""

from bayes_tinar.bayes.pymc.jump import ThresholdJump

__all__ = ["ThresholdJump"]
