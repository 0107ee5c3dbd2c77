"""The dates beside a table's times, in a study that has a calendar."""

import pandas as pd

from sbmlvax.model.calendar import Calendar


def with_dates(table: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """`start_date` and `end_date` are the first and the last day of a period. `date` is the day that a time is in."""
    if calendar.start is None:
        return table
    if "time" in table:
        return table.assign(date=[calendar.day_from(time).isoformat() for time in table["time"]])
    first = [calendar.day_from(start) for start in table["start"]]
    last = [max(day, calendar.day_until(end)) for day, end in zip(first, table["end"], strict=True)]
    return table.assign(start_date=[day.isoformat() for day in first], end_date=[day.isoformat() for day in last])
