"""Numbers and dates as people type them. What could mean two things is refused."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from sbmlvax.inputs.errors import InputError

_SPACES = re.compile("(?<=\\d)[ \u00a0\u2009\u202f'\u2019_](?=\\d{3}(?!\\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    ".": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?|\.\d+)([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][+-]?\d+)?"),
}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014", "."}
_DAY_MONTH = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})")
_WEEK = re.compile(r"(\d{4})[- ]?W(\d{1,2})", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)(Z|\+00:00)?$", re.IGNORECASE)
_WITH_YEAR = re.compile(r"(19|20)\d\d([./-]) ?\d{1,2}\2 ?\d{1,2}|\d{1,2}([./-]) ?\d{1,2}\3 ?(19|20)\d\d")
_DATE_FORMS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


@dataclass(frozen=True, order=True)
class Days:
    """One day or one week, by its first and its last day."""

    first: date
    last: date


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _bare(cell: str) -> str:
    return _SPACES.sub("", cell.replace("\u2212", "-").removesuffix("%").strip())


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks: set[str] = set()
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(_bare(cell))]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks


def is_either(cell: str, mark: str) -> bool:
    """Whether this mark in the cell could be one of thousands or of decimals."""
    return mark in cell and bool(_EITHER.fullmatch(_bare(cell)))


def parse_number(cell: str, mark: str | None) -> float:
    """A finite number. `mark` settles forms such as 1.234; None means that nothing does."""
    bare = _bare(cell)
    fitting = [candidate for candidate, form in _WITH_MARK.items() if form.fullmatch(bare)]
    if not fitting:
        raise InputError("the value is missing. Fill it in." if is_missing(cell) else f"'{cell}' is not a number.")
    if _EITHER.fullmatch(bare):
        if mark is None:
            digits = bare.replace(".", "").replace(",", "")
            raise InputError(
                f"'{cell}' could be {digits} or a decimal. Write it without a thousands separator, "
                "or with one more decimal."
            )
        fitting = [mark]
    value = float(bare.replace("," if fitting[0] == "." else ".", "").replace(",", "."))
    if abs(value) == float("inf"):
        raise InputError(f"'{cell}' is too large.")
    return value / 100 if cell.endswith("%") else value


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 01/02/2021 start with the day; None if the cells do not show it."""
    seen: set[bool] = set()
    for cell in cells:
        if match := _DAY_MONTH.fullmatch(_MIDNIGHT.sub("", cell)):
            if int(match[1]) > 12 or match[2] == ".":
                seen.add(True)
            if int(match[3]) > 12:
                seen.add(False)
    return seen.pop() if len(seen) == 1 else None


def refuse_short_years_first(cells: Iterable[str], days: Iterable[Days]) -> None:
    """21-01-04 and 21-01-18 were read as two days 14 years apart. Refuse where years first would fit better."""
    matches = [_DAY_MONTH.fullmatch(_MIDNIGHT.sub("", cell)) for cell in cells]
    if not matches or not all(match and len(match[4]) == 2 for match in matches):
        return
    with suppress(ValueError):
        years_first = [date(2000 + int(match[1]), int(match[3]), int(match[4])) for match in matches if match]
        as_read = [own.first for own in days]
        if max(years_first) - min(years_first) < max(as_read) - min(as_read):
            example = next(match[0] for match in matches if match)
            raise InputError(f"'{example}' could begin with its day or with its year. Write dates as 2021-02-01.")


def looks_like_date(text: str) -> bool:
    """Whether a text that could also be a formula has the form of a date or a week."""
    bare = _MIDNIGHT.sub("", text)
    if _WITH_YEAR.fullmatch(bare) or _WEEK.fullmatch(bare):
        return True
    with suppress(InputError):
        return any(character.isalpha() for character in bare) and bool(parse_date(bare))
    return False


def parse_days(cell: str, day_first: bool | None = None) -> Days:
    """A calendar day, or the seven days of an ISO week."""
    first = parse_date(cell, day_first)
    return Days(first, first + timedelta(6) if _WEEK.fullmatch(cell) else first)


def parse_date(cell: str, day_first: bool | None = None) -> date:
    """A calendar day. An ISO week stands for its Monday."""
    text = _MIDNIGHT.sub("", cell)
    with suppress(ValueError):
        if week := _WEEK.fullmatch(text):
            return date.fromisocalendar(int(week[1]), int(week[2]), 1)
        if match := _DAY_MONTH.fullmatch(text):
            first, second, year = int(match[1]), int(match[3]), int(match[4])
            if day_first is None and first != second:
                raise InputError(f"'{cell}' could be day/month or month/day. Write dates as 2021-02-01.")
            day, month = (first, second) if day_first else (second, first)
            return date(year + 2000 * (year < 100), month, day)
    words = " ".join(re.split(r"[\s,./-]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)))
    for form in _DATE_FORMS:
        with suppress(ValueError):
            return datetime.strptime(words, form).date()
    raise InputError(f"'{cell}' is not a date. Write dates as 2021-02-01.")
