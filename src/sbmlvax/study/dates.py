"""A study's calendar."""

from collections.abc import Sequence

from sbmlvax.inputs.dates import parse_date
from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.calendar import Calendar, days_per_unit


def stated_calendar(stated: Sequence[Text], time_unit: str) -> Calendar:
    """`stated` are the keys that give the date of time 0. Without any, the first dated delivery may give it later."""
    findings, start = Findings(), None
    for text in stated:
        with findings.at(text.place, "the date of time 0"):
            days_per_unit(time_unit)
            day = parse_date(text)
            if start not in (None, day):
                raise InputError(f"it is {start} here and {day} there. Keep 'start' alone.")
            start = day
    findings.raise_any()
    return Calendar(start, time_unit)
