"""Deliveries from a table: of periods, or of dated shipments as a ministry's ledger lists them."""

import math
from dataclasses import replace
from itertools import pairwise

from pydantic import Field

from sbmlvax.inputs.dates import Days, Moment
from sbmlvax.inputs.errors import Findings, InputError, listed, warn
from sbmlvax.inputs.tables import Row, Table, fold, is_total
from sbmlvax.inputs.yamlfile import Text, Texts
from sbmlvax.model.calendar import Calendar, days_per_unit
from sbmlvax.model.expr import num
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.supply.source import Consignment, Deliveries, Source
from sbmlvax.tables.dated_table import DatedTable, read_date_column, read_dates
from sbmlvax.tables.doses import read_doses
from sbmlvax.tables.keys import DatedKeys
from sbmlvax.tables.read import Reading
from sbmlvax.tables.rows import find_column, open_table
from sbmlvax.tables.series import LeftOut, Series, cell_of

_AMOUNTS = ("doses", "doses_per_day", "rate")


class TableKeys(DatedKeys):
    table: Text | None = Field(None, description="Rows with date, or start and end; doses; perhaps vaccine, expires.")
    products: dict[Text, Texts] = Field({}, description="Vaccine -> the table's names for it.")


class DeliveryTable(Source):
    key, keys = "table", TableKeys

    def __init__(self, spec: TableKeys, calendar: Calendar) -> None:
        assert spec.table
        whole = open_table(spec.table, spec, ["vaccine", "expires", *_AMOUNTS])
        self._kind, amounts = _find_amounts(whole, spec)
        whole = whole.with_counts([amounts] if self._kind == "doses" else [])
        vaccines, expiries = find_column(whole, spec, "vaccine"), find_column(whole, spec, "expires")
        table, self._left_out = _without_totals(whole)
        dated = read_dates(table, spec, calendar)
        if dated.ends is None and self._kind != "doses":
            message = f"needs a column 'end' beside '{self._kind}', since a shipment is a number of doses."
            raise InputError(message, table.place())
        for role, column in (("expires", expiries), ("vaccine", vaccines)):
            if column is None:
                whole.refuse_misspelt(role)
        names, expiry_of = _vaccine_names(table, vaccines, spec.products), _expiries(dated, expiries, calendar)
        cells = [cell_of(table, row, names[row], amounts) for row in table.rows]
        cells = [replace(cell, expires=expiry_of.get(cell.row, math.inf)) for cell in cells]
        self._cells = [cell for cell in cells if cell.group is not None]
        if unwanted := [cell for cell in cells if cell.group is None]:
            self._left_out.append(LeftOut.of_cells("not under 'products'", unwanted))
        self._dated = replace(dated, table=whole)
        others = [column for column in (vaccines, expiries) if column is not None]
        self._reading = Reading("deliveries", [amounts], (), others)
        self.vaccines = tuple(dict.fromkeys(str(cell.group) for cell in self._cells))
        starts = (dated.starts.moments.get(cell.row) for cell in self._cells)
        self.first_day = min((start.first for start in starts if isinstance(start, Days)), default=None)
        self.lists_periods = dated.ends is not None
        self.fills_a_store = dated.ends is None or expiries is not None

    def read(self, formulas: Formulas) -> Deliveries:
        calendar, findings, consignments = formulas.calendar, Findings(), []
        if self._dated.ends is None:
            days_per_unit(calendar.time_unit)  # a shipment arrives over its day
        series = read_doses(self._dated, self._cells, self._reading, formulas, self._left_out)
        if self._kind != "doses":
            series = _rates_as_doses(series, days_per_unit(calendar.time_unit) if self._kind == "doses_per_day" else 1)
        if not series.intervals:
            raise InputError("has no row with a date and a number of doses.", series.table.place())
        for vaccine, own in series.by_group.items():
            for interval in own:
                place = series.table.place(interval.rows[0])
                with findings.at(place):
                    if interval.start < 0 and self.first_day is None:
                        raise InputError("a period must start at 0 or later.")
                    expires = calendar.end(interval.expires)
                    if interval.amount > 0 and expires < interval.end:
                        raise InputError("these doses expire before the last of them arrives. Check the row.")
                    rate = num(interval.amount / (interval.end - interval.start))
                    consignments.append(Consignment(str(vaccine), interval.start, interval.end, rate, expires, place))
        findings.raise_any()
        return Deliveries(
            consignments, lambda horizon: [series.within(0, horizon, "after the horizon", cuts=True).account(calendar)]
        )


def _find_amounts(table: Table, spec: TableKeys) -> tuple[str, int]:
    """Which of the kinds of amount it has, and where. One that the study names goes before those with our names."""
    kinds = [kind for kind in _AMOUNTS if spec.own_name(kind)] or _AMOUNTS
    found = {kind: column for kind in kinds if (column := find_column(table, spec, kind)) is not None}
    if len(found) > 1:
        first, second, *_ = found
        raise InputError(f"has both '{first}' and '{second}'. Keep one.", table.place())
    if not found:
        raise InputError(
            f"needs a column 'doses' or 'doses_per_day' or 'rate'. {table.found} Name its own "
            "under 'supply', as in 'columns: {date: delivered_on, doses: quantity}'.",
            table.place(),
        )
    return found.popitem()


def _without_totals(table: Table) -> tuple[Table, list[LeftOut]]:
    others = [row for row in table.rows if not any(map(is_total, row.cells))] or table.rows
    return replace(table, rows=others), [LeftOut("totals", tuple(set(table.rows) - set(others)))]


def _vaccine_names(table: Table, column: int | None, products: dict[Text, list[Text]]) -> dict[Row, str | None]:
    """The study's name for the row's vaccine, or None if it is not among the `products`."""
    if column is None:
        if products:
            raise InputError("'products' needs a column of vaccines. Name it under 'columns'.", table.place())
        return dict.fromkeys(table.rows, "")
    for row in table.rows:
        if not row.cells[column]:
            raise InputError("the vaccine is missing. Fill it in.", table.place(row))
    vaccine_of: dict[str, str] = {}
    for vaccine, names in products.items():
        table.where(table.header.cells[column], names)  # refuses a name that no row has
        for name in names:
            if vaccine_of.setdefault(fold(name), str(vaccine)) != vaccine:
                raise InputError(f"products: '{name}' is listed for two vaccines. Keep one.", name.place)
    if not products:
        vaccine_of = {fold(name): name for name in reversed(table.texts(column))}
    if others := sorted({name for name in table.texts(column) if fold(name) not in vaccine_of}):
        warn(
            f"{table.path.name}: {listed(others)} is not under 'products', so it is left out. "
            "Choosing the rows with 'where' confirms that."
        )
    return {row: vaccine_of.get(fold(row.cells[column])) for row in table.rows}


def _expiries(dated: DatedTable, column: int | None, calendar: Calendar) -> dict[Row, Moment]:
    """A row with an empty cell has no date of expiry."""
    if column is None:
        return {}
    keys = dated.keys.model_copy(update={"weeks": None})
    found = read_date_column(dated.table, keys, calendar, column, *dated.columns)
    if found.words == "times" and dated.first_day:
        raise InputError(
            f"the deliveries have dates, and '{dated.table.title(column)}' has numbers. Write it as 2027-02-28.",
            dated.table.place(),
        )
    return dict(found.moments)


def _rates_as_doses(series: Series, per_unit: float) -> Series:
    """Numbers of doses add up, but two rates for one time could also be a correction."""
    findings, by_group = Findings(), {}
    for vaccine, own in series.by_group.items():
        overlapping = [later.rows[0] for earlier, later in pairwise(own) if later.start < earlier.end]
        for row in [*overlapping, *(row for interval in own for row in interval.rows[1:])]:
            findings.add("this period overlaps an earlier row's. Add the two up in one row.", series.table.place(row))
        by_group[vaccine] = [replace(each, amount=each.amount * per_unit * (each.end - each.start)) for each in own]
    findings.raise_any()
    return series.with_groups(by_group)
