"""Backtests, and the alarms that rest on them."""
