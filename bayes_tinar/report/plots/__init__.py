"""Plots. Each takes `ax=` and returns the axes; without it, it makes a pyplot figure."""

from bayes_tinar.report.plots.checks import plot_pit, plot_residuals
from bayes_tinar.report.plots.components import plot_components
from bayes_tinar.report.plots.evidence import plot_evidence
from bayes_tinar.report.plots.forecasts import plot_alarms, plot_backtest, plot_forecast, plot_pmf
from bayes_tinar.report.plots.impulse import plot_impulse_response
from bayes_tinar.report.plots.regimes import plot_profile, plot_series, plot_threshold

__all__ = [
    "plot_alarms",
    "plot_backtest",
    "plot_components",
    "plot_evidence",
    "plot_forecast",
    "plot_impulse_response",
    "plot_pit",
    "plot_pmf",
    "plot_profile",
    "plot_residuals",
    "plot_series",
    "plot_threshold",
]
