"""Does what a study drives reach what it measures, and is it left alone on the way?"""

import numpy as np

from sbmlvax.inputs.errors import Findings, InputError, Place, listed, warn
from sbmlvax.model.expr import ZERO, symbols_in
from sbmlvax.policy.decisions import Decisions
from sbmlvax.policy.fixed import fixed_schedule
from sbmlvax.policy.policies import Policies
from sbmlvax.study.study import Study


def check_drives(study: Study) -> None:
    model, allocation, findings = study.model, study.allocation, Findings()
    places = {id_: key.place for key in study.spec.controls for id_, _ in study.scope.select(key)}
    drives = allocation.drives if allocation else {}
    places |= dict.fromkeys(drives, study.place_of("allocation"))
    for id_, place in places.items():
        variable, name = model.variables.get(id_), model.label(id_)
        events = [event.id for event in model.events if id_ in event.assignments]
        if variable is None or variable.kind != "parameter":
            findings.add(f"'{name}' is not a parameter, so it cannot be driven.", place)
        elif variable.rule or variable.rate:
            findings.add(f"a rule of the model overwrites '{name}'. Drive a parameter of that rule instead.", place)
        elif events:
            findings.add(
                f"the event {listed(events)} overwrites '{name}'. Drive another parameter, or remove it.",
                place,
            )
        elif id_ in drives and any(control.id == id_ for control in study.controls):
            findings.add(f"'{name}' is both a control and driven by the doses. Keep one.", place)
    findings.raise_any()

    driven = model.copy()
    for id_, formula in drives.items():
        driven.change(id_, initial=None, rule=formula)
    measured = [outcome.id for outcome in study.outcomes]
    reached, all_along = driven.reach(measured), driven.reach(measured, through_start=False)
    levers = {control.id: places[control.id] for control in study.controls}
    levers |= {c.allocated: study.place_of("allocation") for c in (allocation.first if allocation else ())}
    for id_, place in levers.items():
        if id_ not in reached:
            findings.add(f"'{model.label(id_)}' reaches no outcome, so deciding it would change nothing.", place)
    findings.raise_any()
    decided = driven.started_by(levers)
    if allocation and allocation.pulse and not all(channel.stream for channel in allocation.first):
        if allocation.pulse is not ZERO or any(channel.allocated in all_along for channel in allocation.first):
            raise InputError(
                "a pulse needs a 'doses' transition; or else 'pulse: 0' and parameters that act only on the start.",
                study.place_of("allocation"),
            )
    else:
        following = decided & reached
        if frozen := [
            model.label(i) for i, v in driven.variables.items() if i in following and v.initial and i not in levers
        ]:
            warn(
                f"A policy reaches {listed(frozen, 4)} through an initial assignment or a parameter's formula, so only "
                "its first period counts there. To follow the policy over time, use a rule or an expression."
            )
    if fixed := [
        id_ for id_ in symbols_in([study.horizon, *(allocation.constants if allocation else ())]) if id_ in decided
    ]:
        findings.add(
            f"the horizon, the supply and the limits cannot depend on what a policy decides ({listed(fixed, 4)}).",
            study.place_of("supply"),
        )
    aimed = driven.reach(study.outcomes[i].id for i in study.objective)
    if idle := [model.label(id_) for id_ in levers if id_ not in aimed]:
        warn(f"{listed(idle)} does not reach the objective.")

    overwritten = {id_ for id_, formula in drives.items() if id_ not in symbols_in([formula])}
    layers = [*study.base_changes, *(scenario.changes for scenario in study.scenarios.values())]
    if lost := sorted({model.label(id_) for layer in layers for id_ in layer if id_ in overwritten}):
        findings.add(
            f"{listed(lost)} cannot be set, since the allocation drives it. Change the supply.",
            Place(str(study.path)),
        )
    findings.raise_any()


def check_schedules(study: Study, policies: Policies) -> None:
    """Make every schedule that needs no simulation, in every scenario."""
    findings, allocation, between_steps = Findings(), study.allocation, set()
    for scenario in study.scenarios:
        with findings.at():
            base = study.case(scenario)
            for outcome, time in zip(study.outcomes, base.evaluate(o.read_at for o in study.outcomes), strict=True):
                if not 0 <= time <= base.horizon:
                    findings.add(
                        f"outcome '{outcome.quantity}' is read at {time:g}, outside 0 to the horizon.",
                        study.spec.horizon.place,
                    )
            if allocation:
                bounds = base.evaluate(limit.bound for limit in (*allocation.capacity, *allocation.max_doses))
                if not ((bounds >= 0).all() and base.evaluate([allocation.run_out])[0] > 0):
                    findings.add(
                        "capacity and max_doses must be 0 or more, and run_out above 0.",
                        study.place_of("allocation"),
                    )
            for policy in policies.in_scenario(scenario):
                with findings.at(policy.place, f"policy '{policy.name}'"):
                    case = study.case(scenario, policy.changes) if policy.changes else base
                    if (
                        allocation
                        and allocation.pulse
                        and not 0 <= case.evaluate([allocation.pulse])[0] <= case.horizon
                    ):
                        findings.add(
                            "the pulse must come between time 0 and the horizon.",
                            study.place_of("allocation"),
                        )
                    if not policy.spec.replay:
                        edges = (fixed_schedule if policy.is_fixed else Decisions)(study, policy, case).edges
                        own = np.setdiff1d(edges, case.supply_edges) / study.spec.euler_step
                        if "euler" in study.spec.methods and not np.allclose(own, own.round(), rtol=1e-9):
                            between_steps.add(policy.name)
    findings.raise_any()
    if between_steps:
        warn(
            f"Periods of {listed(sorted(between_steps))} end between two Euler steps. That shortens steps, and shifts "
            "results against other policies. Make the periods multiples of euler_step."
        )
