"""What is special to rows of counts: missing ones, negative ones, and signs that they were meant otherwise."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from sbmlvax.inputs.errors import InputError, Place, warn
from sbmlvax.model.calendar import Calendar
from sbmlvax.study.schema import CalibrationSpec
from sbmlvax.tables import running_totals
from sbmlvax.tables.dated_table import DatedTable
from sbmlvax.tables.series import SAME_TIME, Interval, LeftOut, Series
from sbmlvax.tables.sums import SMALL_COUNT

SURELY_SOME = 10  # cases, at the last week's rate: that none of so many came is no chance


def only_known(series: Series) -> Series:
    """Without the places that blank cells have held."""
    known = {group: [each for each in own if not math.isnan(each.amount)] for group, own in series.by_group.items()}
    return series.with_groups(known)


def with_zeros(
    series: Series, groups: Sequence[Hashable], today: float, calendar: Calendar, *, is_stated: bool
) -> Series:
    """With a 0 for each missing row of every group: from time 0 to today, or without a today to the table's end."""
    every = series.intervals
    if not every:
        return series
    lengths = Counter(round(each.end - each.start, 9) for each in every)
    usual, last = lengths.most_common(1)[0][0], max(each.end for each in every)
    until, by_group = today or last, {}
    for group in groups:
        own = list(series.by_group.get(group, ()))
        anchor = (own or every)[0].start
        first = anchor - usual * math.floor(anchor / usual + SAME_TIME)
        latest = own[-1].end if own else first
        final = latest + usual * math.floor((until - latest) / usual + SAME_TIME)
        ends, starts = [first, *(each.end for each in own)], [*(each.start for each in own), final]
        for start, end in zip(ends, starts, strict=True):
            own += _zeros(max(start, first), min(end, max(final, until)), usual)
        by_group[group] = sorted(own, key=lambda each: each.start)
    recent = [each.amount for each in every if each.end > last - max(usual, 7 * calendar.day) and each.amount > 0]
    expected = sum(recent) * (until - last) / max(usual, 7 * calendar.day)
    if not is_stated and until - last >= usual - SAME_TIME and expected >= SURELY_SOME:
        warn(
            f"{series.table.path.name} ends at {calendar.end_in_words(last)}, and is read as having no case from then "
            "until today; 'missing: zero' confirms that. If the reports are only late, move 'today' back."
        )
    return replace(series.with_groups(by_group), words=f"{series.words}, with 0 for missing rows")


def with_first_zeros(series: Series, groups: Sequence[Hashable]) -> Series:
    """With zeros from time 0 to each group's first row. A group without rows has them up to the table's end."""
    every = series.intervals
    if not every:
        return series
    usual = Counter(round(each.end - each.start, 9) for each in every).most_common(1)[0][0]
    last, by_group = max(each.end for each in every), {}
    for group in groups:
        own = series.by_group.get(group, ())
        until = own[0].start if own else last
        by_group[group] = [*_zeros(until - usual * math.floor(until / usual + SAME_TIME), until, usual), *own]
    return replace(series.with_groups(by_group), words=f"{series.words}, with 0 before each group's first row")


def _zeros(start: float, end: float, length: float) -> list[Interval]:
    count = round((end - start) / length)
    edges = [start + (end - start) * i / count for i in range(count + 1)] if count > 0 else []
    return [Interval(earlier, later, 0.0, ()) for earlier, later in pairwise(edges)]


def without_revisions(series: Series, name: str, calendar: Calendar) -> Series:
    """A negative count corrects earlier ones, so it is added to as many of them as it takes."""
    by_group, left_out = {}, []
    for group, own in series.by_group.items():
        kept: list[Interval] = []
        for interval in own:
            while interval.amount < 0 and kept and not series.is_level and math.isclose(kept[-1].end, interval.start):
                earlier = kept.pop()
                interval = Interval(
                    earlier.start, interval.end, earlier.amount + interval.amount, earlier.lines + interval.lines
                )
            if interval.amount >= 0:
                kept.append(interval)
            else:
                left_out.append(LeftOut.of("negative", interval))
        by_group[group] = kept
    if revised := [each for each in series.intervals if each.amount < 0]:
        warn(
            f"{Place(str(series.table.path), revised[0].lines[0])}: {len(revised)} count(s) of {name} are negative, "
            f"first at {calendar.end_in_words(revised[0].end)}. Each is added to those before it, or else left out."
        )
    return series.with_groups(by_group, left_out)


def warn_of_doubts(
    series: Series, dated: DatedTable, spec: CalibrationSpec, calendar: Calendar, *, missing_is_zero: bool
) -> None:
    """Of new cases: where the rows themselves speak against the way in which they are read."""
    table = series.table
    for own in series.by_group.values():
        for earlier, later in pairwise(own):
            if later.start < earlier.end - SAME_TIME:
                place = Place(str(table.path), max(later.lines + earlier.lines, default=0))
                raise InputError(
                    "this row's time overlaps another's of the same group, so cases would count twice.", place
                )
    if spec.covers is None and dated.ends is None:
        _warn_of_a_first_row_at_time_0(series, dated, calendar)
    if not missing_is_zero and spec.missing is None:
        _warn_of_absent_zeros(series)
    if not missing_is_zero and spec.interval is None:
        _warn_of_catching_up(series)
    known = only_known(series).by_group.values()
    is_called_so = running_totals.is_called_cumulative(series.words.split(", ")[1])
    if running_totals.levels_off_like_a_total(known) or (is_called_so and running_totals.hardly_ever_falls(known)):
        warn(
            f"{table.place()}: the counts look like a running total, and 'increase' reads each as new cases. If they "
            "are the cases so far, write 'total' in its place."
        )


def _warn_of_a_first_row_at_time_0(series: Series, dated: DatedTable, calendar: Calendar) -> None:
    first = min(series.intervals, key=lambda each: each.end, default=None)
    if first is None or abs(first.end) > SAME_TIME:
        return
    lost = [each for each in series.intervals if each.end == first.end and each.amount > 0]
    if lost and calendar.beginning(dated.starts.moments[lost[0].lines[0]]) == 0:
        warn(
            f"{Place(str(series.table.path), lost[0].lines[0])}: each row is read as the cases before its date, so the "
            "first, dated at time 0, is left out; 'covers: before' confirms that. If a row holds the cases from its "
            "date on, add 'covers: from'."
        )


def _beside_gaps(series: Series) -> list[tuple[Interval, Interval]]:
    pairs = [pair for own in series.by_group.values() for pair in pairwise(own)]
    return [(before, after) for before, after in pairs if after.start > before.end + SAME_TIME]


def _warn_of_absent_zeros(series: Series) -> None:
    beside = [each.amount for pair in _beside_gaps(series) for each in pair if not math.isnan(each.amount)]
    if len(beside) >= 4 and median(beside) <= SMALL_COUNT and all(each.amount != 0 for each in series.intervals):
        warn(
            f"{series.table.place()}: rows are missing among small counts, and no count is 0. A missing row is read as "
            "not known; 'missing: gap' confirms that. If it means no cases, add 'missing: zero'."
        )


def _warn_of_catching_up(series: Series) -> None:
    """A row after a gap that covers the gap too is higher than the rows around it, by about the ratio of the times."""
    found = as_read = with_gaps = 0.0
    rows = 0
    for own in only_known(series).by_group.values():
        for i in range(1, len(own)):
            before, row = own[i - 1], own[i]
            if row.start > before.end + SAME_TIME:
                rates = [each.amount / (each.end - each.start) for each in (before, *own[i + 1 : i + 2])]
                rows, found = rows + 1, found + row.amount
                as_read += sum(rates) / len(rates) * (row.end - row.start)
                with_gaps += sum(rates) / len(rates) * (row.end - before.end)
    is_telling = found > 50 and as_read > 0 and (rows >= 3 or with_gaps >= 4 * as_read)
    if is_telling and found > max(1.8 * as_read, math.sqrt(as_read * with_gaps)):
        warn(
            f"{series.table.place()}: the counts after gaps are high, and each is read as its own interval's alone; "
            "'interval: spacing' confirms that. If they cover the gaps too, add 'interval: since_last'."
        )
