"""A released import path."""

from bayes_tinar.bayes.pymc.distributions import MixtureThinning, MixtureThinningPath

__all__ = ["MixtureThinning", "MixtureThinningPath"]
