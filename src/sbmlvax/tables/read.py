"""From a dated table and its cells of amounts to a Series, step by step."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Protocol

from sbmlvax.inputs.account import figure
from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.dates import Moment
from sbmlvax.inputs.errors import Findings, InputError, Place, listed, located, warn
from sbmlvax.inputs.tables import Row, Table, fold, is_total
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables import running_totals
from sbmlvax.tables.dated_table import DatedTable
from sbmlvax.tables.keys import Covers
from sbmlvax.tables.rhythm import SINCE_LAST, SPACING, Rhythm, Spans, spans_of
from sbmlvax.tables.series import NO_AMOUNT, NO_DATE, SAME_TIME, Interval, LeftOut, Series
from sbmlvax.tables.sums import SMALL_COUNT, Repeats, parts_side_by_side

Measure = Literal["amount", "running_total", "level"]


class Timing(Protocol):
    """What a table's times are read by: a study's calendar, and its formulas for a length of time."""

    calendar: Calendar

    def positive_number(self, text: Text) -> float: ...


@dataclass(frozen=True, slots=True)
class Cell:
    """One amount of a table. A wide table has several in each row."""

    row: Row
    group: Hashable
    column: int | None  # None in a line list that has no amounts, where a row counts 1
    expires: Moment = math.inf


@dataclass(frozen=True)
class Reading:
    """What a table is to the study, which settles what its keys leave open."""

    role: Literal["counts", "history", "deliveries"]
    measure: Measure
    covers: Covers
    known_columns: Collection[int] = ()  # those of the groups, and any others that need no adding up
    missing_is_zero: bool = False
    until: float = math.inf  # later totals have no say in which earlier ones are out of line


def amount_of(table: Table, cell: Cell) -> float:
    """NaN for a blank."""
    if cell.column is None:
        return 1.0
    return math.nan if is_missing(cell.row.cells[cell.column]) else table.number(cell.row, cell.column)


def left_out_cells(table: Table, why: str, cells: Sequence[Cell]) -> LeftOut:
    amounts = [amount_of(table, cell) for cell in cells]
    return LeftOut(why, tuple(cell.row.line for cell in cells), math.fsum(a for a in amounts if not math.isnan(a)))


def is_line_list(dated: DatedTable, cells: Sequence[Cell]) -> bool:
    """As the study says; else if the rows have no amounts, or each has a 1 and some share a date and a group."""
    if dated.keys.line_list is not None:
        return dated.keys.line_list
    if any(cell.column is not None and cell.row.cells[cell.column] != "1" for cell in cells):
        return False
    distinct = {(cell.group, dated.starts.moments.get(cell.row.line)) for cell in cells}
    return len(distinct) < len(cells) or any(cell.column is None for cell in cells)


def read_series(
    dated: DatedTable, cells: Sequence[Cell], reading: Reading, timing: Timing, left_out: Sequence[LeftOut] = ()
) -> Series:
    """`left_out` has the rows that the caller has found no cell in."""
    table, left_out = dated.table, list(left_out)
    amount_columns = list(dict.fromkeys(cell.column for cell in cells if cell.column is not None))
    for column in amount_columns:
        table.warn_of_thousands(column, "count")
    is_list = reading.measure == "amount" and is_line_list(dated, cells)

    cells, undated = _with_dates(dated, cells)
    spans, covered = _spans(dated, cells, reading, timing, is_list=is_list)
    keyed = [((cell.group, cell.column, spans[cell.group][cell.row.line]), cell.row) for cell in cells]
    known = {*dated.columns, *amount_columns, *reading.known_columns}
    repeats = Repeats(table, keyed, known)
    cells, totals = _without_totals(table, cells, repeats)
    if not is_list and reading.role != "deliveries":  # a ledger has a row for each shipment
        repeats.check(dated.keys, refuses_twins=reading.role == "counts")
    ends = {group: {line: end for line, (_, end) in own.items()} for group, own in spans.items()}
    parts = [] if is_list else parts_side_by_side(table, ends, known)
    is_by_part = bool(parts) and reading.measure == "running_total" and reading.role != "counts"
    by_group, blanks = _added_up(table, cells, spans, reading, parts if is_by_part else None)
    if not is_list and len(amount_columns) == 1:
        repeats.warn_of_unnamed_totals(dated.keys, lambda row: amount_of(table, Cell(row, None, amount_columns[0])))
    if parts and reading.role == "counts" and not reading.missing_is_zero:
        _warn_of_missing_parts(table, cells, ends, parts)

    titles = listed((table.header.cells[column] for column in amount_columns), 3) or "one for each row"
    words = f"{reading.role}: {table.path.name}, {titles}, "
    words += {"amount": "", "running_total": "a running total, ", "level": "a level, "}[reading.measure]
    words += f"by {covered}"
    if (added := sorted({*repeats.columns, *parts})) and not is_list:
        words += f", added over {repeats.titles(added)}"
    series = Series(table, words, by_group, (*left_out, *undated, *totals, *blanks), reading.measure == "level")
    if reading.measure != "running_total":
        return series
    series = _as_differences(series, reading)
    return _with_parts_joined(series) if is_by_part else series


def _with_parts_joined(series: Series) -> Series:
    by_group: dict[Hashable, list[Interval]] = defaultdict(list)
    for key, own in series.by_group.items():
        assert isinstance(key, tuple)
        by_group[key[0]] += own
    return series.with_groups({group: sorted(own, key=_in_time) for group, own in by_group.items()})


def _in_time(interval: Interval) -> tuple[float, float]:
    return interval.start, interval.end


def _with_dates(dated: DatedTable, cells: Sequence[Cell]) -> tuple[list[Cell], list[LeftOut]]:
    kept, undated, totals = list[Cell](), list[Cell](), list[Cell]()
    for cell in cells:
        line = cell.row.line
        has_date = line in dated.starts.moments and (dated.ends is None or line in dated.ends.moments)
        (kept if has_date else totals if any(map(is_total, cell.row.cells)) else undated).append(cell)
    if not undated:
        return kept, as_totals(dated.table, totals)
    left_out = left_out_cells(dated.table, NO_DATE, undated)
    lines = sorted(set(left_out.lines))
    warn(
        f"{dated.table.place(undated[0].row)}: {len(lines):,} row(s) have no date, and are left out with their "
        f"{figure(left_out.amount)} (lines {listed(map(str, lines))}). Fill the dates in, or remove the rows."
    )
    return kept, [left_out, *as_totals(dated.table, totals)]


def _spans(
    dated: DatedTable, cells: Sequence[Cell], reading: Reading, timing: Timing, *, is_list: bool
) -> tuple[Spans, str]:
    lines: dict[Hashable, list[int]] = defaultdict(list)
    for cell in cells:
        lines[cell.group].append(cell.row.line)
    stated, calendar = dated.keys.interval, timing.calendar
    length = timing.positive_number(stated) if stated and fold(stated) not in (SINCE_LAST, SPACING) else None
    is_one_day = is_list or (reading.role == "deliveries" and reading.measure == "amount" and stated is None)
    rhythm = Rhythm(reading.covers, length, reading.missing_is_zero, lengths_matter=reading.measure == "amount")
    if is_one_day:
        rhythm = replace(rhythm, covers="from", length=calendar.day)
        dated = replace(dated, keys=dated.keys.model_copy(update={"interval": None}))
    with located(dated.table.place()):
        spans, covered = spans_of(dated, lines, calendar, rhythm)
    if is_list and length:
        return _in_bins(spans, length), f"intervals of {length:g} from time 0"
    return spans, covered


def _in_bins(spans: Spans, length: float) -> Spans:
    binned: Spans = {}
    for group, own in spans.items():
        numbers = {line: math.floor(start / length + SAME_TIME) for line, (start, _) in own.items()}
        binned[group] = {line: (number * length, (number + 1) * length) for line, number in numbers.items()}
    return binned


def _without_totals(table: Table, cells: Sequence[Cell], repeats: Repeats) -> tuple[list[Cell], list[LeftOut]]:
    lines = {row.line for row in repeats.totals()}
    totals = [cell for cell in cells if cell.row.line in lines]
    return [cell for cell in cells if cell.row.line not in lines], as_totals(table, totals)


def as_totals(table: Table, cells: Sequence[Cell]) -> list[LeftOut]:
    """Leave these out, and say so."""
    if not cells:
        return []
    warn(
        f"{table.place(cells[0].row)}: {len({cell.row.line for cell in cells}):,} row(s) are totals of other rows, and "
        "are left out. Choosing the rows with 'where' confirms that."
    )
    return [left_out_cells(table, "totals", cells)]


def _added_up(
    table: Table, cells: Sequence[Cell], spans: Spans, reading: Reading, apart_by: Sequence[int] | None
) -> tuple[Mapping[Hashable, tuple[Interval, ...]], list[LeftOut]]:
    """A count with a blank part is not known, so it is a gap. Of doses, the parts that are known were given.

    With `apart_by`, rows that differ in those columns stay apart, under their group and their labels.
    """
    parts, findings = defaultdict(list), Findings()
    for cell in cells:
        try:
            amount = amount_of(table, cell)
        except InputError as error:
            findings.problems += error.problems
            continue
        is_return = reading.role == "deliveries" and amount < 0  # it keeps its own line, for the messages about it
        group = cell.group if apart_by is None else (cell.group, _labels(cell.row, apart_by))
        parts[group, spans[cell.group][cell.row.line], cell.expires, is_return].append((cell.row.line, amount))
    findings.raise_any()
    by_group, blanks = defaultdict(list), []
    for (group, (start, end), expires, _), own in parts.items():
        known = {line: amount for line, amount in own if not math.isnan(amount)}
        unknown = tuple(line for line, _ in own if line not in known)
        interval = Interval(start, end, math.fsum(known.values()), tuple(known), expires)
        if unknown:
            blanks.append(LeftOut(NO_AMOUNT, unknown))
        if unknown and known and reading.role == "counts":
            blanks.append(LeftOut.of("beside a part without a number", interval))
        if known and not (unknown and reading.role == "counts"):
            by_group[group].append(interval)
        elif reading.role == "counts":  # it holds its place, so that it is not taken for a missing row
            by_group[group].append(Interval(start, end, math.nan, ()))
    if reading.measure != "amount":
        _warn_of_changing_parts(table, by_group)
    ordered = {group: tuple(sorted(own, key=_in_time)) for group, own in by_group.items()}
    return ordered, blanks


def _labels(row: Row, columns: Sequence[int]) -> tuple[str, ...]:
    return tuple(fold(row.cells[column]) for column in columns)


def _warn_of_missing_parts(
    table: Table, cells: Sequence[Cell], ends: Mapping[Hashable, Mapping[int, float]], columns: Sequence[int]
) -> None:
    """A part with many cases before and after a date, and no row on it, has hardly had none."""
    dates, by_part = defaultdict(set), defaultdict(list)
    for cell in cells:
        time = ends[cell.group][cell.row.line]
        dates[cell.group].add(time)
        by_part[cell.group, _labels(cell.row, columns)].append((time, cell))
    for (group, _), own in by_part.items():
        position = {time: i for i, time in enumerate(sorted(dates[group]))}
        for (before, earlier), (after, later) in pairwise(sorted(own, key=lambda pair: pair[0])):
            is_missed = position[after] > position[before] + 1
            if is_missed and min(amount_of(table, earlier), amount_of(table, later)) > 4 * SMALL_COUNT:
                warn(
                    f"{table.place(later.row)}: '{'/'.join(later.row.cells[column] for column in columns)}' has no "
                    "row for the date before this one, and adds 0 to its sum; 'missing: zero' confirms that. If its "
                    "report is missing, add the row with a blank count."
                )
                return


def _warn_of_changing_parts(table: Table, by_group: Mapping[Hashable, Sequence[Interval]]) -> None:
    """A part that has no row on some date would make a level or a running total fall."""
    for own in by_group.values():
        most = 0
        for interval in sorted(own, key=lambda each: each.end):
            if 0 < len(interval.lines) < most:
                warn(
                    f"{Place(str(table.path), interval.lines[0])}: {len(interval.lines)} row(s) are added up for this "
                    f"date and {most} for an earlier one, so the sum may be too low. Add the missing rows."
                )
                return
            most = max(most, len(interval.lines))


def _as_differences(series: Series, reading: Reading) -> Series:
    by_group, left_out, dips = {}, [], []
    for group, own in series.by_group.items():
        known = [total for total in own if not math.isnan(total.amount)]
        later = [total for total in known if total.end > reading.until + SAME_TIME]
        left_out += [LeftOut("not over by today", total.lines) for total in later]
        totals, own_dips = running_totals.in_line(known[: len(known) - len(later)])
        by_group[group], first = running_totals.differences(totals, starts_at_zero=reading.role != "counts")
        dips += own_dips
        left_out += first
    if dips:
        lines = sorted(line for dip in dips for line in dip.lines)
        advice = "Correct them, or leave their cells blank."
        if not running_totals.hardly_ever_falls(series.by_group.values()):
            key = "'increase' in place of 'total'" if reading.role == "counts" else "'running_total: false'"
            advice = f"If each row holds only its own amount, write {key}."
        warn(
            f"{Place(str(series.table.path), lines[0])}: the running total falls, so {len(lines)} row(s) are passed "
            f"over (lines {listed(map(str, lines))}), and the totals around them are used. {advice}"
        )
    return series.with_groups(by_group, [*dips, *left_out])


def read_doses(
    dated: DatedTable, cells: Sequence[Cell], reading: Reading, timing: Timing, left_out: Sequence[LeftOut] = ()
) -> Series:
    """Past doses or deliveries. A running total is that at the end of its date."""
    table, stated = dated.table, getattr(dated.keys, "running_total", None)
    columns = list(dict.fromkeys(cell.column for cell in cells if cell.column is not None))
    titles = [table.header.cells[column] for column in columns]
    tags = [table.tags[column] if table.tags else "" for column in columns]
    are_totals = set(map(running_totals.is_called_cumulative, titles, tags))
    if stated is None and len(are_totals) > 1:
        raise InputError(
            f"only some of the columns {listed(titles)} are called running totals. Choose columns of one kind under "
            "'columns', and say which with 'running_total: true' or 'running_total: false'.",
            table.place(),
        )
    if stated or (stated is None and any(are_totals)):
        as_total = replace(reading, measure="running_total", covers="through")
        series = read_series(dated, cells, as_total, timing, left_out)
        if reading.role == "history":
            _warn_of_a_late_first_total(series)
        return series
    series = read_series(dated, cells, reading, timing, left_out)
    if stated is None and dated.ends is None and running_totals.grows_like_a_total(series.by_group.values()):
        last = math.fsum(own[-1].amount for own in series.by_group.values())
        total = math.fsum(interval.amount for interval in series.intervals)
        warn(
            f"{table.place()}: '{listed(titles)}' hardly ever falls. It is read as each row's own doses, "
            f"{figure(total)} in all; 'running_total: false' confirms that. If it is the doses so far, {figure(last)} "
            "in all, add 'running_total: true'."
        )
    if blank := sorted({line for own in series.left_out if own.why == NO_AMOUNT for line in own.lines}):
        warn(
            f"{Place(str(table.path), blank[0])}: {len(blank)} row(s) have no number of doses, and add nothing (lines "
            f"{listed(map(str, blank))}). Fill it in, with 0 if that is so."
        )
    return series


def _warn_of_a_late_first_total(series: Series) -> None:
    for first, *later in filter(None, series.by_group.values()):
        fastest = max((each.amount / (each.end - each.start) for each in later), default=0)
        if first.start > SAME_TIME and first.amount / (first.end - first.start) > 10 * fastest > 0:
            warn(
                f"{Place(str(series.table.path), first.lines[0])}: the first total, {figure(first.amount)}, is taken "
                "as given in that row's own time. Add a row with a total of 0 for the day before the doses began."
            )
            return
