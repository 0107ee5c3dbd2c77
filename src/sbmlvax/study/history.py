"""The doses that were given before today, by channel and period."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sbmlvax.inputs.account import Account, figure
from sbmlvax.inputs.errors import Findings, InputError, Place, listed, warn
from sbmlvax.inputs.tables import Row, Table, fold
from sbmlvax.model.calendar import Calendar
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Array, Expr
from sbmlvax.model.periods import union_of_edges
from sbmlvax.study.age_shares import AgeShares
from sbmlvax.study.case import PastDoses
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.ledger.courses import ORDINALS
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.schema import HistorySpec
from sbmlvax.study.supply.books import DosesGiven
from sbmlvax.tables.dated_table import DatedTable, find_column, open_table, read_dates
from sbmlvax.tables.read import Cell, Reading, as_totals, left_out_cells, read_doses
from sbmlvax.tables.series import SAME_TIME, Interval, LeftOut, Series
from sbmlvax.tables.sums import is_whole, looks_like_line_list

_DOSE_COLUMNS = tuple(f"{ordinal}_doses" for ordinal in ORDINALS)
_NUMBER_COLUMNS = ("dose", "dose_no", "dose_nr", "dose_num", "dose_order", "dose_type", "numero_dose", "rang_dose")
_NUMBER_WORDS = {word: i + 1 for i, word in enumerate(ORDINALS)} | {"premiere": 1, "deuxieme": 2, "troisieme": 3}


Takers = tuple[tuple[int, float], ...]
"""The channels that a row went to, each with the part of its age band that the row was for."""


@dataclass(frozen=True)
class History:
    """The rows as they were read. Those for several ages are shared out in each case, by its own people."""

    edges: Array  # from 0 to today
    channels: int
    rates: Mapping[Takers, Array] = field(default_factory=dict)  # [period]: doses per time
    people: Sequence[Expr] = ()  # by channel, if any row is for several
    by_vaccine: tuple[DosesGiven, ...] = ()
    accounts: tuple[Account, ...] = ()
    place: Place | None = None  # its first negative row, or else its table

    @cached_property
    def _people(self) -> Program:
        return Program(self.people)

    def under(self, values: Mapping[str, float]) -> PastDoses:
        people = self._people({"sym": values, "time": 0.0})
        by_channel = np.zeros((len(self.edges) - 1, self.channels))
        for takers, rates in self.rates.items():
            channels = [channel for channel, _ in takers]
            weights = np.array([part for _, part in takers])
            if len(takers) > 1:
                weights *= people[channels]
            if not weights.sum() > 0:
                raise InputError("history: nobody of a row's ages is in the model. Check its ages.", self.place)
            by_channel[:, channels] += np.outer(rates, weights / weights.sum())
        if (by_channel < 0).any():
            raise InputError(
                "history: a group has a negative number of doses on some date. Take it off an earlier row.", self.place
            )
        return PastDoses(self.edges, by_channel)


def read_history(formulas: Formulas, spec: HistorySpec | None, today: float, ledger: Ledger | None) -> History:
    groups = ledger.groups if ledger else None
    if spec is None or ledger is None or groups is None:
        if spec:
            raise InputError("a history of doses needs a supply.", spec.table.place)
        return History(np.array([0, today]), len(groups.channels) if groups else 0)
    ours = ["group", "vaccine", "doses", "dose_number", "min_age", "max_age", *_DOSE_COLUMNS, *groups.axes.group_axes]
    ours += [widening.axis for widening in groups.axes.widened.values()]
    table = open_table(spec.table, spec, ours)
    takers = _Takers(table, spec, groups, AgeShares.of(table, spec, ledger))
    dated = read_dates(table, spec, formulas.calendar)
    cells, left_out = takers.cells(dated)
    reading = Reading("history", "amount", "from", takers.columns)
    series = read_doses(dated, cells, reading, formulas, left_out)
    _warn_of_its_time(series, dated, today, formulas.calendar)
    series = _so_far(series, dated, spec, today, formulas.calendar).within(0, today, "from today on", cuts=True)
    return _by_period(takers.by_takers(series), today, ledger, formulas.calendar)


class _Takers:
    """Who each amount of the table went to: its vaccine, its group and the number of its dose."""

    def __init__(self, table: Table, spec: HistorySpec, groups: Groups, ages: AgeShares | None) -> None:
        self.table, self._spec, self._groups, self._ages = table, spec, groups, ages
        whole = find_column(table, spec, "group")
        self._group_columns = [whole] if whole is not None else []
        for axis in groups.axes.group_axes if whole is None else ():
            if not (ages and axis == groups.age_axis):
                self._group_columns.append(table.column(*self._names_for(axis), "group"))
        has_choice = groups.axes.vaccine_axis or len(groups.vaccines) > 1
        self._vaccine = find_column(table, spec, "vaccine") if has_choice else None
        self._number = find_column(table, spec, "dose_number", *_NUMBER_COLUMNS)
        self.columns = [*self._group_columns, *(c for c in (self._vaccine, self._number) if c is not None)]
        self._labels = [*self._group_columns, *(ages.columns if ages else ())]
        self.columns += ages.columns if ages else ()
        self._channels = {
            (channel.vaccine, channel.group, channel.number): i
            for i, channel in enumerate(groups.channels)
            if channel.is_open
        }
        self._doses_in_model = max(number for _, _, number in self._channels)

    def _names_for(self, axis: str) -> list[str]:
        widening = self._groups.axes.widened.get(axis)
        names = [axis, widening.axis] if widening else [axis]
        return [own for name in names if (own := self._spec.own_name(name))] or names

    def _lines_of_totals(self, dated: DatedTable) -> set[int]:
        """The rows for all groups, vaccines or doses together that have no date, or stand beside their parts."""
        table, scope, axes = self.table, self._groups.scope, self._groups.axes.group_axes
        labels = {cell for column in self.columns for cell in set(table.texts(column)) if is_whole(cell)}
        labels -= {own for own in labels if own in self._groups.names or any(scope.find_level(a, own) for a in axes)}
        wholes = {row.line for row in table.rows if any(row.cells[column] in labels for column in self.columns)}
        with_parts = {None, *(when for line, when in dated.starts.moments.items() if line not in wholes)}
        return {line for line in wholes if dated.starts.moments.get(line) in with_parts}

    def _amount_columns(self, dated: DatedTable) -> dict[int, int | None]:
        """The number of a dose -> its column. With a column of the doses' numbers, the first is that of them all."""
        table, spec = self.table, self._spec
        first = find_column(table, spec, "doses") if spec.own_name("doses") else None
        if first is None:
            first = find_column(table, spec, "first_doses", "doses")
        is_list = spec.line_list or (
            spec.line_list is None and looks_like_line_list(table, [*dated.columns, *self.columns])
        )
        if first is None and not is_list:
            raise InputError(
                f"needs a column 'doses'. Found: {listed(table.header.cells)}. Name its own, as in "
                "'columns: {doses: vaccinated}'. If each row is one dose, add 'line_list: true'.",
                table.place(),
            )
        columns = {1: first}
        for number, name in enumerate(_DOSE_COLUMNS[1:], start=2) if self._number is None else ():
            column = find_column(table, spec, name)
            if column is None and number <= self._doses_in_model:
                raise InputError(
                    f"the model has a {ORDINALS[number - 1]} dose, so this needs a column '{name}', or a column "
                    f"'dose_number'. Found: {listed(table.header.cells)}.",
                    table.place(),
                )
            if column is not None and number > self._doses_in_model:
                title = table.header.cells[column]
                ordinal = ORDINALS[number - 1]
                warn(f"{table.place()}: the model has no {ordinal} dose, so the column '{title}' is left out.")
            elif column is not None:
                columns[number] = column
        return columns

    def cells(self, dated: DatedTable) -> tuple[list[Cell], list[LeftOut]]:
        """Each has the labels of its taker as its group. They are looked up later, for the rows before today alone."""
        columns, findings = self._amount_columns(dated), Findings()
        cells, beyond = list[Cell](), list[Cell]()
        lines_of_totals = self._lines_of_totals(dated)
        totals = as_totals(
            self.table, [Cell(row, None, columns[1]) for row in self.table.rows if row.line in lines_of_totals]
        )
        for row in (row for row in self.table.rows if row.line not in lines_of_totals):
            label = "/".join(fold(row.cells[column]) for column in self._labels)
            vaccine = "" if self._vaccine is None else fold(row.cells[self._vaccine])
            for number, column in columns.items():
                if self._number is not None:
                    with findings.at(self.table.place(row)):
                        number = _dose_number(row.cells[self._number])
                cell = Cell(row, (vaccine, label, number), column)
                (cells if number <= self._doses_in_model else beyond).append(cell)
        findings.raise_any()
        if not beyond:
            return cells, totals
        left_out = left_out_cells(self.table, "of a dose that the model lacks", beyond)
        assert self._number is not None
        title = self.table.header.cells[self._number]
        kept = listed(dict.fromkeys(cell.row.cells[self._number] for cell in cells))
        warn(
            f"{self.table.place(beyond[0].row)}: by the column '{title}', {figure(left_out.amount)} doses come later "
            f"in the course than any that the model has, so they are left out; 'where: {{{title}: [{kept}]}}' "
            "confirms that."
        )
        return cells, [*totals, left_out]

    def by_takers(self, series: Series) -> Series:
        """The series by whom its rows went to. Rows of 0 doses may be for anyone."""
        rows, findings = {row.line: row for row in self.table.rows}, Findings()
        by_takers: dict[Hashable, list[Interval]] = defaultdict(list)
        for group, own in series.by_group.items():
            assert isinstance(group, tuple)
            with_doses = [interval for interval in own if interval.amount]
            if not with_doses:
                by_takers[None] += own
                continue
            row = rows[with_doses[0].lines[0]]
            with findings.at(self.table.place(row)):
                by_takers[self._takers(row, group[-1])] += own
        findings.raise_any()
        return series.with_groups(by_takers)

    def _takers(self, row: Row, number: int) -> Takers:
        groups, members = self._groups, [0]
        if self._group_columns:
            members, _ = groups.select("/".join(row.cells[column] for column in self._group_columns))
        parts = {members[0]: 1.0}
        if len(members) > 1:
            if self._ages is None or len(set(map(groups.place_of, members))) > 1:
                raise InputError("a row needs one group. Give a level for each of the groups' axes, or the key 'ages'.")
            parts = self._ages.among(members, row)
        vaccine = groups.vaccine_index("" if self._vaccine is None else row.cells[self._vaccine])
        if any((vaccine, group, number) not in self._channels for group in parts):
            raise InputError("the model has no such dose for this group.")
        return tuple((self._channels[vaccine, group, number], part) for group, part in parts.items())


def _dose_number(cell: str) -> int:
    """From 2, 2nd, dose 2, D2 or second."""
    digits = re.findall(r"\d+(?:\.0)?", cell)
    words = [number for word, number in _NUMBER_WORDS.items() if word in fold(cell).replace("\xe8", "e")]
    numbers = [int(float(own)) for own in digits] or words
    if len(numbers) != 1 or numbers[0] < 1:
        raise InputError(f"'{cell}' is not the number of a dose. Write 1, 2 and so on, or choose rows with 'where'.")
    return numbers[0]


def _warn_of_its_time(series: Series, dated: DatedTable, today: float, calendar: Calendar) -> None:
    """That doses lie before time 0, that none lies before today, or that a regular table stops short of today."""
    intervals, name = series.intervals, series.table.path.name
    if not intervals:
        return
    before = series.within(-np.inf, 0, "", cuts=True).intervals
    if early := sum(interval.amount for interval in before):
        warn(
            f"{name} has {figure(early)} doses before time 0, and they are left out. Move 'start' earlier; or have "
            "those people vaccinated at the model's start, and remove the rows."
        )
    first, last = min(each.start for each in intervals), max(each.end for each in intervals)
    if first > today + SAME_TIME and dated.ends is None and any(each.amount for each in intervals):
        warn(
            f"{name} begins at {calendar.beginning_in_words(first)}, after today, so none of its doses counts. If that "
            "is so, add a row of 0 doses before today. If not, check its dates."
        )
    latest = [each for each in intervals if each.end == last and each.amount]
    starts = {each.start for each in latest}
    is_regular = dated.ends is None or any(each.end in starts for each in intervals)
    if latest and is_regular and last < today - SAME_TIME:
        warn(
            f"{name} ends at {calendar.end_in_words(last)}, and today is {calendar.beginning_in_words(today)}. No "
            "doses are assumed since; rows with 0 confirm that."
        )


def _so_far(series: Series, dated: DatedTable, spec: HistorySpec, today: float, calendar: Calendar) -> Series:
    """A group's last row, for a week or a month that is not over, can only hold the doses up to today."""
    by_group, unfinished = {}, []
    for group, own in series.by_group.items():
        by_group[group] = list(own)
        for i, interval in enumerate(own):
            is_open = interval.start < today - SAME_TIME and interval.end > today + SAME_TIME
            is_latest = dated.ends is None and i == len(own) - 1
            if is_open and (spec.unfinished == "so_far" or (spec.unfinished is None and is_latest)):
                by_group[group][i] = replace(interval, end=today)
                unfinished.append(interval)
    doses = sum(interval.amount for interval in unfinished)
    if doses and spec.unfinished is None:
        warn(
            f"{series.table.path.name}, line {unfinished[0].lines[0]}: today falls within the last row's time, which "
            f"runs to {calendar.end_in_words(unfinished[0].end)}. Its {figure(doses)} doses are taken to be those so "
            "far; 'unfinished: so_far' confirms that. If they are for all of that time, add 'unfinished: spread'."
        )
    return series.with_groups(by_group)


def _by_period(series: Series, today: float, ledger: Ledger, calendar: Calendar) -> History:
    channels = ledger.groups.channels
    times = [time for interval in series.intervals for time in (interval.start, interval.end)]
    edges = union_of_edges(np.array([0, today]), np.array(times))
    middles = (edges[:-1] + edges[1:]) / 2
    by_takers: dict[Takers, Array] = {}
    by_vaccine = [DosesGiven(edges, *np.zeros((2, len(middles)))) for _ in ledger.groups.vaccines]
    for takers, intervals in series.by_group.items():
        if not isinstance(takers, tuple):  # rows of 0 doses
            continue
        rates = by_takers[takers] = np.zeros(len(middles))
        given = by_vaccine[channels[takers[0][0]].vaccine]
        for interval in intervals:
            periods = slice(*np.searchsorted(middles, [interval.start, interval.end]))
            rates[periods] += interval.amount / (interval.end - interval.start)
            given.row_ends[periods] = np.maximum(given.row_ends[periods], interval.end)
        given.rates[:] += rates

    people = []
    if ledger.population and any(len(takers) > 1 for takers in by_takers):
        people = [ledger.population[channel.group] for channel in channels]
    negative = [line for interval in series.intervals if interval.amount < 0 for line in interval.lines]
    place = Place(str(series.table.path), min(negative, default=0))
    return History(edges, len(channels), by_takers, people, tuple(by_vaccine), (series.account(calendar),), place)
