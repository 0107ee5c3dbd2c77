"""Doses of one vaccine in the order of their arrival, and what returns and a total leave of them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from sbmlvax.inputs.errors import InputError, Place


@dataclass(frozen=True, order=True)
class Lot:
    """Doses that arrive evenly from `start` to `end`, or all at once if these are equal."""

    start: float
    end: float
    expires: float
    doses: float
    life: float = math.inf  # from each dose's own arrival, in a store whose lots have no dates

    def between(self, start: float, end: float) -> "Lot":
        """The part that arrives in this time."""
        start, end = max(start, self.start), min(end, self.end)
        if (start, end) == (self.start, self.end):
            return self
        return replace(self, start=start, end=end, doses=self.doses * (end - start) / (self.end - self.start))


def parted_at(lots: Iterable[Lot], time: float) -> tuple[list[Lot], list[Lot]]:
    """What arrives before this time, and what arrives from then on."""
    every = list(lots)
    before = [lot.between(-math.inf, time) for lot in every if lot.start < time]
    return before, [lot.between(time, math.inf) for lot in every if lot.end > time or lot.start >= time]


def merged(lots: Iterable[Lot]) -> list[Lot]:
    """In order of arrival, with lots of the same times added up."""
    doses: dict[tuple[float, float, float], list[float]] = defaultdict(list)
    for lot in lots:
        doses[lot.start, lot.end, lot.expires].append(lot.doses)
    return [Lot(*times, math.fsum(parts)) for times, parts in sorted(doses.items())]


def after_returns(lots: Sequence[Lot], returns: Iterable[tuple[Lot, Place]]) -> list[Lot]:
    """Doses that are sent back were never there to be given: they come off the latest lots before them."""
    left = list(lots)
    for returned, place in sorted(returns, key=lambda pair: pair[0]):
        owed = -returned.doses
        for i in reversed(range(len(left))):
            if owed > 0 and left[i].start < returned.end:
                taken = min(owed, left[i].doses)
                left[i], owed = replace(left[i], doses=left[i].doses - taken), owed - taken
        if owed > -1e-9 * returned.doses:
            raise InputError(f"this row returns {owed:,.0f} more doses than have been delivered by then.", place)
    return left


def up_to_total(lots: Sequence[Lot], total: float) -> list[Lot]:
    """The lots, cut off at the moment when `total` doses have arrived."""
    if sum(lot.doses for lot in lots) <= total:
        return list(lots)

    def arrived_by(time: float) -> float:
        return sum(lot.between(0, time).doses for lot in lots if lot.start < time)

    edges = sorted({time for lot in lots for time in (lot.start, lot.end)})
    before, after = next((a, b) for a, b in pairwise(edges) if arrived_by(b) > total)
    stop = before + (after - before) * (total - arrived_by(before)) / (arrived_by(after) - arrived_by(before))
    return [lot.between(0, stop) for lot in lots if lot.start < stop]
