"""Can every case and every schedule of a study be made? Nothing here compiles or simulates."""

import numpy as np

from sbmlvax.inputs.errors import Findings, InputError, listed, warn
from sbmlvax.model.expr import Array, Expr
from sbmlvax.model.people import backward_flows_at_start, per_person_rates
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.policy import FixedPolicy, Policy
from sbmlvax.run.runner import Runner
from sbmlvax.search.situation import Situation
from sbmlvax.search.spaces.every import space_of
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.delivery import Pulse
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.ledger.limits import CAPACITY_POINTS
from sbmlvax.study.study import Study


def check_schedules(runner: Runner) -> None:
    """Make every case and every schedule that needs no simulation."""
    study = runner.study
    findings = Findings()
    between_steps = set()
    rates = per_person_rates(study.model)
    for scenario in study.scenarios:
        with findings.at():
            base = study.stated_case(scenario)
            _check_case(study, base, rates)
            for policy in runner.policies.in_scenario(scenario):
                with findings.at(policy.place, f"policy '{policy.name}'"):
                    case = base
                    if policy.layers:
                        case = study.stated_case(scenario, policy.layers)
                        _check_case(study, case, rates)
                    if _ends_between_steps(study, case, _edges_of(runner, policy, scenario, case)):
                        between_steps.add(policy.name)
    findings.raise_any()
    if between_steps:
        warn(
            f"Periods of {listed(sorted(between_steps))} end between two Euler steps. That shortens steps, and shifts "
            "results against other policies. Make the periods multiples of euler_step."
        )


def _edges_of(runner: Runner, policy: Policy, scenario: str, case: Case) -> Array:
    """Of the periods that are known before any search. Making them shows the policy's faults."""
    if isinstance(policy, Optimised):
        return space_of(Situation(runner, policy, scenario, stated=case)).edges
    if not isinstance(policy, FixedPolicy):
        return np.empty(0)
    if policy.visits(case) == [] and policy.name in runner.study.spec.policies:
        planner = planner_of(runner.study, case)
        if not (planner.is_empty or planner.outset.parties):  # then there is a request, or the campaign is over
            warn(f"{policy.place}: the campaign '{policy.name}' has no visit, for want of doses, time or open places.")
    return policy.schedule(case).edges


def _ends_between_steps(study: Study, case: Case, edges: Array) -> bool:
    steps = np.setdiff1d(edges, case.supply.edges) / study.spec.euler_step
    return "euler" in study.spec.methods and not np.allclose(steps, steps.round(), rtol=1e-9)


def _check_case(study: Study, case: Case, rates: dict[str, Expr]) -> None:
    ledger, findings = study.ledger, Findings()
    for outcome, time in zip(study.outcomes, case.evaluate(o.read_at for o in study.outcomes), strict=True):
        if not 0 <= time <= case.horizon:
            message = f"outcome '{outcome.quantity}' is read at {time:g}, outside 0 to the horizon."
            findings.add(message, study.spec.horizon.place)
    for message in backward_flows_at_start(study.model, rates, case.values):
        findings.add(message)
    if ledger:
        with findings.at(ledger.place):
            _check_ledger(study, ledger, case)
    findings.raise_any()


def _check_ledger(study: Study, ledger: Ledger, case: Case) -> None:
    ledger.delivery.spans(case, case.supply.edges)  # refuses a pulse outside the study's time
    for message in case.supply.mismatches:
        warn(message)
    is_unsaid = study.history and not study.spec.history and not ledger.supply.is_counted
    if is_unsaid and not isinstance(ledger.delivery, Pulse):
        arrived = case.supply.arrived_by(case.today) - case.supply.stockpile
        if arrived.any() and study.spec.supply and study.spec.supply.carry_over is False:
            warn("The doses that arrived before today count as lost. If any were given, list them in a 'history'.")
        elif arrived.any():
            raise InputError(
                "Doses arrive before today, and nothing says how many were given. Give a 'history', with 0 if that "
                "is so; or the supply's 'in_store'."
            )
    if ledger.teams:
        ledger.teams.terms(case)  # refuses impossible ones
    times = np.linspace(0, case.horizon, CAPACITY_POINTS)
    bounds = case.evaluate_at((limit.bound for limit in (*ledger.known_capacity, *ledger.max_doses)), times)
    if not ((bounds >= 0).all() and case.evaluate([ledger.run_out])[0] > 0):
        raise InputError("capacity and max_doses must be 0 or more at all times, and run_out above 0.")
    if not (case.evaluate(channel.uses for channel in ledger.groups.channels) > 0).all():
        raise InputError("what each taker of a dose uses must be above 0.")
