"""Work across fits: comparison, backtests, Auto, many series, studies and storage."""
