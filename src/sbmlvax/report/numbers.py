"""Numbers as tables show them, and as sentences do."""

import math


def number(value: float) -> str:
    """For a table: whole from a thousand on, else to four digits."""
    if not math.isfinite(value):
        return ""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def rough(value: float, digits: int = 3) -> str:
    """For a sentence: no model is good for more than three digits, and from ten on a fraction says nothing."""
    if not math.isfinite(value) or not 1e-4 <= abs(value) < 1e15:
        return f"{value + 0.0:.2g}"
    digits -= digits == 3 and abs(value) < 100
    value = float(f"{value:.{digits}g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size and digits <= 4:
            return f"{value / size:,.10g} {word}"
    return f"{value:,.10g}"


def apart(first: float, second: float) -> tuple[str, str]:
    """Both, with as many digits as show their difference to a tenth."""
    largest, gap = max(abs(first), abs(second)), abs(first - second)
    digits = 3 if not gap else min(9, max(3, math.floor(math.log10(largest)) - math.floor(math.log10(gap)) + 2))
    return rough(first, digits), rough(second, digits)


def percent(part: float) -> str:
    return f"{rough(100 * part)}%"


def between(low: float, high: float) -> str:
    """'3 to 30', with more digits if the ends would print alike."""
    ends = rough(low), rough(high)
    if ends[0] == ends[1]:
        ends = apart(low, high)
    return " to ".join(dict.fromkeys(ends))


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
