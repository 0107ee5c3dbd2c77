"""Days, weeks and months as people write them. What could mean two things is refused."""

import re
import unicodedata
from calendar import monthrange
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from sbmlvax.inputs.errors import InputError

WeekSystem = Literal["iso", "mmwr"]
"""ISO weeks start on Monday and MMWR weeks on Sunday. In both, week 1 is the one that holds 4 January."""

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_WEEK = r"(?:w|wk|week|s|se|sem|semaine|ew|sunw)[ ._-]?(?P<week>\d{1,2})"
_WEEK_FORMS = (re.compile(rf"{_YEAR}[ ,/_-]*{_WEEK}", re.I), re.compile(rf"{_WEEK}[ ,/_-]+{_YEAR}", re.I))
_MONTH_FORMS = (
    re.compile(rf"{_YEAR}(?:[-/]|-?M)(?P<month>\d{{1,2}})"),
    re.compile(rf"(?P<month>\d{{1,2}})[./-]{_YEAR}"),
    re.compile(rf"(?P<month>[^\W\d]+)[ .,/-]+{_YEAR}"),
    re.compile(rf"{_YEAR}[ /-](?P<month>[^\W\d]+)"),
)
_DAY_FORMS = (
    re.compile(r"(?P<year>\d{4})[ ,./-]+(?P<month>\d{1,2}|[^\W\d]+)[ ,./-]+(?P<day>\d{1,2})"),
    re.compile(r"(?P<day>\d{1,2})[ ,./-]+(?P<month>[^\W\d]+)[ ,./-]+(?P<year>\d{4}|\d{2})"),
    re.compile(r"(?P<month>[^\W\d]+)[ ,./-]+(?P<day>\d{1,2})[ ,./-]+(?P<year>\d{4})"),
)
_DAY_OR_MONTH_FIRST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b")
_TIME_OF_DAY = re.compile(r"(?<=\d)[T ]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?\s*(Z|UTC|[+-]\d\d:?\d\d)?$", re.I)
_WITH_YEAR = re.compile(r"(19|20)\d\d([./-]) ?\d{1,2}\2 ?\d{1,2}|\d{1,2}([./-]) ?\d{1,2}\3 ?(19|20)\d\d")
_PLAIN_MONTH = re.compile(r"(19|20)\d\d-(0[1-9]|1[0-2])")
_END_OF_RANGE = r"\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-]\d{2,4}|\d\d?[ -][^\W\d]+\.?[ -]\d{4}|\d{4}-?W\d\d?"
_RANGE = re.compile(
    rf"(?:[^\W\d]+ ?\d+ )?({_END_OF_RANGE}) ?(?:/|--?|\u2013|\u2014|\.\.|_|to|au) ?({_END_OF_RANGE})", re.I
)
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
)


@dataclass(frozen=True, order=True)
class Days:
    """A day, a week, a month or any other run of whole days."""

    first: date
    last: date


Moment = Days | float
"""What a cell says of time: some days, or a number that is a time of the model."""


def week_of(year: int, number: int, system: WeekSystem = "iso") -> Days:
    def first_day_of_week_1(of_year: int) -> date:
        fourth = date(of_year, 1, 4)
        days_into_week = fourth.weekday() if system == "iso" else fourth.isoweekday() % 7
        return fourth - timedelta(days_into_week)

    first = first_day_of_week_1(year) + timedelta(weeks=number - 1)
    if number < 1 or first >= first_day_of_week_1(year + 1):
        raise InputError(f"{year} has no {system.upper()} week {number}. Check the week, or the key 'weeks'.")
    return Days(first, first + timedelta(6))


def month_of(year: int, number: int) -> Days:
    if not 1 <= number <= 12:
        raise InputError(f"{year} has no month {number}.")
    return Days(date(year, number, 1), date(year, number, monthrange(year, number)[1]))


def month_number(text: str) -> int:
    """From a number, or from an English or French name or its first three letters or more. Else 0."""
    if text.isdigit():
        return int(text)
    word = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    fitting = set()
    for names in _MONTH_NAMES:
        fitting |= {number for number, name in enumerate(names.split(), start=1) if name.startswith(word)}
    return fitting.pop() if len(word) >= 3 and len(fitting) == 1 else 0


def without_time_of_day(cell: str) -> str:
    return _TIME_OF_DAY.sub("", cell)


def is_week(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in _WEEK_FORMS)


def week_system_of(cell: str) -> WeekSystem:
    """The Americas' epidemiological week, 2026-EW01, starts on Sunday, and so does DHIS2's 2026SunW1."""
    return "mmwr" if re.search("ew|sunw", cell, re.IGNORECASE) else "iso"


def ends_of_range(cell: str) -> tuple[str, str] | None:
    """The two dates of a cell such as 2027-01-04/2027-01-10, or DHIS2's Week 1 2027-01-04 - 2027-01-10."""
    match = _RANGE.fullmatch(cell)
    return (match[1], match[2]) if match else None


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 01/02/2021 start with the day; None if the cells do not show it."""
    seen: set[bool] = set()
    for cell in cells:
        if match := _DAY_OR_MONTH_FIRST.fullmatch(without_time_of_day(cell)):
            if int(match[1]) > 12 or match[2] == ".":
                seen.add(True)
            if int(match[3]) > 12:
                seen.add(False)
    return seen.pop() if len(seen) == 1 else None


def refuse_short_years_first(cells: Iterable[str], days: Iterable[Days]) -> None:
    """21-01-04 and 21-01-18 were read as two days 14 years apart. Refuse where years first would fit better."""
    matches = [_DAY_OR_MONTH_FIRST.fullmatch(without_time_of_day(cell)) for cell in cells]
    if not matches or not all(match and len(match[4]) == 2 for match in matches):
        return
    with suppress(ValueError):
        years_first = [date(2000 + int(match[1]), int(match[3]), int(match[4])) for match in matches if match]
        as_read = [own.first for own in days]
        if max(years_first) - min(years_first) < max(as_read) - min(as_read):
            example = next(match[0] for match in matches if match)
            raise InputError(f"'{example}' could begin with its day or with its year. Write dates as 2021-02-01.")


def looks_like_date(text: str) -> bool:
    """Whether a text that could also be a formula has the form of a day, a week or a month."""
    bare = without_time_of_day(text)
    if _WITH_YEAR.fullmatch(bare) or _PLAIN_MONTH.fullmatch(bare) or re.fullmatch(r"\d{4}[- ]?W\d\d?", bare, re.I):
        return True
    with suppress(InputError):
        is_in_words = any(character.isalpha() for character in bare) and not is_week(bare)
        return is_in_words and bool(parse_days(bare))
    return False


def parse_days(cell: str, day_first: bool | None = None, weeks: WeekSystem | None = None) -> Days:
    """A day, a week or a month."""
    text = _ORDINAL.sub("", without_time_of_day(cell))
    for form in _WEEK_FORMS:
        if match := form.fullmatch(text):
            return week_of(int(match["year"]), int(match["week"]), weeks or week_system_of(text))
    for form in _MONTH_FORMS:
        if (match := form.fullmatch(text)) and 1 <= month_number(match["month"]) <= 12:
            return month_of(int(match["year"]), month_number(match["month"]))
    try:
        day = _parse_day(text, day_first)
    except ValueError:
        shown = f"'{cell}'" if re.fullmatch(r"\d[\w./ -]{0,11}", cell) else "this"  # a name may have slipped in
        raise InputError(f"{shown} is not a date. Write dates as 2021-02-01.") from None
    return Days(day, day)


def parse_date(cell: str) -> date:
    """A calendar day. A week or a month stands for its first day."""
    return parse_days(cell).first


def _parse_day(text: str, day_first: bool | None) -> date:
    if match := _DAY_OR_MONTH_FIRST.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        if day_first is None:
            day_first = day_comes_first([text])
        if day_first is None and first != second:
            raise InputError(f"'{text}' could be day/month or month/day. Write dates as 2021-02-01.")
        day, month = (first, second) if day_first else (second, first)
        return date(_full_year(match[4]), month, day)
    for form in _DAY_FORMS:
        if match := form.fullmatch(text):
            return date(_full_year(match["year"]), month_number(match["month"]), int(match["day"]))
    raise ValueError(text)


def _full_year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else 2000 + int(digits)
