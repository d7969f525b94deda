"""Numbers as a reader wants them."""

from numbers import Integral

import numpy as np
import pandas as pd


def number(value: object) -> str:
    """A table's cell: three decimals where they say enough, and nothing for a missing value."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, Integral) or not isinstance(value, float):
        return str(value)
    return f"{value:.3f}" if value == 0 or 1e-3 <= abs(value) < 1e9 else f"{value:.1e}"


def percent(chance: float) -> str:
    """A probability that never claims certainty."""
    if chance < 0.01:
        return "under 1%"
    return "over 99%" if chance > 0.99 else f"{chance:.0%}"


def p_value(p: float) -> str:
    """Such as "p = 0.032"."""
    return ("p < 0.001" if p < 0.001 else f"p = {p:.3f}").replace(" ", "\N{NO-BREAK SPACE}")


def span(low: int, high: int) -> str:
    """Such as "3 to 8"."""
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"
