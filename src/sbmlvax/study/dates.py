"""A study's calendar, and the periods of a table by it."""

from collections.abc import Sequence
from datetime import date

from sbmlvax.inputs.cells import Days, parse_date
from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.calendar import Calendar, days_per_unit

Moment = Days | float


def find_calendar(stated: Sequence[Text], first_delivery: date | None, time_unit: str) -> Calendar:
    """Time 0 is the date that the study states, or else the day of the first dated delivery."""
    findings, start = Findings(), None
    for text in stated:
        with findings.at(text.place, "the date of time 0"):
            days_per_unit(time_unit)
            day = parse_date(text)
            if start not in (None, day):
                raise InputError(f"it is {start} here and {day} there. Keep 'start' alone.")
            start = day
    findings.raise_any()
    return Calendar(start or first_delivery, time_unit)


def periods_of(
    calendar: Calendar, starts: Sequence[Moment], ends: Sequence[Moment], series: Sequence[str]
) -> list[tuple[float, float]]:
    """Each row's start and end as times.

    A dated end is the period's last day or week, unless the rows of its series start on the dates that others end.
    """
    begun = set(zip(series, starts, strict=True))
    rows = list(zip(series, starts, ends, strict=True))
    touching = {name for name, start, end in rows if start != end and (name, end) in begun}
    periods = []
    for name, start, end in rows:
        stop = calendar.beginning(end) if name in touching and start != end else calendar.end(end)
        periods.append((calendar.beginning(start), stop))
    return periods
