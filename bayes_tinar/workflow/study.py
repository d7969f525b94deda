"""A released import path."""

from bayes_tinar.study import Study, run_study

__all__ = ["Study", "run_study"]
