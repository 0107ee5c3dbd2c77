"""One policy built into a model, as plain SBML that any simulator runs."""

import numpy as np

from sbmlvax.model.expr import TIME, compare, maximum, num
from sbmlvax.model.network import Event, Variable
from sbmlvax.run.posed import Posed
from sbmlvax.run.runner import Runner
from sbmlvax.sbml.write import write_sbml
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study

HEAD_START = 1e-9  # of the horizon: a period begins this early, so that an event on its edge sees its inputs
PEAK_TRACKING = 1e4  # per horizon: how fast a running maximum follows its formula


def policy_sbml(runner: Runner, posed: Posed) -> str:
    """Inputs change by events, since those make every integrator stop at each switch."""
    study = runner.study
    case = posed.case
    attached = runner.attached(posed.schedule.columns, with_past=True)
    edges = attached.edges(posed)
    table = attached.table(posed, edges)
    model = attached.model.with_values(attached.changes(case.past) | dict(zip(attached.inputs, table[0], strict=True)))
    if changed_today := _set_from_today(study, case):
        assignments = {attached.renamed.get(id_, id_): num(value) for id_, value in changed_today.items()}
        trigger = compare(">=", TIME, num(case.today - HEAD_START * case.horizon))
        model.events.append(Event(model.fresh_id("today"), trigger, assignments, priority=1e9))
    for period in range(1, len(table)):
        changed = np.flatnonzero(table[period] != table[period - 1])
        if len(changed):
            assignments = {attached.inputs[i]: num(table[period, i]) for i in changed}
            trigger = compare(">=", TIME, num(edges[period] - HEAD_START * case.horizon))
            model.events.append(Event(model.fresh_id("period", str(period + 1)), trigger, assignments))
    for outcome in study.outcomes:
        if outcome.is_peak and (now := model.variables[outcome.id].rule):
            highest = model.define(outcome.id, "so_far", initial=now)
            model.change(highest.value, rate=PEAK_TRACKING / case.horizon * maximum(0, now - highest))
            model.change(outcome.id, rule=maximum(highest, now))
    for id_, (label, formula) in zip(curve_ids(study), study.curves.items(), strict=True):
        model.variables[id_] = Variable(id_, rule=formula, name=label)
    return write_sbml(model)


def curve_ids(study: Study) -> list[str]:
    """Of the parameters that hold the study's curves in each policy's SBML."""
    return [study.model.fresh_id("curve", str(number), label) for number, label in enumerate(study.curves, start=1)]


def _set_from_today(study: Study, case: Case) -> dict[str, float]:
    """The constants that a policy's `set` changes, itself or through their formulas."""
    states = study.model.derivatives()
    constants = [id_ for id_, variable in study.model.variables.items() if variable.initial and id_ not in states]
    return {id_: case.values[id_] for id_ in constants if case.values[id_] != case.past.values[id_]}
