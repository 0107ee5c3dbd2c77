"""A study's model with policies attached, so that every decision is a plain input."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from sbmlvax.model.expr import TIME, Array, Expr, add, call, compare, select, substitute, sym
from sbmlvax.model.network import Event, Model
from sbmlvax.policy import schedule as columns
from sbmlvax.policy.delivery import deliver
from sbmlvax.policy.policies import Policies
from sbmlvax.policy.pulse import add_pulse, whole
from sbmlvax.policy.schedule import Schedule, period_of, union_of_edges
from sbmlvax.policy.spline import spline_controls
from sbmlvax.study.allocation import Allocation
from sbmlvax.study.study import Case, Study


@dataclass(frozen=True)
class Attached:
    model: Model
    inputs: list[str]
    layout: dict[str, slice]  # where each column of a schedule lies among the inputs
    renamed: dict[str, str]  # a driven parameter -> the id that keeps the model's own value
    offered: list[Expr]  # by channel: doses so far
    given: list[Expr]
    dose_totals: dict[str, str]  # quantity -> id
    overdrafts: list[Expr]
    allocation: Allocation | None

    def table(self, schedule: Schedule, case: Case) -> tuple[Array, Array]:
        """The edges of the periods, and the inputs [period, input] on them."""
        planned = np.append(schedule.edges[schedule.edges < case.horizon * (1 - 1e-9)], case.horizon)
        edges = union_of_edges(planned, case.supply_edges)
        table = np.zeros((len(edges) - 1, len(self.inputs)))
        table[:, self.layout[columns.SUPPLY]] = case.supply_on(edges)
        table[:, self.layout.get(columns.CEILING, slice(0))] = 1
        rows = period_of(schedule.edges, edges)
        for name, values in schedule.columns.items():
            table[:, self.layout[name]] = values[rows]
        return edges, table

    def changes(self, case: Case) -> dict[str, float]:
        return {self.renamed.get(id_, id_): value for id_, value in case.changes.items()}


def attach(study: Study, policies: Policies, used: Collection[str], *, relaxed: bool = False) -> Attached:
    """Attach the parts that the schedule columns in `used` need."""
    model, allocation = study.model.copy(), study.allocation
    rules = [policy for name, policy in policies.by_name.items() if columns.RULE + name in used]
    channels, controls = len(allocation.first) if allocation else 0, len(study.controls)
    sizes = {
        columns.SUPPLY: len(allocation.vaccines) if allocation else 0,
        **dict.fromkeys((columns.FLOOR, columns.CEILING, columns.SHARE, columns.AMOUNT), channels),
        columns.SPLINE: 2 + 4 * channels,
        columns.CONTROL: controls,
        columns.CONTROL_SPLINE: 1 + 5 * controls,
        **{columns.RULE + rule.name: 1 for rule in rules},
    }
    inputs: dict[str, list[Expr]] = {}
    layout: dict[str, slice] = {}
    for name, size in sizes.items():
        if name in used or name == columns.SUPPLY:
            start = sum(map(len, inputs.values()))
            layout[name] = slice(start, start + size)
            inputs[name] = [model.define(name, word) for word in _words(study, name, size)]

    drives: dict[str, Expr] = {}
    if columns.CONTROL in inputs:
        values = inputs[columns.CONTROL]
        if columns.CONTROL_SPLINE in inputs:
            values = [a + b for a, b in zip(values, spline_controls(inputs[columns.CONTROL_SPLINE]), strict=True)]
        drives |= zip((control.id for control in study.controls), values, strict=True)
    attached = Attached(
        model, [i.value for ids in inputs.values() for i in ids], layout, {}, [], [], {}, [], allocation
    )
    if allocation:
        attached = _count_doses(attached, allocation, inputs[columns.SUPPLY])
        delivery = deliver(model, allocation, inputs, rules, attached.given, relaxed=relaxed)
        for channel, doses in zip(allocation.channels, delivery.allocated, strict=True):
            model.change(channel.allocated, initial=None, rule=doses)
        attached.overdrafts.extend(delivery.overdrafts)
        if allocation.pulse and any(channel.stream for channel in allocation.first):
            add_pulse(model, allocation, allocation.pulse)
            drives |= dict.fromkeys(allocation.drives, add(()))
        else:
            drives |= allocation.drives
    for id_, formula in drives.items():
        own = model.define(id_, "unchanged", initial=model.variables[id_].initial)
        attached.renamed[id_] = own.value
        model.change(id_, initial=None, rule=substitute([formula], {sym(id_): own})[0])
    return attached


def _words(study: Study, column: str, size: int) -> list[str]:
    """What tells a column's inputs apart, for a reader of the exported SBML."""
    allocation = study.allocation
    if column == columns.CONTROL:
        return [control.id for control in study.controls]
    if allocation and column == columns.SUPPLY:
        return list(allocation.vaccines)
    if allocation and column in (columns.FLOOR, columns.CEILING, columns.SHARE, columns.AMOUNT):
        return [f"{allocation.groups[c.group]}_{allocation.vaccines[c.vaccine]}" for c in allocation.first]
    return [str(i) for i in range(size)]


def _count_doses(attached: Attached, allocation: Allocation, supply: list[Expr]) -> Attached:
    model = attached.model

    def so_far(name: str, rate: Expr) -> Expr:
        if allocation.pulse is None:
            return model.define(name, rate=rate)
        count, trigger = model.define(name), compare(">=", TIME, allocation.pulse)
        model.events.append(Event(model.fresh_id(name, "counted"), trigger, {count.value: rate}))
        return count

    offered = [so_far(f"{channel.allocated}_so_far", sym(channel.allocated)) for channel in allocation.channels]
    given = [
        so_far(f"{c.allocated}_given", c.given) if c.given else sym(c.stream.given) if c.stream else all_offered
        for c, all_offered in zip(allocation.channels, offered, strict=True)
    ]
    supplied = so_far("doses_delivered", add(supply)) + (0 if allocation.pulse else add(allocation.stockpile))
    supplied = whole(model, supplied, 1e-3)
    left = supplied - add(given)
    unused = select(compare("<", call("abs", left), 1e-9 * supplied), 0, left)  # not the solver's rounding
    totals = {"doses_supplied": supplied, "doses_given": add(given), "doses_unused": unused}
    ids = {quantity: model.define(quantity, rule=formula).value for quantity, formula in totals.items()}
    return replace(attached, offered=offered, given=given, dose_totals=ids)
