"""Columns that hold all the cases or doses so far: how to know one, and how to take its differences."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from operator import attrgetter

from sbmlvax.inputs.account import figure
from sbmlvax.inputs.errors import Choice, InputError, listed, question
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables.series import SAME_TIME, Interval, LeftOut, Series, total_of

DIP = "out of line with the running total"
MOST_DIPS = 1 / 5  # of the rows: more are no revisions or slips


def _rises(series: Series) -> list[list[float]]:
    """By group, from each known amount to the next. A 0 that stays 0 says nothing, and is not counted."""
    found = []
    for intervals in series.by_group.values():
        amounts = [interval.amount for interval in intervals if not math.isnan(interval.amount)]
        found.append([later - earlier for earlier, later in pairwise(amounts) if earlier or later])
    return found


def _falls_at_most(series: Series, share: float) -> bool:
    every = [rise for rises in _rises(series) for rise in rises]
    return sum(rise < 0 for rise in every) <= share * len(every)


def levels_off(series: Series) -> bool:
    """Whether counts look like a running total. New cases rise too, but then they fall, and do not level off."""
    have_risen = [rises for rises in _rises(series) if sum(rise > 0 for rise in rises) >= 7]
    is_level = any(all(0 <= rise < max(rises) / 4 for rise in rises[-4:]) for rises in have_risen)
    return is_level and _falls_at_most(series, 1 / 7)


def never_falls(series: Series) -> bool:
    """Whether counts rise as a total does: by uneven steps, and yet without the falls that new cases' scatter makes."""
    steps = [pair for rises in _rises(series) for pair in pairwise(rises)]
    slower = sum(later < earlier for earlier, later in steps)
    return (len(steps) >= 50 or slower >= max(4, len(steps) / 4)) and _falls_at_most(series, 1 / 30)


def doses_keep_growing(series: Series) -> bool:
    """Whether doses look like a running total. Doses for each row rise too while a campaign gathers speed, but they
    seldom do so for eight rows on end, or by as much as the first row in every row."""
    for intervals in series.by_group.values() if _falls_at_most(series, 1 / 7) else ():
        amounts = [interval.amount for interval in intervals if interval.amount > 0]
        rising = sum(later > earlier for earlier, later in pairwise(amounts))
        if rising >= 7 or (rising >= 3 and amounts[-1] >= 0.6 * rising * amounts[0]):
            return True
    return False


def is_it_a_total(series: Series) -> InputError:
    """The question, for amounts that were read as new ones."""
    last = total_of(intervals[-1] for intervals in series.by_group.values() if intervals)
    return question(
        "the amounts hardly ever fall, and look like a running total.",
        series.table.place(),
        Choice("running_total", "true", f"they are those so far, {figure(last)} in all"),
        Choice("running_total", "false", f"each row has only its own, {figure(total_of(series.intervals))} in all"),
    )


def differenced(series: Series, calendar: Calendar, until: float, *, from_zero: bool) -> Series:
    """What each total adds to the one before it. The first is an amount of its own if the count runs `from_zero`."""
    by_group, left_out, dips = {}, [], []
    for group, intervals in series.by_group.items():
        known = [total for total in intervals if not math.isnan(total.amount)]
        left_out += [LeftOut("not over by today", total.rows) for total in known if total.end > until + SAME_TIME]
        totals = _across_years([total for total in known if total.end <= until + SAME_TIME], calendar)
        kept = _never_falling(totals)
        dips += sorted((row for total in set(totals) - set(kept) for row in total.rows), key=attrgetter("line"))
        rises = [replace(b, start=a.end, amount=b.amount - a.amount) for a, b in pairwise(kept)]
        by_group[group] = [*kept[:1], *rises] if from_zero else rises
        if kept and not from_zero:
            left_out.append(LeftOut.of("only a start for the running total", kept[0]))
        if from_zero:
            _refuse_a_late_start(series, by_group[group])
    if len(dips) > max(2, MOST_DIPS * len(series.table.rows)):
        raise InputError(
            f"the running total falls, and {len(dips)} rows are out of line (lines "
            f"{listed(str(row.line) for row in dips)}). Correct them. If each row holds only its own amount, write "
            "'running_total: false', and for counts 'increase' in place of 'total'.",
            series.table.place(dips[0]),
        )
    return series.with_groups(by_group, [LeftOut(DIP, tuple(dips)), *left_out])


def _across_years(totals: Sequence[Interval], calendar: Calendar) -> list[Interval]:
    """A total that falls by half at the new year counts that year alone. The last week may end on 3 January."""
    carried, joined = 0.0, list(totals[:1])
    for earlier, later in pairwise(totals):
        if calendar.start and later.amount <= earlier.amount / 2:
            year_before, year_after = ((calendar.day_until(each.end) - timedelta(3)).year for each in (earlier, later))
            is_new_year = year_after > year_before or calendar.day_until(later.end).timetuple().tm_yday <= 3
            carried += earlier.amount if is_new_year else 0
        joined.append(replace(later, amount=later.amount + carried))
    return joined


def _never_falling(totals: Sequence[Interval]) -> list[Interval]:
    """The most totals that never fall. Of two choices as long, the one with the lower totals is kept, since a
    revision corrects what came before it. This is the longest non-decreasing subsequence."""
    lowest_ends: list[float] = []  # [length - 1]: the lowest total that ends a run of that length
    lengths = []
    for total in totals:
        length = bisect_right(lowest_ends, total.amount)
        lowest_ends[length : length + 1] = [total.amount]
        lengths.append(length)
    kept: list[Interval] = []
    for total, length in zip(reversed(totals), reversed(lengths), strict=True):
        if length == len(lowest_ends) - 1 - len(kept):
            kept.append(total)
    return kept[::-1]


def _refuse_a_late_start(series: Series, amounts: Sequence[Interval]) -> None:
    """A first total that is far beyond any later row's pace was not given in that row's time."""
    if len(amounts) < 2 or amounts[0].start <= SAME_TIME:
        return
    lengths = [interval.end - interval.start for interval in amounts]
    fastest = max(interval.amount / length for interval, length in zip(amounts[1:], lengths[1:], strict=True))
    if amounts[0].amount / max(lengths[:2]) > 10 * fastest > 0:
        raise InputError(
            f"the first total, {figure(amounts[0].amount)}, is too large for that row's own time. Add a row with a "
            "total of 0 for the day before the doses began.",
            series.table.place(amounts[0].rows[0]),
        )
