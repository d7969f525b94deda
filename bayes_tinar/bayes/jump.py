"""A released import path."""

from bayes_tinar.bayes.pymc.jump import ThresholdJump as ThresholdJump
