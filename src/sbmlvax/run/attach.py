"""A study's model with the parts of some policies attached, so that every decision is a plain input."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbmlvax.model.expr import ONE, ZERO, Array, Expr, add, substitute, sym
from sbmlvax.model.network import Model
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.handout import Part, hand_out
from sbmlvax.run.posed import FITTED, PAST, SUPPLY, WALKS, Posed
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.channels import factor_in
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.study import Study


@dataclass(frozen=True, eq=False)
class Attached:
    model: Model
    ledger: Ledger | None
    inputs: list[str]  # the delivery's, then each part's
    idle: Array  # [input]
    layout: dict[str, slice]  # where each column of a schedule lies among the inputs
    renamed: dict[str, str]  # a driven parameter -> the id that keeps the model's own value
    overdrafts: list[Expr]  # of a relaxed handout
    spare: list[Expr]  # by vaccine: the doses in store that are free, or without a store the doses per time not sent

    def edges(self, posed: Posed) -> Array:
        """Of the periods in which no input changes."""
        history = posed.case.history
        return union_of_edges(posed.edges, history.edges) if history and PAST in self.layout else posed.edges

    def table(self, posed: Posed, edges: Array) -> Array:
        """The inputs [period, input], on periods that its `edges` do not cut."""
        table = np.tile(self.idle, (len(edges) - 1, 1))
        if self.ledger:
            table[:, self.layout[SUPPLY]] = self.ledger.delivery.input_table(posed.case, edges)
        if posed.case.history and PAST in self.layout:
            table[:, self.layout[PAST]] = posed.case.history.on(edges)
        for name, values in posed.schedule.on(edges).columns.items():
            table[:, self.layout[name]] = values
        return table

    def changes(self, case: Case) -> dict[str, float]:
        return {self.renamed.get(id_, id_): value for id_, value in case.changes.items()}


def attach(study: Study, parts: Iterable[Part], *, relaxed: bool = False, with_past: bool = False) -> Attached:
    """The model runs from the state at today. `with_past` it can also run from time 0, on the history's doses."""
    model = study.model.copy()
    ledger = study.ledger
    ids = list(ledger.delivery.inputs) if ledger else []
    idle = [0.0] * len(ids)
    layout = {SUPPLY: slice(0, len(ids))}
    inputs = {}
    # In a fixed order, so that the order of a study's policies changes no formula.
    for _, part in sorted({part.column: part for part in parts}.items()):
        inputs[part] = [model.define(part.column, word) for word in part.words]
        layout[part.column] = slice(len(ids), len(ids) + len(part.words))
        ids += [input_.value for input_ in inputs[part]]
        idle += [part.idle] * len(part.words)

    past, given = ZERO, list[Expr]()
    if with_past and study.history:
        past, *given = (model.define(PAST, str(i)) for i in range(1 + study.history.channels))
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
    return Attached(model, ledger, ids, np.array(idle), layout, renamed, overdrafts, spare)


def with_fitted_inputs(study: Study, attached: Attached, ids: Sequence[str]) -> Attached:
    """With these values, and the logarithm of each walk, as the columns FITTED and WALKS.

    Whatever the study's `set` makes of them follows them, so the cases that are run on it need no changes.
    """
    model = attached.model.copy()
    for id_, formula in study.own_values.under(study.set_layer, study.given_layer).formulas.items():
        model.change(attached.renamed.get(id_, id_), initial=formula)

    states = model.derivatives()
    fitted = []
    for id_ in (attached.renamed.get(id_, id_) for id_ in ids):
        fitted.append(model.define(id_, "fitted").value if id_ in states else id_)
        model.change(id_, initial=sym(fitted[-1]) if id_ in states else ZERO)
    logarithms = [id_ for walk in study.walks for id_ in walk.logarithms]
    for id_ in logarithms:
        model.change(id_, rule=None, initial=ZERO)

    inputs = [*attached.inputs, *fitted, *logarithms]
    first_walk = len(attached.inputs) + len(fitted)
    layout = attached.layout | {FITTED: slice(len(attached.inputs), first_walk), WALKS: slice(first_walk, len(inputs))}
    idle = np.pad(attached.idle, (0, len(fitted) + len(logarithms)))
    return replace(attached, model=model, inputs=inputs, idle=idle, layout=layout)
