"""A table of counts as a Series by group. It is long, with a column for each axis, or wide, with one for each group."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from statistics import median

from sbmlvax.inputs.errors import Choice, InputError, listed, question, suggest
from sbmlvax.inputs.tables import Row
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables import running_totals
from sbmlvax.tables.dated_table import DatedTable
from sbmlvax.tables.keys import CountKeys
from sbmlvax.tables.levels import levels_of_rows, refuse_strangers, rows_of_totals
from sbmlvax.tables.line_lists import has_no_amounts
from sbmlvax.tables.read import Measure, Reading, Timing, read_series
from sbmlvax.tables.rows import columns_named, find_column
from sbmlvax.tables.series import SAME_TIME, Cell, LeftOut, Series, cell_of
from sbmlvax.tables.sums import SMALL_COUNT
from sbmlvax.tables.words import is_whole

Levels = tuple[str, ...]


@dataclass(frozen=True)
class Counted:
    """What is wanted of the table."""

    title: str  # of the column of counts, or the start of each group's
    axes: Mapping[str, Sequence[str]]  # each with its levels
    measure: Measure = "amount"
    may_count_rows: bool = True  # if the table lacks that column

    @property
    def groups(self) -> list[Levels]:
        return list(product(*self.axes.values()))


def read_counts(
    dated: DatedTable, keys: CountKeys, counted: Counted, timing: Timing, until: float = math.inf
) -> Series:
    """As reported: `missing_rows` completes it."""
    axis_columns = {axis: c for axis in counted.axes if (c := find_column(dated.table, keys, axis)) is not None}
    columns = _amount_columns(dated, keys, counted, axis_columns)
    amounts = [column for column in columns.values() if column is not None]
    if counted.measure != "level":
        dated = replace(dated, table=dated.table.with_counts(amounts))
    cells, left_out = _cells(dated, counted, axis_columns, columns)
    others = columns_named(dated.table, keys.columns.values())
    reading = Reading("counts", amounts, list(axis_columns.values()), others, counted.measure, keys.missing, until)
    series = read_series(dated, cells, reading, timing, left_out)
    if not series.is_level and not series.is_running_total:
        _refuse_other_readings(series, dated, keys, timing.calendar)
    return series


def _amount_columns(
    dated: DatedTable, keys: CountKeys, counted: Counted, axis_columns: Mapping[str, int]
) -> dict[Levels, int | None]:
    """The levels of the axes that have no column -> the column of their counts, or None if each row is a case."""
    table, title = dated.table, counted.title
    wide_axes = [axis for axis in counted.axes if axis not in axis_columns]
    if wide_axes:
        return _wide_columns(dated, keys, title, {axis: counted.axes[axis] for axis in wide_axes})
    if (column := table.find(title)) is not None:
        return {(): column}
    is_list = keys.line_list
    if is_list is None:
        is_list = has_no_amounts(table, [*dated.columns, *axis_columns.values()])
    if not (is_list and counted.may_count_rows and counted.measure == "amount"):
        raise InputError(
            f"needs a column '{title}'. {table.found} Name its own with 'column'. If each row is one case, add "
            "'line_list: true', and say with a 'where' under each entry which rows it counts.",
            table.place(),
        )
    return {(): None}


def _wide_columns(
    dated: DatedTable, keys: CountKeys, title: str, axes: Mapping[str, Sequence[str]]
) -> dict[Levels, int | None]:
    table, found, absent = dated.table, dict[Levels, int | None](), []
    for levels in product(*axes.values()):
        column = table.find("_".join([title, *levels]), "_".join([*levels, title]), "/".join(levels))
        if column is None:
            absent.append("/".join(levels))
        else:
            found[levels] = column
    if not found:
        axis = next(iter(axes))
        raise InputError(
            f"needs a column '{axis}', or one for each group, such as '{absent[0]}'. {table.found} Name its own, as in "
            f"'columns: {{{axis}: district}}'.",
            table.place(),
        )
    unused = [c for c in table.columns if c not in (*found.values(), *dated.columns) and table.holds_numbers(c)]
    others = [table.title(column) for column in unused if not is_whole(table.title(column))]
    if absent and others and keys.missing not in (None, "gap"):
        raise question(
            f"{listed(absent, 8)} would have no cases for want of a column, while {listed(others, 8)} is left out.",
            table.place(),
            *(Choice(f"names.{other}", absent[0]) for other in others[:3]),
            Choice("missing", "gap", "their cases are not known"),
        )
    return found


def _cells(
    dated: DatedTable, counted: Counted, axis_columns: Mapping[str, int], columns: Mapping[Levels, int | None]
) -> tuple[list[Cell], list[LeftOut]]:
    """Each count under the levels of its group; and those that are totals, or of groups that the model lacks."""
    table, left_out = dated.table, []

    def cells_of(rows: Sequence[Row]) -> list[Cell]:
        return [cell_of(table, row, None, column) for row in rows for column in columns.values()]

    rows, level_of = table.rows, {}
    for axis, column in axis_columns.items():
        level_of[axis] = named = levels_of_rows(table, dated.keys, column, counted.axes[axis])
        if not named:
            label = table.rows[0].cells[column]
            raise InputError(f"'{axis}' has no level {label}. {suggest(label, counted.axes[axis])}", table.place())
        totals = rows_of_totals(dated, column, named)
        left_out.append(LeftOut.of_cells("totals", cells_of([row for row in rows if row in totals])))
        strangers = cells_of([row for row in rows if row not in named and row not in totals])
        rows = [row for row in rows if row in named]
        if strangers:
            has_rows = dict.fromkeys(counted.axes[axis], False) | dict.fromkeys(named.values(), True)
            refuse_strangers(table, column, strangers, [*strangers, *cells_of(rows)], has_rows)
            left_out.append(LeftOut.of_cells("of groups that the model lacks", strangers))
    cells = []
    for row, (wide_levels, of_counts) in product(rows, columns.items()):
        wide = iter(wide_levels)
        group = tuple(level_of[axis][row] if axis in level_of else next(wide) for axis in counted.axes)
        cells.append(cell_of(table, row, group, of_counts))
    return cells, left_out


def _refuse_other_readings(series: Series, dated: DatedTable, keys: CountKeys, calendar: Calendar) -> None:
    """Of new cases: where the rows themselves speak against a default."""
    table = series.table
    pairs = [pair for intervals in series.by_group.values() for pair in pairwise(intervals)]
    for earlier, later in pairs:
        if later.start < earlier.end - SAME_TIME:
            message = "this row's time overlaps another's of the same group, so cases would count twice."
            raise InputError(message, table.place(next(iter(later.rows + earlier.rows), None)))
    if series.is_line_list:
        return
    if keys.running_total is None and running_totals.levels_off(series):
        raise running_totals.is_it_a_total(series)
    end_at_0 = [interval for interval in series.intervals if abs(interval.end) <= SAME_TIME and interval.amount > 0]
    is_first = all(interval.end >= -SAME_TIME for interval in series.intervals)
    is_dated_at_0 = end_at_0 and calendar.beginning(dated.starts.moments[end_at_0[0].rows[0]]) == 0
    if is_dated_at_0 and is_first and keys.covers is None and dated.ends is None:
        raise question(
            "the first row is dated at time 0, so its cases could lie before the study or in it.",
            table.place(end_at_0[0].rows[0]),
            Choice("covers", "from", "a row holds the cases from its date on"),
            Choice("covers", "before", "it holds those before its date"),
        )
    beside_gaps = [side.amount for a, b in pairs if b.start > a.end + SAME_TIME for side in (a, b) if side.rows]
    has_no_zero = all(interval.amount != 0 for interval in series.intervals)
    if keys.missing is None and has_no_zero and len(beside_gaps) >= 4 and median(beside_gaps) <= SMALL_COUNT:
        raise question(
            "rows are missing among small counts, and no count is 0.",
            table.place(),
            Choice("missing", "zero", "a missing row means no cases"),
            Choice("missing", "gap", "it is not known"),
        )
    if keys.missing not in ("zero", "zero_if_few") and keys.interval is None and _catches_up(series):
        raise question(
            "the counts after gaps are high, and may cover the gaps too.",
            table.place(),
            Choice("interval", "since_last", "they do"),
            Choice("interval", "spacing", "each covers only its own time"),
        )


def _catches_up(series: Series) -> bool:
    """A row after a gap that covers the gap too is higher than the rows around it, by about the ratio of the times."""
    found = as_read = with_gaps = 0.0
    rows = 0
    for intervals in series.by_group.values():
        known = [interval for interval in intervals if interval.rows]
        for i, (before, row) in enumerate(pairwise(known), start=1):
            if row.start > before.end + SAME_TIME:
                rates = [each.amount / (each.end - each.start) for each in (before, *known[i + 1 : i + 2])]
                rows += 1
                found += row.amount
                as_read += sum(rates) / len(rates) * (row.end - row.start)
                with_gaps += sum(rates) / len(rates) * (row.end - before.end)
    is_telling = found > 50 and as_read > 0 and (rows >= 3 or with_gaps >= 4 * as_read)
    return is_telling and found > max(1.8 * as_read, math.sqrt(as_read * with_gaps))
