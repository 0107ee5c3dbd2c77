"""From a dated table and its cells of amounts to a Series. Every row is used, or is left out for a listed reason."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median
from typing import Any, Literal, Protocol

from sbmlvax.inputs.account import figure
from sbmlvax.inputs.dates import Days
from sbmlvax.inputs.errors import Choice, InputError, listed, located, question
from sbmlvax.inputs.tables import Row, Table, fold, is_total
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables import running_totals, sums
from sbmlvax.tables.dated_table import DatedTable
from sbmlvax.tables.line_lists import once_each
from sbmlvax.tables.rhythm import SINCE_LAST, SPACING, Rhythm, Spans, spans_of
from sbmlvax.tables.rows import BLANK, refuse_mixed_kinds
from sbmlvax.tables.series import (
    NO_AMOUNT,
    NO_DATE,
    SAME_TIME,
    Cell,
    Interval,
    LeftOut,
    Series,
    is_small_share,
    total_of,
)
from sbmlvax.tables.words import columns_meaning, described, means, says

Role = Literal["counts", "history", "deliveries"]
Measure = Literal["amount", "running_total", "level"]
UNKNOWN_DATE = "whose date the table calls unknown"
STRAY_DAYS = 120  # a slip of the year takes a date at least this far from an outbreak's others
SURELY_SOME = 20  # after a count as high as this, a missing report is hardly one of no cases
_NOT_DONE = {"counts": ["discarded"], "history": ["cancelled", "planned"], "deliveries": ["cancelled"]}


class Timing(Protocol):
    """What a table's times are read by: a study's calendar, and its formulas for a length of time."""

    calendar: Calendar

    def positive_number(self, text: Text) -> float: ...


@dataclass(frozen=True)
class Reading:
    """What a table is to the study, which settles what its keys leave open."""

    role: Role
    amounts: Sequence[int]  # the columns of the amounts; none in a line list
    labels: Collection[int]  # those of the groups
    others: Collection[int] = ()  # any more that have a role
    measure: Measure = "amount"
    missing: str | None = None  # the key of counts
    until: float = math.inf  # later totals have no say in which earlier ones are out of line


def read_series(
    dated: DatedTable, cells: Sequence[Cell], reading: Reading, timing: Timing, left_out: Iterable[LeftOut] = ()
) -> Series:
    """`left_out` has the rows that the caller has made no cell of."""
    table, keys, left_out = dated.table, dated.keys, list(left_out)
    known = {*dated.columns, *reading.amounts, *reading.labels, *reading.others}
    refuse_mixed_kinds(table, keys, known, _NOT_DONE[reading.role])
    reading = replace(reading, measure=_measure(dated, reading))
    cells = _with_dates(dated, cells, reading, left_out)
    is_list = reading.measure == "amount" and _is_line_list(dated, cells, reading)
    if reading.role == "counts" and reading.measure != "level":
        cells = _without_strays(dated, cells, left_out, is_list=is_list)
    if is_list and reading.role != "deliveries":
        cells, repeats = once_each(dated, cells, in_each_group=reading.role == "history")
        left_out.append(repeats)
    spans, covered = _spans(dated, cells, reading, timing, is_list=is_list)

    parts = sums.columns_of_parts(table, keys, known, reading.labels)
    others = [column for column in table.columns if column not in known]
    totals = [] if is_list else sums.named_totals(_sets(cells, spans), others)
    added = []
    if not is_list and reading.role != "deliveries":  # a ledger has a row for each shipment
        sets = _sets(_without(cells, totals), spans)
        sums.refuse_other_differences(table, sets, parts, known)
        added = sums.differing(sets, parts)
        totals += sums.unnamed_totals(table, keys, sets, added)
    left_out.append(LeftOut.of_cells("totals", totals))
    cells = _without(cells, totals)

    titles = listed(map(table.title, reading.amounts), 3) or "one for each row"
    kind = {"amount": "", "running_total": "a running total, ", "level": "a level, "}[reading.measure]
    words = f"{reading.role}: {table.path.name}, {titles}, {kind}by {covered}"
    words += f", added over {listed(map(table.title, added))}" if added else ""
    is_cumulative = reading.measure == "running_total"
    empty = Series(table, words, {}, tuple(left_out), reading.measure == "level", is_list, is_cumulative, tuple(added))
    if reading.role != "counts":
        # Each place reports its doses so far on days of its own, so those are differenced before they are added.
        apart = {*added, *columns_meaning(table, "people", *sums.PLACES)} & set(parts) if is_cumulative else ()
        return _doses(empty, cells, spans, sorted(apart), timing.calendar)
    series = _added_up(empty, cells, spans, _missing_parts(cells, spans, added, reading))
    return (
        running_totals.differenced(series, timing.calendar, reading.until, from_zero=False) if is_cumulative else series
    )


def _measure(dated: DatedTable, reading: Reading) -> Measure:
    """Amounts are running totals if the keys say so, or else if their title or their HXL tag does."""
    if reading.measure != "amount" or dated.keys.running_total is not None:
        return "running_total" if dated.keys.running_total and reading.measure != "level" else reading.measure
    are_totals = {says(described(dated.table, column), "cumulative") for column in reading.amounts}
    if len(are_totals) > 1:
        raise InputError(
            f"only some of the columns {listed(map(dated.table.title, reading.amounts))} are called running totals. "
            "Choose columns of one kind, and say which with 'running_total: true' or 'running_total: false'.",
            dated.table.place(),
        )
    return "running_total" if any(are_totals) else "amount"


def _is_line_list(dated: DatedTable, cells: Sequence[Cell], reading: Reading) -> bool:
    """As the study says; else if the rows have no amounts, or each has a 1 and some share a date and a group."""
    if dated.keys.line_list is not None:
        return dated.keys.line_list
    distinct = {(cell.group, dated.starts.moments[cell.row]) for cell in cells}
    return not reading.amounts or (len(distinct) < len(cells) and all(cell.amount == 1 for cell in cells))


def _with_dates(dated: DatedTable, cells: Sequence[Cell], reading: Reading, left_out: list[LeftOut]) -> list[Cell]:
    table, kept, by_reason = dated.table, [], defaultdict(list)
    about_dates = columns_that_say_unknown(table) if reading.role == "history" else []
    for cell in cells:
        if cell.row in dated.starts.moments and (dated.ends is None or cell.row in dated.ends.moments):
            kept.append(cell)
        elif any(map(is_total, cell.row.cells)):
            by_reason["totals"].append(cell)
        elif any(means(cell.row.cells[column], "unknown") for column in about_dates):
            by_reason[UNKNOWN_DATE].append(cell)
        else:
            by_reason[NO_DATE].append(cell)
    undated = by_reason[NO_DATE]
    if not is_small_share(undated, [*kept, *undated]):
        title = table.title(dated.columns[-1 if dated.ends and undated[0].row in dated.starts.moments else 0])
        raise question(
            f"{len(undated):,} row(s) have no date, with {figure(total_of(undated))} in all. Fill the dates in.",
            table.place(undated[0].row),
            Choice(f"without.{title}", (BLANK,), "those rows do not count"),
        )
    left_out += [LeftOut.of_cells(why, of_reason) for why, of_reason in by_reason.items()]
    return kept


def columns_that_say_unknown(table: Table) -> list[int]:
    """Those about a date that have that word. No one can fill such a date in, so a past campaign may lack it."""
    about_dates = [c for c in table.columns if says(table.title(c), "date") and not says(table.title(c), "birth")]
    return [column for column in about_dates if any(means(cell, "unknown") for cell in table.values(column))]


def _without_strays(dated: DatedTable, cells: list[Cell], left_out: list[LeftOut], *, is_list: bool) -> list[Cell]:
    """One or two dates that lie months before or after all the others have the wrong year, as a rule."""
    moments = dated.starts.moments
    days = sorted({when for cell in cells if isinstance(when := moments[cell.row], Days)})
    gaps = [(later.first - earlier.first).days for earlier, later in pairwise(days)]
    far: set[Days] = set()
    for count_before, gap in enumerate(gaps if len(days) >= 6 else [], start=1):
        fewer = min(days[:count_before], days[count_before:], key=len)
        if len(fewer) <= 2 and gap > max(STRAY_DAYS, 8 * median(gaps)):
            far.update(fewer)
    strays = [cell for cell in cells if moments[cell.row] in far]
    if total_of(strays) and not (is_list and is_small_share(strays, cells)):
        lines = listed((str(cell.row.line) for cell in strays), 6)
        written = tuple(dict.fromkeys(cell.row.cells[dated.columns[0]] for cell in strays))
        drop = Choice(f"without.{dated.table.title(dated.columns[0])}", written, "those rows do not count")
        raise question(
            f"{min(far).first} (lines {lines}) lies months from all the other dates. Correct its year. "
            "The last days of December may be in week 1 of the next year.",
            dated.table.place(strays[0].row),
            *([] if dated.starts.helpers else [drop]),  # a bare week's number stands in other years too
        )
    left_out.append(LeftOut.of_cells("months from all other dates", strays))
    return _without(cells, strays)


def _without(cells: Sequence[Cell], others: Sequence[Cell]) -> list[Cell]:
    rows = {cell.row for cell in others}
    return [cell for cell in cells if cell.row not in rows]


def _spans(
    dated: DatedTable, cells: Sequence[Cell], reading: Reading, timing: Timing, *, is_list: bool
) -> tuple[Spans, str]:
    rows: dict[Hashable, list[Row]] = defaultdict(list)
    for cell in cells:
        rows[cell.group].append(cell.row)
    stated, calendar, is_amount = dated.keys.interval, timing.calendar, reading.measure == "amount"
    length = timing.positive_number(stated) if stated and fold(stated) not in (SINCE_LAST, SPACING) else None
    rhythm = Rhythm("before", length, reading.missing in ("zero", "zero_if_few"), lengths_matter=is_amount)
    if is_list or (reading.role == "deliveries" and is_amount and stated is None):
        rhythm = replace(rhythm, covers="from", length=calendar.day)
        dated = replace(dated, keys=dated.keys.model_copy(update={"interval": None}))
    elif reading.role != "counts":
        rhythm = replace(rhythm, covers="from" if is_amount else "through")
    with located(dated.table.place()):
        spans, covered = spans_of(dated, rows.values(), calendar, rhythm)
    if not (is_list and length):
        return spans, covered
    bins = {row: math.floor(start / length + SAME_TIME) for row, (start, _) in spans.items()}
    return {row: (n * length, (n + 1) * length) for row, n in bins.items()}, f"intervals of {length:g} from time 0"


def _by_key(cells: Iterable[Cell], spans: Spans) -> dict[tuple[Hashable, tuple[float, float]], list[Cell]]:
    together = defaultdict(list)
    for cell in cells:
        together[cell.group, spans[cell.row]].append(cell)
    return together


def _sets(cells: Iterable[Cell], spans: Spans) -> list[sums.Alike]:
    return [alike for alike in _by_key(cells, spans).values() if len(alike) > 1]


def _missing_parts(cells: Sequence[Cell], spans: Spans, added: Sequence[int], reading: Reading) -> set[Hashable]:
    """The keys whose sum lacks the report of a part, such as a clinic, that had many cases when it last reported."""
    if not added or (reading.missing == "zero" and reading.measure == "amount"):
        return set()
    latest: dict[Hashable, dict[Hashable, float]] = defaultdict(dict)  # group -> part -> its last count
    least, lacking = SURELY_SOME if reading.measure == "amount" else 1, set[Hashable]()
    for (group, span), alike in sorted(_by_key(cells, spans).items(), key=lambda item: item[0][1]):
        reported = {sums.labels_of(cell, added): cell.amount for cell in alike}
        if any(count >= least for part, count in latest[group].items() if part not in reported):
            lacking.add((group, span))
        latest[group].update(reported.items())
    return lacking


def _added_up(empty: Series, cells: Sequence[Cell], spans: Spans, lacking: Collection[Hashable]) -> Series:
    """A count with a blank or missing part is not known. It holds its place, so that it is not taken for no cases."""
    by_group, left_out = defaultdict(list), []
    for (group, span), alike in _by_key(cells, spans).items():
        blanks = [cell for cell in alike if math.isnan(cell.amount)]
        if blanks or (group, span) in lacking:
            left_out.append(LeftOut.of_cells(NO_AMOUNT, blanks))
            left_out.append(LeftOut.of_cells("beside a part that has not reported", _without(alike, blanks)))
            by_group[group].append(Interval(*span, math.nan, ()))
        else:
            by_group[group].append(Interval(*span, total_of(alike), tuple(cell.row for cell in alike)))
    if len(lacking) > max(2, sum(map(len, by_group.values())) / 4):
        raise question(
            f"{len(lacking):,} sums lack the row of one of their parts, by '{empty.table.title(empty.added_over[0])}'. "
            "Add those rows, with a blank count for a missing report.",
            empty.table.place(),
            Choice("missing", "zero", "a missing row means no cases"),
        )
    return empty.with_groups(by_group, left_out)


def _doses(empty: Series, cells: Sequence[Cell], spans: Spans, apart: Sequence[int], calendar: Calendar) -> Series:
    """Of doses, the parts that are known were given. A return keeps its own row, for the messages about it."""
    blanks = [cell for cell in cells if math.isnan(cell.amount)]
    together = defaultdict(list)
    for cell in (cell for cell in cells if not math.isnan(cell.amount)):
        together[cell.group, sums.labels_of(cell, apart), spans[cell.row], cell.expires, cell.amount < 0].append(cell)
    by_part: dict[Any, list[Interval]] = defaultdict(list)
    for (group, part, span, expires, _), alike in together.items():
        by_part[group, part].append(Interval(*span, total_of(alike), tuple(cell.row for cell in alike), expires))
    series = empty.with_groups(by_part, [LeftOut.of_cells(NO_AMOUNT, blanks)])
    if series.is_running_total:
        series = running_totals.differenced(series, calendar, math.inf, from_zero=True)
    by_group: dict[Hashable, list[Interval]] = defaultdict(list)
    for group, part in by_part:
        by_group[group] += series.by_group[group, part]
    return series.with_groups(by_group)
