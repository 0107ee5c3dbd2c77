"""A study's model with the parts of some policies attached, so that every decision is a plain input."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sbmlvax.model.expr import ONE, ZERO, Array, Expr, add, substitute, sym
from sbmlvax.model.network import Model
from sbmlvax.model.periods import from_time_0, period_of, union_of_edges, up_to
from sbmlvax.policy.handout import Part, hand_out
from sbmlvax.policy.schedule import Schedule
from sbmlvax.study.case import Case
from sbmlvax.study.history import History
from sbmlvax.study.ledger.channels import factor_in
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.study import Study

PAST = "past"


@dataclass(frozen=True)
class Attached:
    model: Model
    ledger: Ledger | None
    inputs: list[str]  # the delivery's, then each part's
    idle: Array  # [input]
    layout: dict[str, slice]  # where each column of a schedule lies among the inputs
    renamed: dict[str, str]  # a driven parameter -> the id that keeps the model's own value
    overdrafts: list[Expr]  # of a relaxed handout
    spare: list[Expr]  # by vaccine: the doses in store that are free, or without a store the doses per time not sent

    history: History | None  # if the model can run the past too

    def edges(self, schedule: Schedule, case: Case) -> Array:
        """Of the periods in which no input changes."""
        edges = union_of_edges(from_time_0(up_to(schedule.edges, case.horizon)), case.supply.edges)
        return union_of_edges(edges, self.history.edges if self.history else np.array([case.today]))

    def table(self, schedule: Schedule, case: Case, edges: Array | None = None) -> tuple[Array, Array]:
        """The edges of the periods, which may be given if they are finer, and the inputs [period, input] on them."""
        edges = self.edges(schedule, case) if edges is None else edges
        table = np.tile(self.idle, (len(edges) - 1, 1))
        if self.ledger:
            table[:, : len(self.ledger.delivery.inputs)] = self.ledger.delivery.input_table(case, edges)
        if self.history:
            table[:, self.layout[PAST]] = self.history.on(edges)
        rows = period_of(schedule.edges, edges)
        for name, values in schedule.columns.items():
            table[:, self.layout[name]] = values[rows]
        return edges, table

    def changes(self, case: Case) -> dict[str, float]:
        return {self.renamed.get(id_, id_): value for id_, value in case.changes.items()}


def attach(study: Study, parts: Iterable[Part], *, relaxed: bool = False, with_past: bool = False) -> Attached:
    """The model runs from the state at today. `with_past` it can also run from time 0, on the history's doses."""
    model, ledger, history = study.model.copy(), study.ledger, study.history if with_past else None
    ids = list(ledger.delivery.inputs) if ledger else []
    idle, layout, inputs = [0.0] * len(ids), {}, {}
    # In a fixed order, so that the order of a study's policies changes no formula.
    for _, part in sorted({part.column: part for part in parts}.items()):
        inputs[part] = [model.define(part.column, word) for word in part.words]
        layout[part.column] = slice(len(ids), len(ids) + len(part.words))
        ids += [input_.value for input_ in inputs[part]]
        idle += [part.idle] * len(part.words)

    past, given = ZERO, list[Expr]()
    if history:
        past, *given = (model.define(PAST, str(i)) for i in range(1 + history.rates.shape[1]))
        layout[PAST] = slice(len(ids), len(ids) + 1 + len(given))
        ids += [input_.value for input_ in (past, *given)]
        idle += [0.0] * (1 + len(given))

    terms = [own for part in inputs if (own := part.controls(inputs[part]))]
    drives = {control.id: add(own[i] for own in terms) for i, control in enumerate(study.controls) if terms}
    drives = {id_: past * sym(id_) + (1 - past) * formula for id_, formula in drives.items()}
    overdrafts, spare = [], []
    if ledger:
        handout = hand_out(model, ledger, inputs, relaxed=relaxed)
        for i, (channel, doses) in enumerate(zip(ledger.groups.channels, handout.allocated, strict=True)):
            # The history has the doses that were given. If a group takes only a part, it was sent more.
            taken = channel.given and factor_in(channel.given, sym(channel.allocated), study.formulas)
            sent = given[i] / (taken or ONE) if given else ZERO
            model.change(channel.allocated, initial=None, rule=(1 - past) * doses + sent)
        drives |= ledger.delivery.drive(model, ledger.drives)
        overdrafts, spare = [(1 - past) * drawn for drawn in handout.overdrafts], handout.spare()
    renamed = {}
    for id_, formula in drives.items():
        kept = model.define(id_, "unchanged", initial=model.variables[id_].initial)
        renamed[id_] = kept.value
        model.change(id_, initial=None, rule=substitute([formula], {sym(id_): kept})[0])
    return Attached(model, ledger, ids, np.array(idle), layout, renamed, overdrafts, spare, history)
