"""The time that each row of a table of counts or of past doses covers."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sbmlvax.inputs.cells import Days
from sbmlvax.inputs.errors import Findings, InputError, suggest
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Row, Table, fold
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.calendar import days_per_unit
from sbmlvax.study.dates import periods_of
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.schema import DatedTableSpec

SINCE_LAST = "since_last"
_TIME_OF_DAY = re.compile(r"(?<=\d)[T ]\d\d?:\d\d(:\d\d(\.\d+)?)?\s*(Z|[+-]\d\d:?\d\d)?$")
TIME_COLUMNS = ("date", "time", "day", "week", "week_ending")


def own_name(spec: DatedTableSpec, ours: str) -> str | None:
    return next((str(theirs) for key, theirs in spec.columns.items() if fold(key) == fold(ours)), None)


def read_dated_table(file: Text, spec: DatedTableSpec, ours: Sequence[str], expect: Sequence[str] = ()) -> Table:
    """`ours` are the names that `columns` may have, beside date."""
    for key in spec.columns:
        if fold(key) not in map(fold, ("date", *ours)):
            raise InputError(f"columns: '{key}' has no meaning here. {suggest(key, ('date', *ours))}", key.place)
    return read_table(locate(file), [*TIME_COLUMNS, "start", "end", *ours, *spec.columns.values(), *expect]).filtered(
        spec.where
    )


def intervals(table: Table, spec: DatedTableSpec, formulas: Formulas, covers: str) -> dict[int, tuple[float, float]]:
    """A row's line -> the start and end of its time.

    A week is that week. Any other row covers the rows' usual spacing, `before` its date or `from` it.
    """
    calendar, stated = formulas.calendar, own_name(spec, "date")
    start, end = table.find("start"), table.find("end")
    if not stated and table.find(*TIME_COLUMNS) is None and start is not None and end is not None:
        return _stated_periods(table, start, end, formulas)
    column = table.column(stated) if stated else table.column(*TIME_COLUMNS)
    dated = [Row(row.line, [_TIME_OF_DAY.sub("", cell) for cell in row.cells]) for row in table.rows]
    findings = Findings()
    with findings.at(table.place()):
        moments = replace(table, rows=dated).moments(column)
        times = np.array([calendar.beginning(moment) for moment in moments])
    findings.raise_any()
    lines, title = [row.line for row in table.rows], fold(table.header.cells[column])
    if all(isinstance(moment, Days) and moment.first != moment.last for moment in moments):
        return {line: (calendar.beginning(week), calendar.end(week)) for line, week in zip(lines, moments, strict=True)}
    is_dated = isinstance(moments[0], Days)
    if is_dated and spec.covers is None and "week" in title:
        is_last_day = "end" in title
        covers, times = ("before", times + 1 / days_per_unit(calendar.time_unit)) if is_last_day else ("from", times)

    distinct = np.unique(times)
    gaps, places = np.diff(distinct), np.searchsorted(distinct, times)
    usual = gaps.min() if len(gaps) else (7 if "week" in title else 1) / days_per_unit(calendar.time_unit or "day")
    lengths = np.full(len(distinct), usual)
    is_regular = np.allclose(gaps / usual, np.round(gaps / usual), atol=1e-6)
    covers = spec.covers or covers
    if spec.interval is not None and fold(spec.interval) != SINCE_LAST:
        lengths[:] = positive_number(formulas, spec.interval)
        if lengths[0] > usual * (1 + 1e-9) and len(gaps):
            raise InputError(
                f"rows are {usual:g} apart, so an interval of {lengths[0]:g} would count twice.", spec.interval.place
            )
    elif len(gaps) and (spec.interval is not None or not is_regular):
        lengths = np.append(gaps[0], gaps) if covers == "before" else np.append(gaps, gaps[-1])
    starts = times - lengths[places] if covers == "before" else times
    return dict(zip(lines, zip(starts.tolist(), (starts + lengths[places]).tolist(), strict=True), strict=True))


def _stated_periods(table: Table, start: int, end: int, formulas: Formulas) -> dict[int, tuple[float, float]]:
    """As in a table of supply."""
    findings, periods = Findings(), {}
    with findings.at(table.place()):
        starts, ends = table.moments(start, end), table.moments(end, start)
        found = periods_of(formulas.calendar, starts, ends, [""] * len(starts))
        periods = dict(zip((row.line for row in table.rows), found, strict=True))
    for row in table.rows if periods else ():
        if periods[row.line][1] <= periods[row.line][0]:
            findings.add("this row's period must end after it starts.", table.place(row))
    findings.raise_any()
    return periods


def positive_number(formulas: Formulas, text: Text) -> float:
    formula = formulas.constant(text)
    if formula.op != "num" or not formula.value > 0:
        raise InputError(f"'{text}' must be a number above 0.", text.place)
    return float(formula.value)
