"""What one policy does in one scenario: its outcomes, its doses period by period, and its curves."""

from dataclasses import replace
from functools import partial

import numpy as np

from sbmlvax.inputs.account import figure
from sbmlvax.inputs.errors import InputError, SolverError, listed, warn
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import from_time_0, split, union_of_edges, up_to
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.kinds.replay import Replay
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.policy import Policy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.spline import CONTROL_SPLINE, SPLINE, controls_on
from sbmlvax.policy.visits import VISITS
from sbmlvax.results.marginal import DoseValues, dose_values
from sbmlvax.results.records import Controls, Doses, Evaluation, Fact, Samples, Task
from sbmlvax.results.rollout import rollout_edges, turning_days, whole_days
from sbmlvax.results.session import Session
from sbmlvax.run.chance import Validation
from sbmlvax.run.course import Course, curve_times
from sbmlvax.run.posed import Posed
from sbmlvax.study.case import Case, PastDoses
from sbmlvax.study.ledger.courses import ordinal
from sbmlvax.study.ledger.delivery import Store
from sbmlvax.study.ledger.ledger import SUPPLIED, Ledger, given_to
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import Study

LOST_HISTORY = 0.01  # of a group's past doses: a smaller loss is the tail of a pool that runs out
MOST_LOST = 0.05  # of all the doses of a history or a calendar
MOST_LOST_IN_LATER_ROUNDS = 0.2  # some have fallen ill since their first dose, and a few are not yet due
MOST_BEYOND_POPULATION = 0.25  # of a history's doses. Katanga's of 2015 has 12%
SPLINE_PARTS = 7  # of a period
VALUED_PERIODS = 12  # at least, for the baseline


def evaluate(session: Session, task: Task) -> Evaluation:
    study = session.study
    runner = session.runner(task.method)
    policy = session.fixed(task)
    posed = runner.pose(policy, task.scenario)
    case = posed.case
    schedule = posed.schedule
    edges = _listed_edges(session.policy(task), posed)
    times = curve_times(case.horizon)
    days = whole_days(study, case) if task.scenario == BASELINE and study.ledger else np.empty(0)
    course = runner.course(posed, edges, times, days)
    if course.breaches:
        raise SolverError(f"policy '{task.policy}' in scenario '{task.scenario}': {course.breaches[0]}")
    for message in runner.doubts(posed, course):
        warn(f"Policy '{task.policy}' in scenario '{task.scenario}': {message}")

    loss, (objective, sign) = float(study.loss(case, course.outcomes)), study.objective_quantity
    quantities = dict(zip((outcome.quantity for outcome in study.outcomes), course.outcomes.tolist(), strict=True))
    quantities.setdefault(objective, sign * loss)
    if case.today:
        quantities[f"{objective}_before_today"] = _before_today(study, case, course)
    doses = rollout = None
    if ledger := study.ledger:
        doses = _doses(ledger, case, course, edges)
        if task.scenario == BASELINE:
            is_order = bool(policy.tiers) or ORDER in schedule.columns
            weeks = rollout_edges(study, case, edges, turning_days(ledger, course, days, by_group=is_order))
            rollout = doses if policy.is_pulse else _doses(ledger, case, course, weeks)
        if VISITS in schedule.columns:
            _check_the_calendar(ledger, task, doses, case.today)
        if case.history and policy is session.policies.baseline:  # the past is the same under all
            _check_the_history(ledger, case, case.history, doses)
        by_group = np.bincount([channel.group for channel in ledger.groups.channels], course.given[-1])
        counts = course.dose_totals | dict(zip(map(given_to, ledger.groups.names), by_group.tolist(), strict=True))
        for quantity, count in counts.items():
            quantities.setdefault(quantity, count)
    curves = course.curves[np.abs(course.times[:, None] - times).argmin(axis=0)]
    return Evaluation(task, loss, quantities, times, curves, doses, _controls(study, schedule), rollout)


def _before_today(study: Study, case: Case, course: Course) -> float:
    """The part of the objective that no policy can change."""
    so_far = [np.interp(case.today, course.times, series) for series in course.outcomes_so_far.T]
    return study.objective_quantity[1] * float(study.loss(case, np.where(study.peaks, 0, so_far)))


def _listed_edges(policy: Policy, posed: Posed) -> Array:
    """The periods by which the results list a policy's doses."""
    case = posed.case
    edges = up_to(posed.schedule.edges, case.horizon)
    if len(edges) == 2 and not isinstance(policy, Replay):  # what it hands out may still change over time
        edges = policy.edges(case)
    if policy.is_pulse:
        return np.array([0, case.horizon])
    edges = union_of_edges(from_time_0(edges), case.supply.listed_edges)
    return union_of_edges(edges, case.history.edges) if case.history else edges


def fine_doses(session: Session, task: Task, schedule: Schedule) -> Doses:
    """On periods short enough to draw a spline by."""
    policy = session.policy(task)
    posed = Posed(session.case(task), schedule)
    edges = _listed_edges(policy, posed)
    if not policy.is_pulse:
        edges = union_of_edges(edges, split(schedule.edges, SPLINE_PARTS if SPLINE in schedule.columns else 1))
    return _doses(policy.ledger, posed.case, session.runner(task.method).course(posed, edges), edges)


def _check_the_calendar(ledger: Ledger, task: Task, doses: Doses, today: float) -> None:
    offered, given = (own[doses.starts >= today].sum(axis=0) for own in (doses.offered, doses.given))
    first = len(ledger.groups.first)
    if offered[first:].sum() - given[first:].sum() > MOST_LOST_IN_LATER_ROUNDS * offered[first:].sum():
        raise InputError(
            f"The later rounds of '{task.policy}' are for {figure(offered[first:].sum())} doses, and the model has "
            f"only {figure(given[first:].sum())} due then. Its wait is spread about the mean 'after', so make that "
            "shorter than between_rounds; or list more of those who had a dose under the later one's 'from'."
        )
    offered, given = offered[:first], given[:first]
    if short := np.flatnonzero(offered - given > LOST_HISTORY * (offered + offered.max())).tolist():
        takers = (f"{figure(given[i])} of {figure(offered[i])} in {ledger.groups.names[i]}" for i in short)
        _tell_of_lost_doses(
            given.sum() < (1 - MOST_LOST) * offered.sum(),
            f"The calendar of '{task.policy}' vaccinates more people than the model has for a dose, which finds only "
            f"{listed(takers, 3)}. A campaign cannot tell who is immune, so list those under the dose's 'from' too; or "
            "lower the coverage.",
        )


def _check_the_history(ledger: Ledger, case: Case, history: PastDoses, doses: Doses) -> None:
    """Real campaigns often count more people than a census did. Then all are vaccinated, and more may be lost."""
    offered = history.doses
    given = doses.given[doses.starts < history.edges[-1]].sum(axis=0)
    lost = offered - given
    is_notable = lost > LOST_HISTORY * (offered + offered.max() / 10)
    if not is_notable.any():
        return
    takers = []
    for position in sorted(np.flatnonzero(is_notable).tolist(), key=lambda position: -lost[position]):
        channel = ledger.groups.channels[position]
        dose = ordinal(channel.number)
        name = ledger.groups.names[channel.group]
        takers.append(f"{figure(lost[position])} of {figure(offered[position])} {dose} doses in {name}")
    advice = "the wait for a later dose" if ledger.groups.later else "those populations"
    within_population = offered
    if ledger.population:
        within_population = np.minimum(
            offered, case.evaluate(ledger.population[c.group] for c in ledger.groups.channels)
        )
    lacks_eligible = np.maximum(0, within_population - given).sum() > MOST_LOST * offered.sum()
    _tell_of_lost_doses(
        lacks_eligible or lost.sum() > MOST_BEYOND_POPULATION * offered.sum(),
        f"The history gives more doses than the model has people for, so {figure(lost.sum())} are lost: "
        f"{listed(takers, 3)}. Check who is eligible, and {advice}.",
    )


def _tell_of_lost_doses(are_too_many: bool | np.bool_, message: str) -> None:
    if are_too_many:
        raise InputError(message)
    warn(message)


def _doses(ledger: Ledger, case: Case, course: Course, edges: Array) -> Doses:
    offered, given = course.between(course.offered, edges), course.between(course.given, edges)
    noise = 1e-11 * course.dose_totals[SUPPLIED]
    offered, given = (np.where(np.abs(doses) > noise, doses, 0) for doses in (offered, given))
    given = np.where(np.abs(given - offered) > noise, given, offered)
    vaccine_of = np.array([channel.vaccine for channel in ledger.groups.channels])
    delivery = ledger.delivery
    if isinstance(delivery, Store):  # a period has no supply of its own, so shares are of what is handed out
        whole = offered @ np.eye(len(ledger.groups.vaccines))[vaccine_of]
    else:
        whole = delivery.to_share(case, edges) * delivery.durations(edges)[:, None]
    shares = np.round(offered / np.where(whole > 0, whole, np.inf)[:, vaccine_of], 8)
    return Doses(*delivery.spans(case, edges), shares, offered, given)


def _controls(study: Study, schedule: Schedule) -> Controls | None:
    """A spline is listed by its value in the middle of each part of a period."""
    if not study.controls:
        return None
    edges = split(schedule.edges, SPLINE_PARTS if CONTROL_SPLINE in schedule.columns else 1)
    return Controls(edges, controls_on(schedule, edges))


def value_doses(session: Session, task: Task) -> DoseValues | None:
    """By the policy's own objective, if it has one. A plan's supply is valued with its constraints at their prices."""
    study = session.study
    if study.spec.campaign:  # a calendar changes by whole days and vials, so it has no slopes
        return None
    policy = session.policy(task)
    posed = session.pose(task)
    marginals = partial(dose_values, session.runner(task.method))
    edges = _listed_edges(policy, posed)
    if policy is session.policies.baseline and task.scenario == BASELINE and not policy.is_pulse:
        weeks = rollout_edges(study, posed.case, edges, np.empty(0))
        if len(edges) < VALUED_PERIODS / 2:  # the report draws how the value of a dose changes over time
            edges = union_of_edges(edges, weeks[:: max(1, len(weeks) // VALUED_PERIODS)])
    weights = policy.weights(posed.case)
    values = marginals(posed, weights, edges)
    worth = session.worths.get(session.planned_as(task))
    if values is None or worth is None or not isinstance(policy, Optimised):
        return values
    priced = {name: np.zeros_like(weights) for name in ("", *(limit.against for limit in policy.constraints))}
    for constraint, price in zip(policy.constraints, worth.prices, strict=True):
        priced[constraint.against][constraint.outcome] += constraint.sign * price
    if worth.supply is not None:
        values = replace(values, supply=worth.supply)
    elif any(worth.prices):
        own = marginals(posed, weights + sum(priced.values()), edges)
        values = replace(own or values, by_dose=values.by_dose)
    # A policy that the plan must be no worse than gains too, which tightens those limits.
    for other in (task._replace(policy=name) for name, prices in priced.items() if name and prices.any()):
        if gains := marginals(session.pose(other), priced[other.policy], edges):
            values = replace(values, supply=values.supply - gains.supply)
    return values


def judge(session: Session, draws: range) -> list[Samples]:
    """Each policy of the baseline on these of the fresh draws."""
    study = session.study
    runner = session.runner()
    objective = study.objective_quantity[0]
    quantities = list(dict.fromkeys([*(outcome.quantity for outcome in study.outcomes), objective]))
    so_far = [f"{objective}_before_today"] if study.today else []
    policies = {task: session.fixed(task) for task in session.baseline_tasks()}
    values = {task: np.empty((len(draws), len(quantities + so_far))) for task in policies}
    for row, number in enumerate(draws):
        (draw,) = study.draws.layers(study.draws.judge[number : number + 1])
        for task, policy in policies.items():
            posed = runner.pose(policy, BASELINE, draw)
            course = runner.course(posed)
            outcomes = np.append(course.outcomes, study.loss(posed.case, course.outcomes))
            values[task][row, : len(quantities)] = outcomes[: len(quantities)]
            if so_far:
                values[task][row, -1] = _before_today(study, posed.case, course)
            if course.breaches:
                advice = "If the draws reach impossible values, narrow them with 'between'."
                raise SolverError(f"policy '{task.policy}' in draw {number}: {course.breaches[0]} {advice}")
    return [Samples(task, draws.start, quantities + so_far, values[task]) for task in policies]


def validation_of(session: Session, task: Task) -> Validation:
    return Validation(session.runner(task.method), session.pose(task))


def facts_of(session: Session, scenario: str) -> list[Fact]:
    """Parameters, reproduction numbers, and where the burn-in ends."""
    case = session.runner().case(scenario)
    facts = [Fact(scenario, "parameter", "closed_form", id_, case.values[id_]) for id_ in session.parameters]
    facts += [Fact(scenario, label, "closed_form", name, value) for label, name, value in session.reproduction(case)]
    burnt_in = session.runner().burnt_in(scenario)
    return facts + [Fact(scenario, "burn_in", "amici", id_, value) for id_, value in burnt_in.items()]
