"""The simulation study of the paper's Section 4, set beside its published tables."""

from bayes_tinar.study.run import Study, run_study

__all__ = ["Study", "run_study"]
