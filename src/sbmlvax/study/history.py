"""The doses that were given before today, and what keeps a policy from changing the past."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sbmlvax.inputs.errors import Findings, InputError, listed, warn
from sbmlvax.inputs.tables import Row, Table
from sbmlvax.model.expr import TIME, Array, compare, num, select, sym
from sbmlvax.model.network import Model
from sbmlvax.model.periods import ROUNDING, period_of, union_of_edges
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.intervals import intervals, own_name, read_dated_table
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.schema import HistorySpec
from sbmlvax.study.supply.arrivals import Arrivals, Expiries

_OURS = ("group", "vaccine", "doses", "second_doses")


@dataclass(frozen=True)
class History:
    edges: Array  # from 0 to today
    rates: Array  # [period, channel]: doses per time

    def on(self, edges: Array) -> Array:
        """[period, 1 + channel], on periods that its own edges do not cut: 1 if it is past, and then the rates."""
        is_past = ((edges[:-1] + edges[1:]) / 2 < self.edges[-1])[:, None]
        return np.hstack([is_past, is_past * self.rates[period_of(self.edges, edges)]])


def read_history(formulas: Formulas, spec: HistorySpec | None, today: float, groups: Groups | None) -> History:
    if spec is None or groups is None:
        if spec:
            raise InputError("a history of doses needs a supply.", spec.table.place)
        return History(np.array([0, today]), np.zeros((1, len(groups.channels) if groups else 0)))
    table = read_dated_table(spec.table, spec, [*_OURS, *groups.axes.group_axes])
    times, findings = intervals(table, spec, formulas, "from"), Findings()
    columns = [table.column(own_name(spec, "doses") or "doses", "first_doses")]
    second = table.find(own_name(spec, "second_doses") or "second_doses")
    if groups.second:
        columns.append(table.column(own_name(spec, "second_doses") or "second_doses"))
    elif second is not None:
        warn(
            f"{table.place()}: the model has no second dose, so the column '{table.header.cells[second]}' is left out."
        )
    for column in columns:
        table.warn_of_thousands(column, "doses")

    edges = union_of_edges(np.array([0, today]), np.array(list(times.values())).ravel())
    middles, rates = (edges[:-1] + edges[1:]) / 2, np.zeros((len(edges) - 1, len(groups.channels)))
    position_of = {
        (channel.vaccine, channel.group, channel.is_second): i
        for i, channel in enumerate(groups.channels)
        if channel.is_open
    }
    for row in table.rows:
        start, end = times[row.line]
        with findings.at(table.place(row)):
            for is_second, column in enumerate(columns) if start < today else ():
                if doses := table.number(row, column):
                    vaccine, group = _taker(table, row, spec, groups)
                    if start < 0 or (vaccine, group, is_second) not in position_of:
                        raise InputError(
                            "these doses come before time 0, or the model has no such dose for this group."
                        )
                    rates[(start < middles) & (middles < end), position_of[vaccine, group, bool(is_second)]] += (
                        doses / (end - start)
                    )
    findings.raise_any()
    if (rates < 0).any():
        raise InputError(
            "a group has a negative number of doses on some date. Take it off an earlier row.", table.place()
        )
    last = max(end for _, end in times.values())
    if last < today * (1 - ROUNDING) and rates[middles < last][-1:].any():
        warn(
            f"{table.path.name} ends at time {last:g}, and today is {today:g}. No doses are assumed since; "
            "rows with 0 confirm that."
        )
    return History(edges, rates)


def _taker(table: Table, row: Row, spec: HistorySpec, groups: Groups) -> tuple[int, int]:
    """The row's vaccine and group, by a column `group` or by one for each axis."""
    whole = table.find(own_name(spec, "group") or "group")
    columns = (
        [whole]
        if whole is not None
        else [table.column(own_name(spec, a) or a, "group") for a in groups.axes.group_axes]
    )
    members = groups.select("/".join(row.cells[column] for column in columns))[0] if columns else [0]
    if len(members) > 1:
        raise InputError("a row needs one group. Give a level for each of the groups' axes.")
    vaccine = table.find(own_name(spec, "vaccine") or "vaccine")
    return groups.vaccine_index("" if vaccine is None else row.cells[vaccine]), members[0]


def with_history(supply: Arrivals, history: History, groups: Groups, *, has_store: bool) -> Arrivals:
    """The arrivals, with enough early enough for the doses that were given. A store keeps what is left of them."""
    edges = union_of_edges(supply.edges, history.edges)
    of_vaccine = np.eye(len(groups.vaccines))[[channel.vaccine for channel in groups.channels]]
    past, widths, rows = history.on(edges), np.diff(edges)[:, None], period_of(supply.edges, edges)
    given, arriving = past[:, 1:] @ of_vaccine, supply.rates[rows]
    rates = np.maximum(arriving, given)
    if has_store:
        so_far = np.maximum(np.cumsum(arriving * widths, axis=0), np.cumsum(given * widths, axis=0) - supply.stockpile)
        rates = np.where(past[:, :1] > 0, np.diff(so_far, axis=0, prepend=0) / widths, arriving)
    is_first = (np.diff(rows, prepend=-1) > 0)[:, None, None]  # a batch expires once, at the start of its period
    expiries = Expiries(
        supply.expiries.rates[rows], supply.expiries.sizes[rows] * is_first, supply.expiries.newer[rows]
    )
    return Arrivals(edges, rates, supply.stockpile, expiries, supply.listed_edges)


def hold_until(model: Model, changed: Collection[str], today: float) -> dict[str, str]:
    """Let the equations read other parameters before today, in place of all that depend on `changed`.

    Returns each id's stand-in, which follows it until a case gives it the value without the policy.
    """
    affected, states = model.started_by(changed), model.derivatives()
    if starts := sorted(id_ for id_ in affected if id_ in states and model.variables[id_].initial):
        raise InputError(
            f"with 'today', a policy cannot change the start of {listed(map(model.label, starts), 3)}, which is past."
        )
    ids = [id_ for id_, variable in model.variables.items() if id_ in affected and variable.initial]
    stand_ins = {id_: model.define(id_, "until_today", initial=sym(id_)) for id_ in ids}
    is_past = compare("<", TIME, num(today))
    model.read_instead({sym(id_): select(is_past, stand_in, sym(id_)) for id_, stand_in in stand_ins.items()})
    return {id_: stand_in.value for id_, stand_in in stand_ins.items()}
