"""Does what a study drives reach what it measures, and is it left alone on the way?"""

from sbmlvax.inputs.errors import Findings, InputError, Place, listed, warn
from sbmlvax.model.expr import ZERO, Expr, symbols_in
from sbmlvax.model.network import Model
from sbmlvax.policy.policies import Policies
from sbmlvax.policy.policy import Policy
from sbmlvax.study.ledger.delivery import Pulse
from sbmlvax.study.ledger.ledger import GIVEN, Ledger
from sbmlvax.study.study import Study
from sbmlvax.study.values import Layer


def check_drives(study: Study, policies: Policies) -> None:
    ledger, findings = study.ledger, Findings()
    drives = ledger.drives if ledger else {}
    controls = {id_: key.place for key in study.spec.controls for id_, _ in study.scope.select(key)}
    for id_, place in (controls | dict.fromkeys(drives, study.place_of("allocation"))).items():
        if problem := _cannot_drive(study.model, id_):
            findings.add(problem, place)
        elif id_ in drives and id_ in controls:
            findings.add(f"'{study.model.label(id_)}' is both a control and driven by the doses. Keep one.", place)
    findings.raise_any()

    driven = study.model.copy()
    for id_, formula in drives.items():
        driven.change(id_, initial=None, rule=formula)
    levers = dict(controls)
    if ledger:
        levers |= {channel.allocated: ledger.place for channel in ledger.groups.first if channel.is_open}
        _check_costs(study, ledger)
    _check_reach(study, driven, levers, any(map(_varies_controls, policies.by_name.values())))
    _check_set(study, policies, drives)


def _varies_controls(policy: Policy) -> bool:
    if getattr(policy.spec, "optimise", None):
        return policy.spec.periods != ["1"] or bool(policy.spec.switch_at)
    return any(len(values) > 1 for values in policy.spec.controls.values())


def _cannot_drive(model: Model, id_: str) -> str:
    variable, name = model.variables.get(id_), model.label(id_)
    if variable is None or variable.kind != "parameter":
        return f"'{name}' is not a parameter, so it cannot be driven."
    if variable.rule or variable.rate:
        return f"a rule of the model overwrites '{name}'. Drive a parameter of that rule instead."
    if events := [event.id for event in model.events if id_ in event.assignments]:
        return f"the event {listed(events)} overwrites '{name}'. Drive another parameter, or remove it."
    return ""


def _check_reach(study: Study, driven: Model, levers: dict[str, Place], controls_vary: bool) -> None:
    ledger, findings = study.ledger, Findings()
    measured = [outcome.id for outcome in study.outcomes]
    reached = driven.reach(measured)
    for id_, place in levers.items():
        if id_ not in reached:
            findings.add(f"'{driven.label(id_)}' reaches no outcome, so deciding it would change nothing.", place)
    findings.raise_any()

    decided = driven.started_by(levers)
    if fixed := [id_ for id_ in symbols_in([study.horizon, *(ledger.constants if ledger else ())]) if id_ in decided]:
        raise InputError(
            f"the horizon, the supply and the limits cannot depend on what a policy decides ({listed(fixed, 4)}).",
            study.place_of("supply"),
        )
    open_channels = [channel for channel in ledger.groups.first if channel.is_open] if ledger else []
    is_by_transitions = ledger and any(stream.input in ledger.drives for stream in driven.streams)
    if ledger and isinstance(ledger.delivery, Pulse) and not is_by_transitions:
        all_along = driven.reach(driven.people or measured, through_start=False)
        if ledger.delivery.time is not ZERO or any(channel.allocated in all_along for channel in open_channels):
            raise InputError(
                "a pulse needs a 'doses' transition; or else 'pulse: 0' and parameters that act only on the start.",
                ledger.place,
            )
    else:
        steady = set() if controls_vary else {control.id for control in study.controls}
        following = (driven.started_by(levers.keys() - steady) & reached) - levers.keys()
        if levers.keys() - steady <= driven.reach(measured, through_start=False):
            following -= driven.derivatives().keys()  # a lever that acts all along may set a state's start too
        if frozen := [driven.label(id_) for id_, v in driven.variables.items() if id_ in following and v.initial]:
            raise InputError(
                f"A policy reaches {listed(frozen, 4)} through an initial assignment or a parameter's formula, so only "
                "its first period would count there. To follow the policy over time, use a rule or an expression; or "
                "give a control 'periods: 1'."
            )
    aimed = driven.reach(study.outcomes[i].id for i in study.objective)
    if idle := [driven.label(id_) for id_ in levers if id_ not in aimed]:
        warn(f"{listed(idle)} does not reach the objective.")


def _check_costs(study: Study, ledger: Ledger) -> None:
    """The integral of `allocated` is the doses sent out only where it is a rate, and first doses are all there are."""
    allocated = {channel.allocated for channel in ledger.groups.first}
    rules = {id_: variable.rule for id_, variable in study.model.variables.items() if variable.rule}
    written_out = study.model.inline(rules)
    for key, spec in study.spec.outcomes.items():
        cells = [study.model.variables[id_] for id_, _ in study.scope.select(key.partition("[")[0])]
        read = set(symbols_in(cell.rate for cell in cells if cell.rate))
        read.update(symbols_in([written_out[id_] for id_ in read if id_ in written_out]))
        if not spec.integral or allocated.isdisjoint(read):
            continue
        advice = f"For the cost of all doses, write '{key}: price * {GIVEN}', without 'integral'."
        name = ledger.spec.name
        if isinstance(ledger.delivery, Pulse):
            message = f"outcome '{key}': in a pulse '{name}' is a count of doses and no rate, so it has no integral."
            raise InputError(f"{message} {advice}", key.place)
        if ledger.groups.later and "first" not in key.lower():
            message = f"outcome '{key}' reads '{name}', which counts first doses only. If that is meant, put 'first' in"
            raise InputError(f"{message} its name. {advice}", key.place)


def _check_set(study: Study, policies: Policies, drives: dict[str, Expr]) -> None:
    overwritten = {id_ for id_, formula in drives.items() if id_ not in symbols_in([formula])}
    layers = [study.set_layer, study.given_layer]
    layers += [layer for scenario in study.scenarios.values() for layer in scenario.layers]
    layers += [layer for policy in policies.by_name.values() for layer in policy.layers]
    for layer in layers:
        if lost := [id_ for id_ in layer.changes if id_ in overwritten]:
            names = listed(map(study.model.label, lost))
            message = f"{names} cannot be set, since the allocation drives it. Change the supply."
            raise InputError(message, layer.keys[lost[0]].place)
    for layer in (layer for policy in policies.by_name.values() for layer in policy.layers if study.today):
        _refuse_changing_the_past(study, layer)


def _refuse_changing_the_past(study: Study, layer: Layer) -> None:
    model, states = study.model, study.model.derivatives()
    starts = [id_ for id_ in model.started_by(layer.changes) if id_ in states and model.variables[id_].initial]
    if starts:
        names = listed(sorted(map(model.label, starts)), 3)
        message = f"with 'today', {layer.name} cannot change the start of {names}, which is past."
        raise InputError(message, next(iter(layer.keys.values())).place)
