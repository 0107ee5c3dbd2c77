"""The doses that a calendar can use: lots that arrive and expire, of which those that expire first are used first."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter

from sbmlvax.study.case import Case

ROUNDING = 1e-6  # of a dose, or of a day


@dataclass(slots=True)
class DayLot:
    arrives: int  # the first day on whose morning it is there
    expires: float  # the first day on which it cannot be used
    doses: float


def use_up(lots: Iterable[DayLot], doses: float) -> list[DayLot]:
    """Take so many doses out of these lots, in turn. Return what was taken."""
    taken = []
    for lot in lots:
        if (part := min(doses, lot.doses)) > ROUNDING:
            taken.append(DayLot(lot.arrives, lot.expires, part))
            lot.doses -= part
            doses -= part
    return taken


class Store:
    def __init__(self, lots: Iterable[DayLot] = ()) -> None:
        """It works on copies. They must be in the order of their arrival."""
        self.lots = [DayLot(lot.arrives, lot.expires, lot.doses) for lot in lots if lot.doses > ROUNDING]

    def within_reach(self, day: int, daily: float) -> list[DayLot]:
        """The lots for a visit from this day that uses so many doses a day, in the order in which it uses them.

        A lot counts if it has come by the morning of the day on which those before it run out.
        """
        found = []
        doses = 0.0
        for lot in self.lots:
            if lot.arrives > day + doses / daily + ROUNDING:
                break
            if lot.expires > day:
                found.append(lot)
                doses += lot.doses
        return sorted(found, key=lambda lot: (max(day, lot.arrives), lot.expires))

    def take(self, lots: Iterable[DayLot], doses: float) -> list[DayLot]:
        """From these of its lots."""
        taken = use_up(lots, doses)
        self.lots = [lot for lot in self.lots if lot.doses > ROUNDING]
        return taken

    def put(self, lots: Iterable[DayLot]) -> None:
        self.lots = sorted([*self.lots, *lots], key=attrgetter("arrives"))

    def next_arrival(self, day: int) -> float:
        """The first day after this one with new doses; inf if there is none."""
        return next((lot.arrives for lot in self.lots if lot.arrives > day), math.inf)


def lots_from_today(case: Case, day: float) -> list[DayLot]:
    """Today's stock and all that comes later, in the order of arrival. `day` is the length of one."""
    lots = _day_by_day(case, day)
    past = sorted((lot for lot in lots if lot.arrives <= 0), key=attrgetter("expires"))
    counted = case.supply.counted[0]
    if not math.isnan(counted):
        # A count is taken to have found the doses that keep longest.
        for lot in reversed(past):
            lot.doses = min(lot.doses, counted)
            counted -= lot.doses
    elif case.history:
        days = (case.history.edges - case.today) / day
        for start, end, doses in zip(days[:-1], days[1:], case.history.used.sum(axis=1), strict=True):
            use_up([lot for lot in past if lot.arrives < end + 1 and lot.expires >= start - 1], doses)

    together: dict[tuple[int, float], float] = {}
    for lot in (lot for lot in lots if lot.expires > 0):
        key = max(0, lot.arrives), lot.expires
        together[key] = together.get(key, 0.0) + lot.doses
    return [DayLot(*key, doses) for key, doses in sorted(together.items())]


def _day_by_day(case: Case, day: float) -> list[DayLot]:
    """What arrives during a day can be used from the next morning, and keeps as long as its oldest dose."""
    lots = []
    for lot in case.supply.lots[0]:
        last = math.ceil((lot.end - case.today) / day - ROUNDING)
        first = min(last, math.floor((lot.start - case.today) / day + ROUNDING) + 1)
        for morning in range(first, last + 1):
            part = lot
            if first < last:
                part = lot.between(case.today + (morning - 1) * day, case.today + morning * day)
            expires = (min(part.expires, part.start + part.life) - case.today) / day + ROUNDING
            lots.append(DayLot(morning, expires if math.isinf(expires) else math.floor(expires), part.doses))
    return lots
