"""The way from a user's PyMC distribution to a prior."""

from bayes_tinar.bayes.priors.prior import UserPrior


def read_prior(dist: object) -> UserPrior:
    """PyMC is imported only for a prior that needs it."""
    from bayes_tinar.bayes.pymc.user_priors import PyMCPrior

    return PyMCPrior(dist)
