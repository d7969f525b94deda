"""A released import path."""

from bayes_tinar.evaluation.backtest import Backtest, backtest

__all__ = ["Backtest", "backtest"]
