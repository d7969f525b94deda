"""Priors: the defaults, and a user's in their place."""
