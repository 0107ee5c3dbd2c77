"""When doses arrive: from a table, from the ECDC tracker, or at a constant rate."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from sbmlvax.inputs.cells import parse_date
from sbmlvax.inputs.ecdc import read_deliveries
from sbmlvax.inputs.errors import Findings, InputError, Place
from sbmlvax.inputs.tables import Table, fold, read_table
from sbmlvax.inputs.yamlfile import locate
from sbmlvax.model.expr import Array
from sbmlvax.model.network import DAYS_PER_UNIT
from sbmlvax.study.schema import EcdcSpec, SupplySpec

_AMOUNTS = ("doses", "doses_per_day", "rate")


@dataclass(frozen=True)
class Deliveries:
    """Doses per time, by vaccine, as their source gives them. NaN where the source is silent."""

    edges: Array
    rates: dict[str, Array]  # [period]; the one key is "" if the source names no vaccine
    place: Place
    first_day: date | None = None
    population: float | None = None  # of the countries that the source counts


def read_supply(spec: SupplySpec, time_unit: str) -> Deliveries | None:
    if sum(source is not None for source in (spec.table, spec.ecdc, spec.rate)) > 1:
        raise InputError("give only one of table, ecdc and rate.")
    if spec.table is not None:
        return _from_table(read_table(locate(spec.table), ["start", "end", "vaccine", *_AMOUNTS]), time_unit)
    if spec.ecdc is not None:
        return _from_ecdc(spec.ecdc, time_unit)
    if spec.rate is None and spec.stockpile is None:
        raise InputError("give a table, an ecdc file, a rate or a stockpile.")
    return None


def days_per_unit(time_unit: str) -> float:
    if time_unit not in DAYS_PER_UNIT:
        raise InputError("days and dates need the model's unit of time. Add a line such as 'time_unit: day'.")
    return DAYS_PER_UNIT[time_unit]


def _from_table(table: Table, time_unit: str) -> Deliveries:
    start, end, vaccine = table.column("start"), table.column("end"), table.find("vaccine")
    given = [name for name in _AMOUNTS if table.find(name) is not None]
    if len(given) > 1:
        raise InputError(f"has both '{given[0]}' and '{given[1]}'. Keep one.", table.place())
    amounts = table.numbers(table.column(*_AMOUNTS))
    first_day = None
    if table.holds_numbers(start):
        starts, ends = table.times(start), table.numbers(end)
    else:
        first, last = table.dates(start, end), table.dates(end, start)
        # An end is the last day of its period, unless periods of that vaccine start on the day that others end.
        kinds = [fold(row.cells[vaccine]) if vaccine is not None else "" for row in table.rows]
        begun = set(zip(kinds, first, strict=True))
        shared = {kind for kind, a, b in zip(kinds, first, last, strict=True) if a < b and (kind, b) in begun}
        first_day, days = min(first), days_per_unit(time_unit)
        starts = [(day - first_day).days / days for day in first]
        ends = [((day - first_day).days + (kind not in shared)) / days for kind, day in zip(kinds, last, strict=True)]
    per_unit = days_per_unit(time_unit) if given == ["doses_per_day"] else 1.0

    edges = np.unique([0.0, *starts, *ends])
    rates: dict[str, Array] = defaultdict(lambda: np.full(len(edges) - 1, np.nan))
    spelling: dict[str, str] = {}
    findings = Findings()
    for row, begins, stops, amount in zip(table.rows, starts, ends, amounts, strict=True):
        with findings.at(table.place(row)):
            name = "" if vaccine is None else spelling.setdefault(fold(row.cells[vaccine]), row.cells[vaccine])
            if vaccine is not None and not name:
                raise InputError("the vaccine is missing. Fill it in.")
            if not 0 <= begins < stops:
                raise InputError("a period must start at 0 or later, and end after it starts.")
            if amount < 0:
                raise InputError(f"{amount:g} doses: a delivery cannot be negative.")
            span = rates[name][np.searchsorted(edges, begins) : np.searchsorted(edges, stops)]
            if not np.isnan(span).all():
                raise InputError("this period overlaps an earlier row's. Add the two up in one row.")
            span[:] = amount / (stops - begins) if given == ["doses"] else amount * per_unit
    findings.raise_any()
    return Deliveries(edges, dict(rates), Place(str(table.path)), first_day)


def _from_ecdc(spec: EcdcSpec, time_unit: str) -> Deliveries:
    first, last = (day - timedelta(day.weekday()) for day in map(parse_date, (spec.first_week, spec.last_week)))
    if last < first:
        raise InputError("last_week is before first_week.", spec.last_week.place)
    path = locate(spec.file)
    products = {str(vaccine): codes for vaccine, codes in spec.products.items()}
    found = read_deliveries(path, products, first, last, spec.countries)
    count = (last - first).days // 7 + 1
    weeks = [*range(0, count, spec.weeks_per_period), count]
    edges = 7.0 * np.array(weeks) / days_per_unit(time_unit)
    rates = {
        vaccine: np.array([sum(weekly[a:b]) for a, b in pairwise(weeks)]) / np.diff(edges)
        for vaccine, weekly in found.weekly.items()
    }
    return Deliveries(edges, rates, Place(str(path)), first, found.population)
