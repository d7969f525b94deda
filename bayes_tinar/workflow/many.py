"""A released import path."""

from bayes_tinar.panel.many import forecast_many, forecast_panel

__all__ = ["forecast_many", "forecast_panel"]
