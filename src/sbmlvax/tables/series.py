"""A dated table as it was understood: explicit intervals with amounts by group, and what became of the other rows."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Self

from sbmlvax.inputs.account import Account, reason_in_words
from sbmlvax.inputs.dates import Moment
from sbmlvax.inputs.tables import Row, Table
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables.words import is_blank

SAME_TIME = 1e-9  # of a unit of time
FEW_ROWS = 10  # the account gives the lines of up to this many rows that are left out for one reason
SMALL_SHARE = 0.02  # of a table's amounts
NO_DATE, NO_AMOUNT = "without a date", "without a number"


@dataclass(frozen=True, slots=True)
class Cell:
    """One amount of a table. A wide table has several in each row."""

    row: Row
    group: Hashable
    amount: float  # NaN for a blank, and 1 for a row of a line list
    expires: Moment = math.inf


def cell_of(table: Table, row: Row, group: Hashable, column: int | None) -> Cell:
    if column is None:
        return Cell(row, group, 1.0)
    return Cell(row, group, math.nan if is_blank(row.cells[column]) else table.number(row, column))


def total_of(parts: Iterable["Cell | Interval"]) -> float:
    return math.fsum(part.amount for part in parts if not math.isnan(part.amount))


@dataclass(frozen=True, slots=True)
class Interval:
    start: float
    end: float
    amount: float
    rows: tuple[Row, ...]  # that it comes from; none for a zero that stands for a missing row
    expires: Moment = math.inf  # of a delivery


@dataclass(frozen=True, slots=True)
class LeftOut:
    """Some rows, or a part of them, that the study does not use."""

    why: str
    rows: tuple[Row, ...]
    amount: float = 0.0

    @classmethod
    def of(cls, why: str, interval: Interval) -> Self:
        return cls(why, interval.rows, interval.amount)

    @classmethod
    def of_cells(cls, why: str, cells: Sequence[Cell]) -> Self:
        return cls(why, tuple(cell.row for cell in cells), total_of(cells))


def is_small_share(some: Sequence[Cell], every: Sequence[Cell]) -> bool:
    """Whether so little may be left out with no key that says so."""
    return abs(total_of(some)) <= SMALL_SHARE * abs(total_of(every))


@dataclass(frozen=True)
class Series:
    table: Table
    words: str  # its role, its file and how it was read
    by_group: Mapping[Hashable, tuple[Interval, ...]]  # in order of time
    left_out: tuple[LeftOut, ...]
    is_level: bool = False  # the amounts are not to be added over time
    is_line_list: bool = False
    is_running_total: bool = False  # the table's amounts were, and the intervals hold their differences
    added_over: tuple[int, ...] = ()  # the columns that tell apart the rows of one interval

    @property
    def intervals(self) -> list[Interval]:
        return [interval for own in self.by_group.values() for interval in own]

    @property
    def rows(self) -> list[Row]:
        """Those that are used."""
        return [row for interval in self.intervals for row in interval.rows]

    def with_groups(self, by_group: Mapping[Hashable, Iterable[Interval]], left_out: Iterable[LeftOut] = ()) -> Self:
        """With other intervals, and these rows left out too."""
        in_time = attrgetter("start", "end")
        kept = {group: tuple(sorted(intervals, key=in_time)) for group, intervals in by_group.items()}
        return replace(self, by_group=kept, left_out=(*self.left_out, *left_out))

    def within(self, first: float, last: float, why_later: str, *, cuts: bool) -> Self:
        """The intervals from `first` to `last`. One that crosses either is cut in proportion, or else left out."""
        kept, left_out = defaultdict(list), []
        for group, own in self.by_group.items():
            for interval in own:
                begins = interval.end if self.is_level else interval.start
                why = "before time 0" if begins < first - SAME_TIME else why_later
                start, end = max(interval.start, first), min(interval.end, last)
                if begins >= first - SAME_TIME and interval.end <= last + SAME_TIME:
                    kept[group].append(interval)
                elif cuts and end > start + SAME_TIME:
                    inside = interval.amount * (end - start) / (interval.end - interval.start)
                    kept[group].append(replace(interval, start=start, end=end, amount=inside))
                    left_out.append(LeftOut(why, interval.rows, interval.amount - inside))
                else:
                    left_out.append(LeftOut.of(why, interval))
        return self.with_groups(kept, left_out)

    def account(self, calendar: Calendar) -> Account:
        """A row counts as used if any part of it is."""
        intervals, table = self.intervals, self.table
        used = {row for interval in intervals for row in interval.rows}
        reasons = [reason_in_words("not chosen by a filter", table.filtered_out)] if table.filtered_out else []
        by_reason = defaultdict(list)
        for left_out in self.left_out:
            by_reason[left_out.why].append(left_out)
        counted = set(used)
        for why, own in by_reason.items():
            rows = {row for left_out in own for row in left_out.rows} - counted
            counted |= rows
            lines = sorted(row.line for row in rows)
            amount = 0.0 if self.is_level else math.fsum(left_out.amount for left_out in own)
            shown = lines if why in (NO_DATE, NO_AMOUNT) or len(lines) <= FEW_ROWS else ()
            if lines or amount:
                reasons.append(reason_in_words(why, len(lines), amount, shown))
        assert len(counted) == len(table.rows), "every row is used or is listed with its reason"
        first = last = ""
        if intervals:
            first = calendar.beginning_in_words(min(interval.start for interval in intervals))
            last = calendar.end_in_words(max(interval.end for interval in intervals))
        if self.is_level:  # the latest level of each group
            intervals = [own[-1] for own in self.by_group.values() if own]
        size = len(table.rows) + table.filtered_out
        why = "; ".join(reasons)
        return Account(self.words, size, len(used), size - len(used), why, first, last, total_of(intervals))
