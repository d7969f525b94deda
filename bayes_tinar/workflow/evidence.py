"""A released import path."""

from bayes_tinar.selection.evidence import ThresholdEvidence, threshold_evidence

__all__ = ["ThresholdEvidence", "threshold_evidence"]
