"""Values that many of the brief's sentences have: names, dates, ages and estimates."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from sbmlvax.model.bands import bands_of
from sbmlvax.report.brief.record import Day, Message, Name, Number, Value, about, count, exact, say, say_n
from sbmlvax.report.claims import Claim
from sbmlvax.report.view import View
from sbmlvax.results.names import BETWEEN_AGES

_NOT_COUNTED = re.compile(r"cost|dollar|euro|loss|year|day", re.IGNORECASE)  # what nobody "prevents"


def name(view: View, key: str) -> Name:
    return Name(view.name(key))


def quoted(view: View, policy: str) -> Message:
    return say("“{name}”", name=name(view, policy))


def alternative(view: View, policy: str) -> Value:
    """A policy that another is compared with."""
    if view.study["policies"][policy]["gives_no_doses"]:
        return say("giving no more doses") if view.today else say("giving no doses")
    return Name("pro rata") if view.name(policy) == "pro rata" else quoted(view, policy)


def new_values(view: View, changes: Mapping[str, object]) -> list[Value]:
    """Of a `set`, each as "beta to 0.3"."""
    return [say("{name} to {value}", name=name(view, key), value=str(value)) for key, value in changes.items()]


def some(items: Sequence[Value], most: int, where: str) -> list[Value]:
    """The first few, and the file that has the rest."""
    rest = len(items) - most
    return (
        list(items) if rest <= 1 else [*items[:most], say("{rest} others (see {file})", rest=count(rest), file=where)]
    )


def day(view: View, time: float, *, is_end: bool = False) -> Value:
    """An end names the last day before it."""
    if view.calendar.start is None:
        return say("{unit} {time}", unit=Name(view.time_unit), time=exact(time))
    return Day(view.calendar.day_until(time) if is_end else view.calendar.day_from(time))


def span(view: View, start: float, end: float, *, with_year: bool = True) -> Value:
    if view.calendar.start is None:
        if start == end:
            return day(view, start)
        return say("{unit} {first} to {last}", unit=Name(view.time_unit), first=exact(start), last=exact(end))
    first = view.calendar.day_from(start)
    last = max(first, view.calendar.day_until(end))
    until = Day(last, "year" if with_year else "month")
    if first == last:
        return until
    if (first.year, first.month) == (last.year, last.month):
        return say("{first} to {last}", first=Day(first, "day"), last=until)
    since = Day(first, "year" if with_year and first.year != last.year else "month")
    return say("{first} to {last}", first=since, last=until)


def bands_in(cells: Iterable[object]) -> list[str]:
    """From cells of the column `ages` of campaign.csv."""
    return list(dict.fromkeys(band for cell in cells for band in str(cell).split(BETWEEN_AGES) if band))


def ages(view: View, bands: Sequence[str]) -> Value:
    """Neighbouring bands as one range, such as 6 months to 14 years."""
    limits = bands_of(bands)
    if not limits:
        return [name(view, band) for band in bands]
    ranges: list[list[float]] = []
    for band in sorted(limits.values(), key=lambda band: band.lower):
        if ranges and math.isclose(ranges[-1][1], band.lower):
            ranges[-1][1] = band.upper
        else:
            ranges.append([band.lower, band.upper])
    return [_age_range(lower, upper) for lower, upper in ranges]


def are_children(bands: Sequence[str]) -> bool:
    return max((band.upper for band in (bands_of(bands) or {}).values()), default=math.inf) <= 15


def _age_range(lower: float, upper: float) -> Message:
    """In years. The upper end is the first age that is left out."""
    first = say_n("{n} month", "{n} months", 12 * lower) if lower % 1 else say_n("{n} year", "{n} years", lower)
    if math.isinf(upper):
        return say("{age} and over", age=first)
    if upper % 1 or upper <= 2 or (lower % 1 and upper <= 5):
        return say("{youngest} to {oldest} months", youngest=count(12 * lower), oldest=count(12 * upper - 1))
    if upper - lower == 1:
        return first
    return say("{youngest} to {oldest} years", youngest=first if lower % 1 else count(lower), oldest=count(upper - 1))


def is_prevented(claim: Claim) -> bool:
    """Whether its unit counts events, such as cases."""
    return claim.sign > 0 and claim.unit.endswith("s") and not _NOT_COUNTED.search(claim.unit)


def apart(first: float, second: float) -> tuple[Number, Number]:
    """With as many digits as show their difference to a tenth."""
    largest, gap = max(abs(first), abs(second)), abs(first - second)
    digits = min(9, max(3, math.floor(math.log10(largest)) - math.floor(math.log10(gap)) + 2)) if gap else 3
    return about(first, digits), about(second, digits)


def estimate(claim: Claim, *, with_unit: bool = False, is_more: bool = False) -> Value:
    """The size of a gain or a loss, with its interval."""
    size: Value = about(abs(claim.gain))
    if is_more:
        size = say("{size} more {unit}", size=size, unit=Name(claim.unit))
    elif with_unit:
        size = say("{size} {unit}", size=size, unit=Name(claim.unit))
    if claim.spread is None:
        return size
    low, high = sorted(math.copysign(1, claim.gain) * end for end in claim.spread)
    return say("{size} (90% interval: {low} to {high})", size=size, low=about(low), high=about(high))


def effect(claim: Claim, subject: Value, other: Value, *, is_further: bool = False) -> Message:
    """Of `subject`, against the `other` that it is compared with. It `is_further` if that other has a gain too."""
    values = {"subject": subject, "other": other}
    if not claim.gain:
        return say("Compared with {other}, {subject} would change nothing.", **values)
    if is_prevented(claim):
        values["amount"] = estimate(claim, with_unit=True, is_more=is_further and claim.gain > 0)
        if claim.gain > 0:
            return say("Compared with {other}, {subject} should prevent about {amount}.", **values)
        return say("Compared with {other}, {subject} would add about {amount}.", **values)
    values |= {"amount": estimate(claim), "unit": Name(claim.unit)}
    if claim.after < claim.before:
        return say("Compared with {other}, {subject} should lower {unit} by about {amount}.", **values)
    return say("Compared with {other}, {subject} should raise {unit} by about {amount}.", **values)


def gained(claim: Claim) -> Message:
    """What a column of such gains is called."""
    if is_prevented(claim):
        return say("{unit} prevented", unit=Name(claim.unit))
    return say("gain in {unit}", unit=Name(claim.unit))


THE_PLAN = say("this plan")
