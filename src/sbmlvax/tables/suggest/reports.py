"""A dated table with the keys that were found for it, and what it gives under them."""

import re
from dataclasses import dataclass
from datetime import date

from sbmlvax.inputs.dates import Days
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.bands import Band
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables.dated_table import DatedTable
from sbmlvax.tables.rows import BLANK, filters_on
from sbmlvax.tables.series import Series
from sbmlvax.tables.suggest.draft import Draft
from sbmlvax.tables.words import means

A_MONDAY = date(2001, 1, 1)


@dataclass
class InDays:
    """The timing of a table that has no study yet."""

    calendar: Calendar

    def positive_number(self, text: str) -> float:
        if not re.fullmatch(r"[1-9]\d*", text):
            raise InputError(f"the interval '{text}' should be a number of days, since_last or spacing.")
        return float(text)


@dataclass(frozen=True)
class Report:
    """A table with the keys that read it."""

    draft: Draft
    dated: DatedTable
    series: Series  # in days from A_MONDAY
    count: str = ""  # the title of the column of cases; none in a line list or with a column for each place
    ages: Band | None = None  # of a campaign whose doses stand in a column for each class of age

    @property
    def days(self) -> Days:
        """From the first to the last that a row covers."""
        calendar, intervals = Calendar(A_MONDAY, "day"), self.series.intervals
        first, last = min(each.start for each in intervals), max(each.end for each in intervals)
        return Days(calendar.day_from(first), calendar.day_until(last))


def write_down(draft: Draft, series: Series) -> None:
    """What the reader did by its defaults, so that next week's table is read in the same way."""
    if not series.is_line_list:
        draft.keys["running_total"] = series.is_running_total
    if series.is_running_total:
        draft.keys.pop("missing", None)
        draft.note("each row holds all so far, and not only the new ones.")
    for title in draft.keys["add_up"]:  # a column that the user alone has called one of parts may gain other values
        column = draft.whole.column(title)
        if column in series.added_over and filters_on(draft.whole, column) and not means(title, "people"):
            draft.keys["where"].setdefault(title, [value or BLANK for value in series.table.values(column)])
    titles = [*draft.keys["add_up"], *map(draft.whole.title, series.added_over)]
    draft.keys["add_up"] = list(dict.fromkeys(titles))
    draft.close_filters()
