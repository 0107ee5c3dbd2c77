"""Numbers as the report's detail shows them."""

import math


def number(value: float) -> str:
    """For a table: whole from a hundred on, else to four digits."""
    if not math.isfinite(value):
        return ""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def percent(part: float) -> str:
    return f"{float(f'{100 * part:.2g}'):g}%"
