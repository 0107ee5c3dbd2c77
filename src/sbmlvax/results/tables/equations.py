"""equations.csv: the model as it was run, before any policy. A name with axes is shown by its first cell."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.model.expr import ZERO, Expr, substitute, sym, symbols_in, walk
from sbmlvax.model.network import EULER_STEP, SHORTEST_TIME, Model
from sbmlvax.model.people import reachable
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.sbml.mathml import as_text

MOST_ROWS = 200
MOST_TERMS = 150  # of a formula that is shown


class _Equation(NamedTuple):
    id: str
    kind: str
    changes: str
    formula: Expr


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    model = session.study.model
    needed = model.reach([*model.people, *(outcome.id for outcome in session.study.outcomes)])
    first_cells: dict[tuple[str, str], _Equation] = {}
    for equation in _definitions(model):
        if equation.id in needed:
            first_cells.setdefault((equation.kind, model.label(equation.id).partition("[")[0]), equation)

    # The grammar's own helpers have no names, so those of other cells are told by nothing shown reading them.
    named = {*model.reactions, *(id_ for symbol in model.symbols.values() for id_ in symbol.cells.values())}
    reads = [(one.id, id_) for one in first_cells.values() for id_ in symbols_in([one.formula])]
    shown = reachable(named, reads) if model.symbols else needed
    rows = [
        (one.kind, model.label(one.id), one.changes, _in_words(model, one.formula))
        for one in [one for one in first_cells.values() if one.id in shown][:MOST_ROWS]
    ]
    for event in model.events:
        for id_, formula in event.assignments.items():
            if id_ in shown and id_ in needed and len(rows) < MOST_ROWS:
                when = f"{model.label(id_)} when {_in_words(model, event.trigger)}"
                rows.append(("event", event.id, when, _in_words(model, formula)))
    return {"equations": pd.DataFrame(rows, columns=columns_of("equations"))}


def _definitions(model: Model) -> Iterator[_Equation]:
    def side(counts: Mapping[str, float]) -> str:
        return " + ".join(model.label(id_) if n == 1 else f"{n:g} {model.label(id_)}" for id_, n in counts.items())

    for reaction in model.reactions.values():
        yield _Equation(
            reaction.id, "flow", f"{side(reaction.reactants)} \u2192 {side(reaction.products)}".strip(), reaction.rate
        )
    for variable in model.variables.values():
        if variable.rate and variable.rate is not ZERO:
            yield _Equation(variable.id, "slope", f"d {model.label(variable.id)} / dt", variable.rate)
        elif variable.rule and not model.reactions.keys() >= set(symbols_in([variable.rule]) or [""]):  # no mere flow
            yield _Equation(variable.id, "definition", "", variable.rule)
        elif variable.initial and variable.kind == "species" and variable.initial is not ZERO:
            yield _Equation(variable.id, "start", "", variable.initial)
        elif variable.initial and variable.initial.op != "num":
            yield _Equation(variable.id, "constant", "", variable.initial)


def _in_words(model: Model, formula: Expr) -> str:
    """Without the terms that only a method's step adds."""
    of_methods = [*model.with_role(EULER_STEP), *model.with_role(SHORTEST_TIME)]
    (formula,) = substitute([formula], dict.fromkeys(map(sym, of_methods), ZERO))
    sizes: dict[Expr, int] = {}
    for current in walk([formula]):
        sizes[current] = 1 + sum(sizes[arg] for arg in current.args)
    if sizes[formula] > MOST_TERMS:
        return "(too long to show; see the SBML)"
    return as_text(formula, {sym(id_): model.label(id_) for id_ in symbols_in([formula])})
