"""A released import path."""

from bayes_tinar.bayes.pymc.distributions import MixtureThinning as MixtureThinning
from bayes_tinar.bayes.pymc.distributions import MixtureThinningPath as MixtureThinningPath
