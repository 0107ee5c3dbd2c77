"""What a missing row of counts means, and a negative one. Whatever lies after the table's end is not known."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise

from sbmlvax.inputs.errors import warn
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables.dated_table import DatedTable
from sbmlvax.tables.read import SURELY_SOME
from sbmlvax.tables.series import SAME_TIME, Interval, LeftOut, Series

RECENT_DAYS = 28
_WORDS = {
    "zero": "with 0 for missing rows",
    "zero_if_few": "with 0 for missing rows after small counts",
    "zero_at_first": "with 0 before each group's first row",
}


def with_zeros(series: Series, groups: Sequence[Hashable], missing: str) -> Series:
    """With a 0 for the missing rows that the key `missing` says, from time 0 to the table's end."""
    every = series.intervals
    if missing not in _WORDS or not every:
        return series
    usual = Counter(round(interval.end - interval.start, 9) for interval in every).most_common(1)[0][0]
    last, by_group = max(interval.end for interval in every), {}
    for group in groups:
        reported = series.by_group.get(group, ())
        anchor = (reported or every)[0].start
        first = anchor - usual * math.floor(anchor / usual + SAME_TIME)
        latest = reported[-1].end if reported else first
        final = latest + usual * math.floor((last - latest) / usual + SAME_TIME)
        starts = [*(interval.start for interval in reported), final]
        zeros = _zeros(first, starts[0], usual)
        for before, start in zip(reported, starts[1:], strict=True):
            if missing == "zero" or (missing == "zero_if_few" and before.amount < SURELY_SOME / 2):
                zeros += _zeros(max(first, before.end), start, usual)
        by_group[group] = [*reported, *zeros]
    return replace(series.with_groups(by_group), words=f"{series.words}, {_WORDS[missing]}")


def _zeros(start: float, end: float, length: float) -> list[Interval]:
    count = round((end - start) / length)
    edges = [start + (end - start) * i / count for i in range(count + 1)] if count > 0 else []
    return [Interval(earlier, later, 0.0, ()) for earlier, later in pairwise(edges)]


def up_to_its_end(line_list: Series, dated: DatedTable, calendar: Calendar) -> Series:
    """A list that ends within an interval says nothing of the rest of it, so that interval ends there too.

    A rest that is no longer than the list's other recent pauses, such as a weekend, is one more of them.
    """
    moments = dated.starts.moments
    times = sorted({calendar.end(moments[row]) for interval in line_list.intervals for row in interval.rows})
    recent = [time for time in times if time >= times[-1] - RECENT_DAYS * calendar.day]
    pause = max((later - earlier for earlier, later in pairwise(recent)), default=math.inf) - calendar.day
    by_group = {}
    for group, intervals in line_list.by_group.items():
        is_cut = times and intervals and intervals[-1].start < times[-1] < intervals[-1].end - pause - SAME_TIME
        by_group[group] = [*intervals[:-1], replace(intervals[-1], end=times[-1])] if is_cut else intervals
    return line_list.with_groups(by_group)


def only_known(series: Series) -> Series:
    """Without the intervals of blank cells, which have kept the zeros out."""
    known = {}
    for group, intervals in series.by_group.items():
        known[group] = [interval for interval in intervals if not math.isnan(interval.amount)]
    return series.with_groups(known)


def without_revisions(series: Series, name: str, calendar: Calendar) -> Series:
    """A negative count corrects earlier ones, so it is added to as many of them as it takes."""
    by_group, left_out = {}, []
    for group, intervals in series.by_group.items():
        kept: list[Interval] = []
        for interval in intervals:
            while interval.amount < 0 and kept and not series.is_level and math.isclose(kept[-1].end, interval.start):
                earlier = kept.pop()
                amount = earlier.amount + interval.amount
                interval = Interval(earlier.start, interval.end, amount, earlier.rows + interval.rows)
            if interval.amount >= 0:
                kept.append(interval)
            else:
                left_out.append(LeftOut.of("negative", interval))
        by_group[group] = kept
    if revised := [interval for interval in series.intervals if interval.amount < 0]:
        warn(
            f"{series.table.place(revised[0].rows[0])}: {len(revised)} count(s) of {name} are negative, first at "
            f"{calendar.end_in_words(revised[0].end)}. Each is added to those before it, or else left out."
        )
    return series.with_groups(by_group, left_out)
