"""Columns that hold all the cases or doses so far: how to know one, and how to take its differences."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from sbmlvax.inputs.tables import words_of
from sbmlvax.tables.series import Interval, LeftOut

DIP = "out of line with the running total"
_CUMULATIVE = re.compile(r"\b(cum|cumul\w*|running|to date|so far|ytd)\b")


def is_called_cumulative(title: str, tag: str = "") -> bool:
    return bool(_CUMULATIVE.search(words_of(f"{title} {tag}")))


def _rises(amounts: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(amounts)]


def _changes(groups: Iterable[Sequence[Interval]]) -> list[float]:
    """From each row to the next. A 0 that stays 0 says nothing, and is not counted."""
    pairs = (pair for own in groups for pair in pairwise(interval.amount for interval in own))
    return [later - earlier for earlier, later in pairs if earlier or later]


def hardly_ever_falls(groups: Iterable[Sequence[Interval]]) -> bool:
    """One fall in seven is allowed, for revisions and slips."""
    changes = _changes(groups)
    return sum(change < 0 for change in changes) <= len(changes) / 7


def rises_like_a_total(groups: Iterable[Sequence[Interval]], fewest_rises: int) -> bool:
    """New cases scatter, so they fall more than once for thirty rises even while an outbreak grows."""
    changes = _changes(groups)
    rises = sum(change > 0 for change in changes)
    return rises >= fewest_rises and sum(change < 0 for change in changes) <= rises / 30


def grows_like_a_total(groups: Iterable[Sequence[Interval]]) -> bool:
    """Whether doses look like a running total. Doses for each row rise too while a campaign gathers speed, but they
    seldom do so for eight rows on end, or by as much as the first row in every row."""
    every = [list(own) for own in groups]
    if not hardly_ever_falls(every):
        return False
    for own in every:
        amounts = [interval.amount for interval in own if interval.amount > 0]
        rising = sum(rise > 0 for rise in _rises(amounts))
        if rising >= 7 or (rising >= 3 and amounts[-1] >= 0.6 * rising * amounts[0]):
            return True
    return False


def levels_off_like_a_total(groups: Iterable[Sequence[Interval]]) -> bool:
    """Whether counts look like a running total. New cases rise too, but then they fall, and do not level off."""
    every = [list(own) for own in groups]
    if not hardly_ever_falls(every):
        return False
    for own in every:
        rises = _rises([interval.amount for interval in own])
        has_risen = sum(rise > 0 for rise in rises) >= 7
        if has_risen and all(0 <= rise < max(rises) / 4 for rise in rises[-4:]):
            return True
    return False


def in_line(totals: Sequence[Interval]) -> tuple[list[Interval], list[LeftOut]]:
    """The most totals that never fall, and the others. Of two choices as long, the one with the lower totals is kept,
    since a revision corrects what came before it. This is the longest non-decreasing subsequence."""
    lowest_ends: list[float] = []  # [length - 1]: the lowest total that ends a run of that length
    lengths = []
    for total in totals:
        length = bisect_right(lowest_ends, total.amount)
        lowest_ends[length : length + 1] = [total.amount]
        lengths.append(length)
    kept, dips, wanted = [], [], len(lowest_ends) - 1
    for total, length in zip(reversed(totals), reversed(lengths), strict=True):
        if length == wanted:
            kept.append(total)
            wanted -= 1
        else:
            dips.append(LeftOut(DIP, total.lines))
    return kept[::-1], dips[::-1]


def differences(totals: Sequence[Interval], *, starts_at_zero: bool) -> tuple[list[Interval], list[LeftOut]]:
    """What each total adds to the one before it. The first is an amount of its own if the count `starts_at_zero`."""
    rises = []
    for earlier, later in pairwise(totals):
        rises.append(replace(later, start=earlier.end, amount=later.amount - earlier.amount))
    if starts_at_zero:
        return [*totals[:1], *rises], []
    return rises, [LeftOut("only a start for the running total", first.lines) for first in totals[:1]]
