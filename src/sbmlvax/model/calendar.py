"""The only place where a date becomes a time, and a time a date.

Time 0 is the moment at which the calendar's first day begins. A day and a week are intervals, so whoever
asks must say whether they mean the beginning or the end of one.
"""

import math
from dataclasses import dataclass
from datetime import date, timedelta

from sbmlvax.inputs.dates import Days
from sbmlvax.inputs.errors import InputError

DAYS_PER_UNIT = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}
_ROUNDING = 1e-6  # of a day


def days_per_unit(time_unit: str) -> float:
    if time_unit not in DAYS_PER_UNIT:
        raise InputError("days and dates need the model's unit of time. Add a line such as 'time_unit: day'.")
    return DAYS_PER_UNIT[time_unit]


@dataclass(frozen=True)
class Calendar:
    """Without a `start` it refuses every date."""

    start: date | None
    time_unit: str

    @property
    def first_day(self) -> date:
        if self.start is None:
            raise InputError("a date needs the date of time 0. Add a line such as 'start: 2021-01-04' to the study.")
        return self.start

    def beginning(self, when: Days | float) -> float:
        """The time at which a day or a week begins. A number is a time already."""
        if isinstance(when, Days):
            return (when.first - self.first_day).days / days_per_unit(self.time_unit)
        return when

    def end(self, when: Days | float) -> float:
        """The time at which a day or a week is over."""
        if isinstance(when, Days):
            return ((when.last - self.first_day).days + 1) / days_per_unit(self.time_unit)
        return when

    def day_from(self, time: float) -> date:
        """The day on which a period that starts at this time begins."""
        return self._after(math.floor(time * days_per_unit(self.time_unit) + _ROUNDING))

    def day_until(self, time: float) -> date:
        """The last day of a period that ends at this time."""
        return self._after(math.ceil(time * days_per_unit(self.time_unit) - _ROUNDING) - 1)

    def beginning_in_words(self, time: float) -> str:
        """For a message: the day that begins then, or the time in a study without dates."""
        return f"time {time:g}" if self.start is None else self.day_from(time).isoformat()

    def end_in_words(self, time: float) -> str:
        return f"time {time:g}" if self.start is None else self.day_until(time).isoformat()

    @property
    def day(self) -> float:
        """The length of a day. A model that does not say its unit is taken to count in days."""
        return 1 / DAYS_PER_UNIT.get(self.time_unit, 1.0)

    def _after(self, days: int) -> date:
        try:
            return self.first_day + timedelta(days)
        except OverflowError:
            raise InputError(f"{days:,} days from {self.first_day} is no date. Check the unit of time.") from None
