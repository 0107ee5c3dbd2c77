"""Labels such as 0-4, 6-11 months and 80+, as intervals of age in years."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

_UNIT = r"\s*(m|mo|mos|mths?|months?|w|wks?|weeks?|y|yrs?|years?)?"
_NUMBER = rf"(\d+(?:\.\d+)?){_UNIT}"
_RANGE = re.compile(rf"{_NUMBER}\s*(-|\u2013|\u2014|to|_)\s*(<?)\s*{_NUMBER}")
_HALF_OPEN = re.compile(rf"\[\s*{_NUMBER}\s*[,;]\s*(?:{_NUMBER}|inf)\s*\)")
_BELOW = re.compile(rf"(?:<|under|below|less than)\s*{_NUMBER}")
_FROM = re.compile(
    rf"(?:>=?|\u2265|over|above)\s*{_NUMBER}|{_NUMBER}\s*(?:\+|plus|(?:and|or) (?:over|older|above|more)){_UNIT}"
)
_PER_YEAR = {"m": 12.0, "w": 365 / 7, "y": 1.0}


class Band(NamedTuple):
    lower: float
    upper: float  # the first age beyond it: 5 for 0-4


def _years(number: str, unit: str | None, more: float = 0) -> float:
    return (float(number) + more) / _PER_YEAR[(unit or "y")[0]]


def band_of(label: str) -> Band | None:
    """A number without a unit has that of the other end, or else is in years."""
    text = re.sub(r"^(ages?d?|y(?=\d))[\s_]*|\s*old$", "", label.strip().lower())
    if match := _RANGE.fullmatch(text):
        low, low_unit, _, is_open, high, unit = match.groups()
        return Band(_years(low, low_unit or unit), _years(high, unit or low_unit, 0 if is_open else 1))
    if match := _HALF_OPEN.fullmatch(text):
        low, low_unit, high, unit = match.groups()
        return Band(_years(low, low_unit or unit), _years(high, unit) if high else math.inf)
    if match := _BELOW.fullmatch(text):
        return Band(0.0, _years(match[1], match[2]))
    if match := _FROM.fullmatch(text):
        return Band(_years(match[1] or match[3], match[2] or match[4] or match[5]), math.inf)
    if match := re.fullmatch(_NUMBER, text):
        return Band(_years(match[1], match[2]), _years(match[1], match[2], 1))
    return None


def bands_of(levels: Sequence[str]) -> dict[str, Band] | None:
    """From the youngest up. None unless each is a band and no two overlap. In 0-5, 5-10 the first ends at 5."""
    found = [(band, level) for level in levels if (band := band_of(level))]
    if not found or len(found) < len(levels):
        return None
    found.sort()
    bands = {}
    for (band, level), (following, _) in zip(found, [*found[1:], (Band(math.inf, math.inf), "")], strict=True):
        if following.lower == band.lower or following.lower < band.upper - 1 - 1e-9:
            return None
        bands[level] = Band(band.lower, min(band.upper, following.lower))
    return bands


def in_order_of_age(levels: Sequence[str]) -> tuple[str, ...]:
    """Bands that are jumbled, as sorting them as text does, from the youngest up. Any other levels as they are."""
    bands = bands_of(levels)
    if bands is None or all(level.isdigit() for level in levels) or list(levels) == list(bands)[::-1]:
        return tuple(levels)
    return tuple(bands)
