"""Priors, samplers and PyMC distributions. PyMC is imported on first use."""
