"""A table with the time that each row gives: a day, a week, a month, a period or a time of the model.

Nothing here needs the study's calendar, since a table of deliveries may be what sets it. Only weeks that have a
number and no year do, and they get the date of time 0 if the study states one.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

from sbmlvax.inputs.dates import (
    Days,
    Moment,
    WeekSystem,
    day_comes_first,
    ends_of_range,
    is_week,
    month_number,
    month_of,
    parse_days,
    refuse_short_years_first,
    week_of,
    week_system_of,
)
from sbmlvax.inputs.errors import Choice, Findings, InputError, located, question
from sbmlvax.inputs.tables import Row, Table, is_total
from sbmlvax.model.calendar import DAYS_PER_UNIT, Calendar
from sbmlvax.tables.keys import DatedKeys
from sbmlvax.tables.rows import find_column, is_period
from sbmlvax.tables.words import TITLES, described, is_blank, plain, says

WEEKS_FROM_START = "weeks that begin at time 0 with week "
_WEEK_SYSTEMS = (
    Choice("weeks", "iso", "they are weeks of the year that start on Monday"),
    Choice("weeks", "mmwr", "they start on Sunday"),
)
_YEAR_AND_NUMBER = re.compile(r"((?:19|20)\d\d)(?:[-/_ ](\d\d?)|\.?(\d\d))")
_MONTH_DOT_YEAR = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)\d\d")
_DATES_AS_NUMBERS = ((32_874, 55_153), (1900_01_01, 2100_12_31))  # a spreadsheet's days of 1990 to 2050, and 20210201


@dataclass(frozen=True)
class DateColumn:
    moments: Mapping[Row, Moment]  # a row without a date is not among them
    words: str  # how they were read, as in "ISO weeks"
    helpers: tuple[int, ...] = ()  # the columns of the year and the month, if the cells may lack those


@dataclass(frozen=True)
class DatedTable:
    table: Table
    keys: DatedKeys
    starts: DateColumn
    ends: DateColumn | None  # if the rows state their periods
    columns: tuple[int, ...]  # those that the times are read from

    @property
    def title(self) -> str:
        """That of its column of dates."""
        return described(self.table, self.columns[0])

    @property
    def is_weekly(self) -> bool:
        return says(self.title, "week")

    @property
    def is_monthly(self) -> bool:
        return says(self.title, "month")

    @property
    def gives_last_days(self) -> bool:
        """As a column `week_ending` does."""
        return says(self.title, "last_day")

    @property
    def first_day(self) -> date | None:
        return min((when.first for when in self.starts.moments.values() if isinstance(when, Days)), default=None)


def read_dates(table: Table, keys: DatedKeys, calendar: Calendar) -> DatedTable:
    """The columns that the study names go first, then a `start` with an `end`, then a `date`."""
    day, start, end = (date_column(table, keys, role) for role in ("date", "start", "end"))
    if keys.own_name("date") and not keys.own_name("start") and start is not None:
        start, end = None, end if keys.own_name("end") else None
    first = day if start is None or end is None else start
    if first is None:
        raise InputError(
            f"needs a column 'date', or the columns 'start' and 'end'. {table.found} Name its own, as in "
            "'columns: {date: reported_on}'.",
            table.place(),
        )
    cells = _filled(table, first)
    if end is None and cells and all(map(ends_of_range, cells)):
        return DatedTable(table, keys, *_ranges(table, keys, calendar, first), (first,))
    if end is not None and end != first:
        return DatedTable(table, keys, *_periods(table, keys, calendar, first, end), (first, end))
    starts = read_date_column(table, keys, calendar, first)
    return DatedTable(table, keys, starts, None, (first, *starts.helpers))


def date_column(table: Table, keys: DatedKeys, role: str) -> int | None:
    """By its title, or else by its HXL tag: #date+start, #date+end, or for a `date` any #date."""
    if (column := find_column(table, keys, role)) is not None:
        return column
    tags = [table.tag(column).lower() for column in table.columns]
    return next((column for column, tag in enumerate(tags) if tag.startswith("#date") and role in tag), None)


def _periods(table: Table, keys: DatedKeys, calendar: Calendar, start: int, end: int) -> tuple[DateColumn, DateColumn]:
    starts = read_date_column(table, keys, calendar, start, end)
    return replace(starts, words="periods"), read_date_column(table, keys, calendar, end, start)


def _ranges(table: Table, keys: DatedKeys, calendar: Calendar, column: int) -> tuple[DateColumn, DateColumn]:
    """Of cells that each hold a start and an end."""
    whole_of = {Row(row.line, list(ends_of_range(row.cells[column]) or ("", ""))): row for row in table.rows}
    halves = replace(table, header=Row(table.header.line, [table.title(column)] * 2), rows=list(whole_of), tags=())
    starts, ends = (
        replace(half, moments={whole_of[row]: when for row, when in half.moments.items()})
        for half in _periods(halves, DatedKeys(dates=keys.dates, weeks=keys.weeks), calendar, 0, 1)
    )
    return starts, ends


def _filled(table: Table, *columns: int) -> list[str]:
    """The distinct cells that are neither blank nor the word Total, in the file's order."""
    every = dict.fromkeys(cell for column in columns for cell in table.texts(column))
    return [cell for cell in every if not is_blank(cell) and not is_total(cell)]


def read_date_column(table: Table, keys: DatedKeys, calendar: Calendar, column: int, *alike: int) -> DateColumn:
    """One column, in one form throughout. Columns `alike` help to tell day from month."""
    filled = set(_filled(table, column))
    rows = [row for row in table.rows if row.cells[column] in filled]
    if not rows:
        return DateColumn({}, "no dates")
    title, findings = table.header.cells[column], Findings()
    day_first = day_comes_first(_filled(table, column, *alike)) if keys.dates is None else keys.dates == "day_first"
    reader = _ColumnReader(replace(table, rows=rows), keys, calendar, column, day_first)
    with located(table.place(rows[0]), f"column '{title}'"):
        parse, words = reader.form()
    moments, known = {}, dict[tuple[str, ...], Moment]()
    for row in rows:
        cells = reader.cells_of(row)
        if cells not in known:
            with findings.at(table.place(row), f"column '{title}'"):
                known[cells] = parse(row)
        if cells in known:
            moments[row] = known[cells]
        elif findings.problems[-1].choices:  # one answer settles all the rows
            break
    findings.raise_any()
    with located(table.place(rows[0]), f"column '{title}'"):
        refuse_short_years_first(reader.cells, [when for when in known.values() if isinstance(when, Days)])
    return DateColumn(moments, words, reader.helpers)


def _seem_to_wrap(numbers: Sequence[int], in_a_year: int) -> bool:
    """Whether numbered weeks or months, in the file's order, are from the end of one year and the start of the next."""
    has_a_wide_gap = any(later - earlier > in_a_year / 2 for earlier, later in pairwise(sorted(numbers)))
    return has_a_wide_gap or any(earlier >= in_a_year and later == 1 for earlier, later in pairwise(numbers))


_Form = tuple[Callable[[Row], Moment], str]
"""How to read a row's cell, and the words for that."""


class _ColumnReader:
    """Tells the form of a column from its title and from all its cells. Every row of `table` has a date."""

    def __init__(self, table: Table, keys: DatedKeys, calendar: Calendar, column: int, day_first: bool | None) -> None:
        self._table, self._keys, self._calendar = table, keys, calendar
        self._column, self._day_first = column, day_first
        self._title = table.title(column)
        self.cells = _filled(table, column)
        self._years = self._months = None
        if not any(map(is_period, self.cells[:1])):
            self._years = find_column(table, keys, "year")
            self._months = (
                table.find(*TITLES["month"]) if plain(self._title) in ("day", "jour", "dia", "date") else None
            )
        self.helpers = tuple(helper for helper in (self._months, self._years) if helper is not None)

    def cells_of(self, row: Row) -> tuple[str, ...]:
        """All that its date is read from."""
        return tuple(row.cells[column] for column in (self._column, *self.helpers))

    def form(self) -> _Form:
        says_weeks = says(self._title, "week") or self._keys.weeks is not None
        says_months = says(self._title, "month")
        if self._keys.weeks == "times":
            return self._times()
        if all(_YEAR_AND_NUMBER.fullmatch(cell) for cell in self.cells) and not self._is_decimal_time(says_weeks):
            return self._years_with_numbers(says_weeks=says_weeks, says_months=says_months)
        if says_weeks and self._holds_week_numbers():
            return self._numbered_weeks()
        if says_months and self._has_year() and all(1 <= month_number(cell) <= 12 for cell in self.cells):
            return self._months_of_a_year()
        if self._holds_days_of_months():
            return self._days_of_months()
        if self._table.holds_numbers(self._column) and not all(map(_MONTH_DOT_YEAR.fullmatch, self.cells)):
            if says_months and self._calendar.time_unit != "month":
                raise InputError("numbered months need their year. Add a column 'year', or a key such as 'year: 2027'.")
            return self._times()
        return self._dates()

    def _is_decimal_time(self, says_weeks: bool) -> bool:
        """2027.25 is a week only under such a title."""
        return not says_weeks and any("." in cell for cell in self.cells)

    def _dates(self) -> _Form:
        weeks = self._week_system() if any(map(is_week, self.cells)) else "iso"

        def parse(row: Row) -> Days:
            cell = row.cells[self._column]
            try:
                return parse_days(cell, self._day_first, weeks)
            except InputError as error:
                if "day/month" not in str(error):
                    raise
                choices = Choice("dates", "day_first"), Choice("dates", "month_first")
                raise question(f"'{cell}' could be day/month or month/day.", None, *choices) from None

        return parse, f"{weeks.upper()} weeks" if all(map(is_week, self.cells)) else "dates"

    def _times(self) -> _Form:
        times = self._table.numbers(self._column)
        if any(low <= min(times) and max(times) <= high for low, high in _DATES_AS_NUMBERS):
            raise InputError(
                f"'{self.cells[0]}' looks like a date saved as a number. Write dates as 2021-02-01, or count the "
                "time from 0."
            )
        return lambda row: self._table.number(row, self._column), "times"

    def _years_with_numbers(self, *, says_weeks: bool, says_months: bool) -> _Form:
        """202701 and 2027-01. The second is the usual way to write a month."""

        def split(cell: str) -> tuple[int, int]:
            match = _YEAR_AND_NUMBER.fullmatch(cell)
            assert match
            return int(match[1]), int(match[2] or match[3])

        if not says_months and (says_weeks or any(split(cell)[1] > 12 for cell in self.cells)):
            weeks = self._week_system()
            return lambda row: week_of(*split(row.cells[self._column]), weeks), f"{weeks.upper()} weeks"
        if not says_months and self.cells[0].isdigit() and not says(self._title, "period"):
            message = f"'{self.cells[0]}' could be a week or a month. Write months as 2027-01."
            raise question(message, None, *_WEEK_SYSTEMS)
        return lambda row: month_of(*split(row.cells[self._column])), "months"

    def _months_of_a_year(self) -> _Form:
        numbers = [month_number(cell) for cell in self.cells]
        if self._years is None and _seem_to_wrap(numbers, 12):
            raise InputError("these months seem to run over a new year. Add a column 'year', or write them as 2027-01.")
        return lambda row: month_of(self._year(row), month_number(row.cells[self._column])), "months"

    def _holds_days_of_months(self) -> bool:
        if self._months is None or not all(cell.isdigit() and 1 <= int(cell) <= 31 for cell in self.cells):
            return False
        return all(1 <= month_number(cell) <= 12 for cell in _filled(self._table, self._months))

    def _days_of_months(self) -> _Form:
        """From columns of the year, the month and the day."""
        months = self._months
        assert months is not None
        numbers = [month_number(cell) for cell in _filled(self._table, months)]
        if not self._has_year() or (self._years is None and _seem_to_wrap(numbers, 12)):
            raise InputError("days of a month need their year. Add a column 'year', or write dates as 2027-01-04.")

        def parse(row: Row) -> Days:
            written = f"{self._year(row)}-{month_number(row.cells[months]):02}-{int(row.cells[self._column]):02}"
            return parse_days(written, None, "iso")

        return parse, "dates"

    def _week_system(self) -> WeekSystem:
        if self._keys.weeks == "iso" or self._keys.weeks == "mmwr":
            return self._keys.weeks
        if says(self._title, "sunday_weeks") or week_system_of(self.cells[0]) == "mmwr":
            return "mmwr"
        starts_on_sunday = self._calendar.start is not None and self._calendar.start.isoweekday() == 7
        if not says(self._title, "monday_weeks") and (says(self._title, "either_weeks") or starts_on_sunday):
            raise question("nothing says on which day these weeks start.", None, *_WEEK_SYSTEMS)
        return "iso"

    # Weeks that have only a number

    def _has_year(self) -> bool:
        return self._years is not None or self._keys.year is not None

    def _year(self, row: Row) -> int:
        if self._years is not None:
            year = self._table.number(row, self._years)
            if not 1900 <= year <= 2099:
                raise InputError(f"'{row.cells[self._years]}' is not a year. Write it as 2027.")
            return int(year)
        # Three days on, the start lies in the year that its week belongs to.
        return self._keys.year or (self._calendar.first_day + timedelta(3)).year

    @staticmethod
    def _week_number(cell: str) -> int | None:
        match = re.fullmatch(r"(?:w|wk|week|s|se|sem|semaine)?[ ._-]?(\d{1,3})(?:\.0)?", cell, re.IGNORECASE)
        return int(match[1]) if match else None

    def _holds_week_numbers(self) -> bool:
        return all(self._week_number(cell) is not None for cell in self.cells)

    def _numbered_weeks(self) -> _Form:
        numbers = [self._week_number(cell) or 0 for cell in self.cells]
        if self._keys.weeks in ("iso", "mmwr") or (self._keys.weeks is None and self._has_year()):
            return self._calendar_weeks(numbers)
        if self._keys.weeks == "from_start":
            return self._weeks_from_start(numbers)
        start = self._calendar.start
        are_days = len(numbers) > 1 and all(number % 7 == 0 for number in numbers)
        if are_days or self._calendar.time_unit not in DAYS_PER_UNIT:
            return self._times()
        # Where time 0 begins week 1 of a year, the weeks of the year are those from the start.
        begins_the_year = start is not None and start == week_of((start + timedelta(3)).year, 1).first
        if self._calendar.time_unit != "week" and (start is None or begins_the_year):
            return self._weeks_from_start(numbers)
        if start is None or (begins_the_year and self._keys.covers is not None):
            return self._times()
        raise question(
            "these numbers could be weeks of the year, or count from time 0.",
            None,
            *_WEEK_SYSTEMS,
            Choice("weeks", "from_start", "week 1 begins at time 0"),
            Choice("weeks", "times", "they are times of the model"),
        )

    def _calendar_weeks(self, numbers: Sequence[int]) -> _Form:
        if self._years is None and _seem_to_wrap(numbers, 52):
            raise InputError("these weeks seem to run over a new year. Add a column 'year', or write them as 2027-W01.")
        weeks = self._week_system()

        def parse(row: Row) -> Days:
            return week_of(self._year(row), self._week_number(row.cells[self._column]) or 0, weeks)

        return parse, f"{weeks.upper()} weeks"

    def _weeks_from_start(self, numbers: Sequence[int]) -> _Form:
        """Without a calendar a week stands as its first time, and `rhythm` gives it its seven days."""
        start = self._calendar.start
        first_number = 0 if 0 in numbers else 1

        def parse(row: Row) -> Moment:
            days = 7 * ((self._week_number(row.cells[self._column]) or 0) - first_number)
            if start is None:
                return days / DAYS_PER_UNIT.get(self._calendar.time_unit, 7.0)
            return Days(start + timedelta(days), start + timedelta(days + 6))

        return parse, f"{WEEKS_FROM_START}{first_number}"
