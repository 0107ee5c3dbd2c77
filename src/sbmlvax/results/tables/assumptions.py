"""assumptions.csv: each parameter's value at time 0 in the baseline scenario, and where it comes from."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.model.expr import symbols_in
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.study.schema import AllocationSpec
from sbmlvax.study.study import Study

if TYPE_CHECKING:
    import pandas as pd


class Assumed(NamedTuple):
    name: str
    group: str
    id: str
    source: str
    is_derived: bool  # it is a formula of other parameters, or the study's own `allocated`, with no source


def assumed(study: Study) -> Iterator[Assumed]:
    model = study.model
    not_assumed = {*model.derivatives(), *(control.id for control in study.controls)}
    not_assumed |= set(study.ledger.drives if study.ledger else ()) | {outcome.id for outcome in study.outcomes}
    fitted = set(study.fit_layer.changes)
    varied = {walk.name.partition("[")[0] for walk in study.walks}
    stated = {*study.set_layer.changes, *study.given_layer.changes}
    for name, symbol in model.symbols.items():
        for levels, id_ in symbol.cells.items():
            variable = model.variables.get(id_)
            if variable is None or variable.role or variable.kind != "parameter" or id_ in not_assumed:
                continue
            if variable.rule and not symbol.source and id_ not in model.live:
                continue
            source = symbol.source
            if model.settable(id_) in fitted or name in varied:
                source = "fitted"
            elif stated & {model.settable(id_), *(model.live[id_].switches.values() if id_ in model.live else ())}:
                source = "set by the study"
            is_derived = not source and bool(variable.initial and symbols_in([variable.initial]))
            is_derived |= bool(study.ledger) and name == (study.spec.allocation or AllocationSpec()).name
            yield Assumed(name, "/".join(levels), id_, source, is_derived)


def tables(session: Session, work: Work) -> dict[str, "pd.DataFrame"]:
    import pandas as pd  # slow to import, and the jobs that read `assumed` need none

    values = session.baseline_case.values
    rows = [(own.name, own.group, values[own.id], own.source, own.is_derived) for own in assumed(session.study)]
    return {"assumptions": pd.DataFrame(rows, columns=columns_of("assumptions"))}
