"""The bundled example series."""

from bayes_tinar.data.datasets import covariates, load, names

__all__ = ["covariates", "load", "names"]
