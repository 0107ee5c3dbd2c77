"""Deliveries from a table: of periods, or of dated shipments as a ministry's ledger lists them."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from pydantic import Field

from sbmlvax.inputs.cells import Days, is_missing
from sbmlvax.inputs.errors import Findings, InputError, listed, suggest, warn
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Table, fold, is_total
from sbmlvax.inputs.yamlfile import Section, Text, Texts, locate
from sbmlvax.model.calendar import Calendar, days_per_unit
from sbmlvax.model.expr import num
from sbmlvax.study.dates import Moment, periods_of
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.supply.source import Consignment, Source

_AMOUNTS = ("doses", "doses_per_day", "rate")
_COLUMNS = ("date", "start", "end", "vaccine", "expires", *_AMOUNTS)
_OTHER_WORDS = {
    "expiry": "expires",
    "expiration": "expires",
    "use_by": "expires",
    "best_before": "expires",
    "product": "vaccine",
}


class TableKeys(Section):
    table: Text | None = Field(None, description="Rows with date, or start and end; doses; perhaps vaccine, expires.")
    columns: dict[Text, Text] = Field({}, description="Our name of a column -> the table's own.")
    where: dict[Text, Texts] = Field({}, description="A column of the table -> the values of the rows to keep.")
    products: dict[Text, Texts] = Field({}, description="Vaccine -> the table's names for it.")


class DeliveryTable(Source):
    keys = TableKeys

    def __init__(self, spec: TableKeys) -> None:
        assert spec.table
        own_names = {fold(ours): theirs for ours, theirs in spec.columns.items()}
        for ours in spec.columns:
            if fold(ours) not in _COLUMNS:
                raise InputError(f"columns: '{ours}' has no meaning here. {suggest(ours, _COLUMNS)}", ours.place)
        table = read_table(locate(spec.table), [own_names.get(name, name) for name in _COLUMNS])
        table = table.filtered(spec.where)
        totals = [row for row in table.rows if any(map(is_total, row.cells))]
        if totals and len(totals) < len(table.rows):
            warn(f"{table.place(totals[0])}: {len(totals)} row(s) are totals, and are left out. 'where' confirms that.")
            table = replace(table, rows=[row for row in table.rows if row not in totals])
        self._at = _find_columns(table, own_names)
        self._table, self._names = _with_vaccines(table, self._at.get("vaccine"), spec.products)
        self.vaccines = tuple(dict.fromkeys(self._names))

        table, at = self._table, self._at
        first = at["start"] if "start" in at else at["date"]
        dated = [column for column in (first, at.get("end"), at.get("expires")) if column is not None]
        self._starts = table.moments(first, *dated)
        self._ends = table.moments(at["end"], *dated) if "end" in at else None
        self._expiries = _expiries(table, at.get("expires"), dated)
        self._kind = next(name for name in _AMOUNTS if name in at)
        self._amounts = table.numbers(at[self._kind])
        table.warn_of_thousands(at[self._kind], self._kind)
        self.first_day = min((start.first for start in self._starts if isinstance(start, Days)), default=None)
        self.lists_periods = self._ends is not None
        self.fills_a_store = self._ends is None or "expires" in at

    def _periods(self, calendar: Calendar) -> list[tuple[float, float]]:
        """A shipment arrives over its day or week."""
        if self._ends is not None:
            return periods_of(calendar, self._starts, self._ends, self._names)
        day = 1 / days_per_unit(calendar.time_unit)
        return [
            (calendar.beginning(when), calendar.end(when) if isinstance(when, Days) else when + day)
            for when in self._starts
        ]

    def consignments(self, formulas: Formulas) -> list[Consignment]:
        calendar, findings, made = formulas.calendar, Findings(), []
        per_unit = days_per_unit(calendar.time_unit) if self._kind == "doses_per_day" else 1.0
        columns = (self._table.rows, self._names, self._periods(calendar), self._amounts, self._expiries)
        for row, vaccine, (start, end), amount, expiry in zip(*columns, strict=True):
            with findings.at(place := self._table.place(row)):
                if end <= start or (start < 0 and self.first_day is None):
                    raise InputError("a period must start at 0 or later, and end after it starts.")
                expires = calendar.end(expiry)
                if amount > 0 and expires < end:
                    raise InputError("these doses expire before the last of them arrives. Check the row.")
                rate = amount / (end - start) if self._kind == "doses" else amount * per_unit
                made.append(Consignment(vaccine, start, end, num(rate), expires, place))
        if self._kind != "doses":
            _refuse_overlaps(made, findings)
        findings.raise_any()
        return made


def _find_columns(table: Table, own_names: dict[str, Text]) -> dict[str, int]:
    """Our name -> position. A column that the study names takes the place of any that bears one of our names."""
    at = {ours: table.column(theirs) for ours, theirs in own_names.items()}
    superseded = set(at)
    if at.keys() & _AMOUNTS:
        superseded.update(_AMOUNTS)
    if "date" in at:
        superseded.add("start")
    for name in _COLUMNS:
        position = None if name in superseded else table.find(name)
        if position is not None and position not in at.values():
            at[name] = position
    amounts = [name for name in _AMOUNTS if name in at]
    if len(amounts) > 1:
        raise InputError(f"has both '{amounts[0]}' and '{amounts[1]}'. Keep one.", table.place())
    lacking = ""
    if not amounts:
        lacking = "a column 'doses' or 'doses_per_day' or 'rate'"
    elif "date" not in at and not ("start" in at and "end" in at):
        lacking = "a column 'date', or the columns 'start' and 'end'"
    elif "end" not in at and amounts != ["doses"]:
        lacking = f"a column 'end' beside '{amounts[0]}', since a shipment is a number of doses"
    if lacking:
        raise InputError(
            f"needs {lacking}. Found: {listed(table.header.cells)}. Name its own under 'supply', as in "
            "'columns: {date: delivered_on, doses: quantity}'.",
            table.place(),
        )
    if "end" not in at:
        at.pop("start", None)
    words = {name: name for name in ("expires", "end", "vaccine")} | _OTHER_WORDS
    unused = {word: ours for word, ours in words.items() if ours not in at}
    table.warn_of_unused(at.values(), unused, "To use it, add 'columns: {{{ours}: {theirs}}}'.")
    return at


def _with_vaccines(table: Table, column: int | None, products: dict[Text, list[Text]]) -> tuple[Table, list[str]]:
    """The rows of the study's vaccines, and the vaccine of each."""
    if column is None:
        if products:
            raise InputError("'products' needs a column of vaccines. Name it under 'columns'.", table.place())
        return table, [""] * len(table.rows)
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
    table = replace(table, rows=[row for row in table.rows if fold(row.cells[column]) in vaccine_of])
    return table, [vaccine_of[fold(name)] for name in table.texts(column)]


def _expiries(table: Table, column: int | None, dated: list[int]) -> list[Moment]:
    """A row with an empty cell has no date of expiry."""
    filled = [row for row in table.rows if column is not None and not is_missing(row.cells[column])]
    moments = replace(table, rows=filled).moments(column, *dated) if filled and column is not None else []
    by_line = dict(zip((row.line for row in filled), moments, strict=True))
    return [by_line.get(row.line, math.inf) for row in table.rows]


def _refuse_overlaps(consignments: list[Consignment], findings: Findings) -> None:
    """Numbers of doses add up, but two rates for one time could also be a correction."""
    by_vaccine = defaultdict(list)
    for consignment in sorted(consignments, key=lambda each: each.start):
        by_vaccine[consignment.vaccine].append(consignment)
    for own in by_vaccine.values():
        for earlier, later in pairwise(own):
            if later.start < earlier.end:
                findings.add("this period overlaps an earlier row's. Add the two up in one row.", later.place)


SOURCE = DeliveryTable
