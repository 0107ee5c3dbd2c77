"""The books of one vaccine up to today: its deliveries set against the doses that the history says were given.

A store cannot fall below 0, so the lots are rearranged until each past dose was there when it was given. A dose that
was not in store is taken, in this order, from a delivery later in the same row of the history, which only says when
within a week or a campaign it came; from a lot that had expired; or from outside the listed supply.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.model.periods import period_of, union_of_edges
from sbmlvax.study.supply.lots import Lot, parted_at


@dataclass(frozen=True)
class DosesGiven:
    """Of one vaccine, before today."""

    edges: Array  # from 0 to today
    rates: Array  # [period]
    row_ends: Array  # [period]: when the history's rows that cover the period end


@dataclass(frozen=True)
class Books:
    lots: list[Lot]
    in_store: float  # today
    after_expiry: float  # the doses that were given after their lot's date
    beyond_deliveries: float  # those that had not been delivered
    first_short: float  # the time at which the first of those was given


@dataclass
class _Slice:
    """A part of a lot that arrives in one period, and expires in one."""

    lot: Lot
    good_until: float  # when the last of its doses expires
    left: float


def balance(lots: Sequence[Lot], given: DosesGiven, life: float, *, has_store: bool, came_early: bool) -> Books:
    """`life` is that of doses from outside. If they `came_early`, they are taken from any later delivery first."""
    today = float(given.edges[-1])
    past, future = parted_at(lots, today)
    times = []
    for lot in past:
        times += [lot.start, lot.end, lot.expires, lot.start + lot.life, lot.end + lot.life]
    edges = union_of_edges(given.edges, np.array(times))
    slices = [*_sliced(past, edges, has_store=has_store), *(_Slice(lot, math.inf, lot.doses) for lot in future)]
    by_expiry = sorted(slices, key=lambda each: (each.good_until, each.lot.start))
    tolerance, moved = 1e-9 * today, []
    after_expiry, beyond, first_short = 0.0, 0.0, math.inf
    for (start, end), period in zip(pairwise(edges.tolist()), period_of(given.edges, edges).tolist(), strict=True):
        doses = given.rates[period] * (end - start)
        arrived = [each for each in by_expiry if each.lot.start < end - tolerance]
        good = [each for each in arrived if each.good_until > start + tolerance]
        short = doses - _take(good, doses)
        if short <= 1e-9 * doses:
            continue
        moved.append(Lot(start, end, math.inf, short, life))
        later = [each for each in slices if each.lot.start >= end - tolerance]
        later.sort(key=lambda each: each.lot.start)
        short -= _move([each for each in later if each.lot.end <= given.row_ends[period] + tolerance], short)
        expired = [each for each in reversed(arrived) if each.good_until <= start + tolerance]
        if not has_store:  # then a dose that is given later than it came has not expired
            short -= _move(expired, short)
        overdue = _move(expired, short)
        after_expiry, short = after_expiry + overdue, short - overdue
        if short > 1e-9 * doses:
            beyond, first_short = beyond + short, min(first_short, start)
            _move(later if came_early else [], short)
    rearranged = sorted([*(each.lot for each in slices), *moved]) if moved else list(lots)
    in_store = sum(each.left for each in slices if each.lot.start < today < each.good_until - tolerance)
    return Books(rearranged, in_store, after_expiry, beyond, first_short)


def _sliced(lots: Sequence[Lot], edges: Array, *, has_store: bool) -> list[_Slice]:
    """Without a store, a slice is good only while it arrives."""
    slices = []
    tolerance = 1e-9 * edges[-1]
    for lot in lots:
        cuts = union_of_edges(edges, edges - lot.life)
        inner = cuts[(cuts > lot.start + tolerance) & (cuts < lot.end - tolerance)].tolist()
        for start, end in pairwise([lot.start, *inner, lot.end]):
            part = lot.between(start, end)
            good_until = max(end, min(part.expires, end + part.life)) if has_store else end
            slices.append(_Slice(part, good_until, part.doses))
    return slices


def _take(slices: Sequence[_Slice], wanted: float) -> float:
    """Use doses of these slices in turn, and return how many there were."""
    taken = 0.0
    for each in slices:
        part = min(each.left, wanted - taken)
        each.left -= part
        taken += part
    return taken


def _move(slices: Sequence[_Slice], wanted: float) -> float:
    """The same, but the doses leave their lots too, since they arrive at another time. A stockpile cannot."""
    moved = 0.0
    for each in slices:
        part = _take([each], wanted - moved)
        if each.lot.end > each.lot.start:
            each.lot = replace(each.lot, doses=each.lot.doses - part)
        moved += part
    return moved
