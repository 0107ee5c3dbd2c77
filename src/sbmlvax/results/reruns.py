"""Whole runs with one thing changed: the supply, the horizon, or a value that is only a guess.

The brief quotes the differences between these runs, and never a gradient.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sbmlvax.inputs.errors import SbmlvaxError, SbmlvaxWarning
from sbmlvax.model.expr import num
from sbmlvax.policy.kinds.best_campaign import BestCampaign
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.visits import VISITS, Planner
from sbmlvax.results.names import EARLIER, GUESS, MORE_CAPACITY, ONE_PERCENT_MORE, RUN_ON, SMALLER
from sbmlvax.results.records import Rerun, Task
from sbmlvax.results.session import Session
from sbmlvax.results.tables.assumptions import assumed
from sbmlvax.run.runner import Course
from sbmlvax.search.method import pose
from sbmlvax.search.search import made_anew
from sbmlvax.study.case import Case
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.values import Layer

ONE_MORE_PERCENT = 1.01
TIMES_AS_LONG = 3  # as from today to the horizon: how far the model runs on
A_FIFTH_LESS = 0.8


def _loss(session: Session, task: Task, schedule: Schedule) -> float:
    policy, case = session.policy(task), session.case(task)
    objective = policy.objective if isinstance(policy, Optimised) else session.study.objective
    outcomes = session.simulator(task.method).run(schedule, case).outcomes
    return float(outcomes[list(objective)] @ case.evaluate(objective.values()))


def changes_of_supply(session: Session, task: Task) -> dict[str, Layer]:
    """Only the brief quotes 1% more, so a study that names what it recommends is spared that for its other plans."""
    study, ledger = session.study, session.study.ledger
    if ledger is None or ledger.teams:
        return {}
    levers, changes = ledger.supply.levers, {}
    is_passed_over = isinstance(session.policy(task), Optimised) and study.spec.recommend not in (None, task.policy)
    if task.scenario == BASELINE and not is_passed_over:
        changes[ONE_PERCENT_MORE] = levers.layer(supply=ONE_MORE_PERCENT)
    if ledger.supply.has_deliveries:
        changes[EARLIER] = levers.layer(delay=-1)
    if ledger.capacity:
        changes[MORE_CAPACITY] = levers.layer(capacity=ONE_MORE_PERCENT)
    return changes


def with_more_supply(session: Session, task: Task, share: slice = slice(None)) -> Iterator[Rerun]:
    """Under each of this share of the changes a rule is followed as it is, and a plan is made anew from where it is."""
    changes = list(changes_of_supply(session, task).items())[share]
    before = _loss(session, task, session.schedule(task)) if changes else 0.0
    for change, layer in changes:
        changed = session.with_study(session.study.under(layer))
        with suppress(SbmlvaxError), warnings.catch_warnings(action="ignore", category=SbmlvaxWarning):
            after = _loss(changed, task, _schedule_anew(changed, task))
            size = _doses_ahead(changed.case(task)) - _doses_ahead(session.case(task))
            yield Rerun(task, change, size if change == ONE_PERCENT_MORE else 1.0, before, after)


def _doses_ahead(case: Case) -> float:
    return float(case.supply.arrived_by(case.horizon).sum() + np.nansum(case.supply.counted))


def _schedule_anew(session: Session, task: Task) -> Schedule:
    """A plan of least regret is measured against other plans, so it stays as it is."""
    policy, planned = session.policy(task), session.planned_as(task)
    if not isinstance(policy, Optimised) or session.sources(task):
        return session.schedule(task)
    return made_anew(pose(session.simulator(task.method), policy, planned.scenario), session.plans[planned]).schedule


def beyond_the_horizon(session: Session, task: Task) -> Iterator[Rerun]:
    """The baseline (before) and the policy (after), far beyond the horizon. A plan hands over to the baseline there.

    It means something only for an objective that adds up over time, or is a peak.
    """
    study, baseline = session.study, task._replace(policy=session.policies.baseline.name)
    horizon = session.case(task).horizon
    until = study.today + TIMES_AS_LONG * (horizon - study.today)
    longer = session.with_study(replace(study, horizon=num(until)))
    with suppress(SbmlvaxError), warnings.catch_warnings(action="ignore", category=SbmlvaxWarning):
        losses = []
        for own in (baseline, task):
            schedule, case = session.schedule(own), longer.case(own)
            goes_on = isinstance(session.policy(own), FixedPolicy) and _is_steady(schedule)
            simulator = longer.simulator(own.method)
            edges, table = simulator.attached.table(schedule, case, _edges_until(longer, own, schedule))
            if not goes_on:
                beyond = edges[:-1] >= horizon * (1 - 1e-9)
                table[beyond] = simulator.attached.table(_last_of(session.schedule(baseline), until), case, edges)[1][
                    beyond
                ]
            course = simulator.run_inputs(edges, table, case)
            if not _adds_up(longer, course):
                return
            losses.append(float(study.loss(case, course.outcomes)))
        yield Rerun(task, RUN_ON, until, *losses)


def _is_steady(schedule: Schedule) -> bool:
    return all((values == values[0]).all() for values in schedule.columns.values())


def _last_of(schedule: Schedule, until: float) -> Schedule:
    return Schedule(np.array([0, until]), {name: values[-1:] for name, values in schedule.columns.items()})


def _edges_until(longer: Session, task: Task, schedule: Schedule) -> np.ndarray:
    case = longer.case(task)
    extended = Schedule(np.append(schedule.edges[schedule.edges < case.horizon], case.horizon), {})
    return longer.simulator(task.method).attached.edges(extended, case)


def _adds_up(session: Session, course: Course) -> bool:
    study = session.study
    so_far = course.outcomes_so_far[:, [i for i in study.objective if not study.outcomes[i].is_peak]]
    return bool((np.diff(so_far, axis=0) >= -1e-7 * np.abs(so_far).max(axis=0)).all())


def guesses(session: Session) -> dict[str, list[str]]:
    """The ids of each parameter whose source says that it is one. A fitted study does not rest on them alone."""
    found: dict[str, list[str]] = {}
    for own in () if session.study.spec.calibration else assumed(session.study):
        if own.source.startswith(GUESS):
            found.setdefault(own.name, []).append(own.id)
    return found


def _loss_as_decided(session: Session, task: Task) -> float:
    """By the study's objective. A campaign keeps its route, and its calendar follows the session's values."""
    case, schedule = session.case(task), session.schedule(task)
    if isinstance(session.policy(task), BestCampaign):
        planner = Planner(session.study, case)
        schedule = Schedule(planner.days, {VISITS: planner.rates(planner.calendar(session.route(task)), planner.days)})
    return float(session.study.loss(case, session.simulator(task.method).run(schedule, case).outcomes))


def with_a_smaller_guess(session: Session, method: str, name: str, ids: list[str]) -> Iterator[Rerun]:
    """The loss of the leading policy less the baseline's, with the guess as it is and a fifth smaller."""
    study, baseline = session.study, Task(method, BASELINE, session.policies.baseline.name)
    tasks = [baseline._replace(policy=policy.name) for policy in session.policies.in_scenario(BASELINE)]
    others = [task for task in tasks if task != baseline and session.has_schedule(task)]
    plans = sorted((task for task in others if task in session.plans), key=lambda task: session.plans[task].objective)
    leader = next(iter([*(task for task in others if task.policy == study.spec.recommend), *plans, *others]), None)

    def excess(own: Session) -> float:
        return _loss_as_decided(own, leader or baseline) - (_loss_as_decided(own, baseline) if leader else 0.0)

    values = study.case(BASELINE).values
    smaller = Layer.of_numbers(name, {study.model.settable(id_): A_FIFTH_LESS * values[id_] for id_ in ids})
    with suppress(SbmlvaxError), warnings.catch_warnings(action="ignore", category=SbmlvaxWarning):
        after = excess(session.with_study(study.under(smaller)))
        yield Rerun(leader or baseline, SMALLER + name, A_FIFTH_LESS, excess(session), after)
