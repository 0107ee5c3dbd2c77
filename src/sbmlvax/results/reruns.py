"""Whole runs with one thing changed: the supply, the horizon, or a value that is only a guess.

The brief quotes the differences between these runs, and never a gradient.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from sbmlvax.inputs.errors import SbmlvaxError, SbmlvaxWarning
from sbmlvax.policy.change import Change
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.results.names import EARLIER, GUESS, MORE_CAPACITY, ONE_PERCENT_MORE, RUN_ON, SMALLER
from sbmlvax.results.planning import Replanning
from sbmlvax.results.records import Rerun, Task
from sbmlvax.results.session import Session
from sbmlvax.results.tables.assumptions import assumed
from sbmlvax.run.course import Course, curve_times
from sbmlvax.study.case import Case
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import Study
from sbmlvax.study.values import Layer

ONE_MORE_PERCENT = 1.01
TIMES_AS_LONG = 3  # as from today to the horizon: how far the model runs on
A_FIFTH_LESS = 0.8


@contextmanager
def _if_it_runs() -> Iterator[None]:
    """A rerun that fails is left out, and one that nobody asked for warns of nothing."""
    with suppress(SbmlvaxError), warnings.catch_warnings(action="ignore", category=SbmlvaxWarning):
        yield


def changes_of_supply(session: Session, task: Task) -> dict[str, Change]:
    """Only the brief quotes 1% more, so a study that names what it recommends is spared that for its other plans."""
    ledger = session.study.ledger
    if ledger is None or ledger.teams:
        return {}
    changes = {}
    recommended = session.study.spec.recommend
    is_passed_over = isinstance(session.policy(task), Optimised) and recommended not in (None, task.policy)
    if task.scenario == BASELINE and not is_passed_over:
        changes[ONE_PERCENT_MORE] = Change(supply=ONE_MORE_PERCENT)
    if ledger.supply.has_deliveries:
        changes[EARLIER] = Change(delay=-1)
    if ledger.capacity:
        changes[MORE_CAPACITY] = Change(capacity=ONE_MORE_PERCENT)
    return changes


def with_more_supply(session: Session, task: Task, share: slice = slice(None)) -> list[Rerun]:
    """Under each of this share of the changes."""
    changes = list(changes_of_supply(session, task).items())[share]
    if not changes:
        return []
    replanning = Replanning(session, task)
    unchanged = session.pose(task)
    before = session.loss(task, unchanged)
    reruns = []
    for name, change in changes:
        with _if_it_runs():
            posed = session.runner(task.method).pose(replanning.policy_for(change), task.scenario, change=change)
            size = _doses_ahead(posed.case) - _doses_ahead(unchanged.case) if name == ONE_PERCENT_MORE else 1.0
            reruns.append(Rerun(task, name, size, before, session.loss(task, posed)))
    return reruns


def _doses_ahead(case: Case) -> float:
    return float(case.supply.arrived_by(case.horizon).sum() + np.nansum(case.supply.counted))


def beyond_the_horizon(session: Session, task: Task) -> list[Rerun]:
    """The baseline (before) and the policy (after), far beyond the horizon. A plan hands over to the baseline there.

    It means something only for an objective that adds up over time, or is a peak.
    """
    study = session.study
    runner = session.runner(task.method)
    horizon = session.case(task).horizon
    until = study.today + TIMES_AS_LONG * (horizon - study.today)
    with _if_it_runs():
        losses = []
        for side in (session.baseline_of(task), task):
            posed = runner.pose(session.fixed(side), BASELINE, change=Change(horizon=until))
            course = runner.course(posed, np.array([horizon]), curve_times(until))
            if not _adds_up(study, course):
                return []
            losses.append(float(study.loss(posed.case, runner.outcomes_without_regrowth(posed, course, horizon))))
        return [Rerun(task, RUN_ON, until, *losses)]
    return [Rerun(task, RUN_ON, until, math.nan, math.nan)]  # so that the brief says that it failed


def _adds_up(study: Study, course: Course) -> bool:
    so_far = course.outcomes_so_far[:, [i for i in study.objective if not study.peaks[i]]]
    return bool((np.diff(so_far, axis=0) >= -1e-7 * np.abs(so_far).max(axis=0)).all())


def guesses(session: Session) -> dict[str, list[str]]:
    """The ids of each parameter whose source says that it is one. A fitted study does not rest on them alone."""
    found: dict[str, list[str]] = {}
    for value in () if session.study.spec.calibration else assumed(session.study):
        if value.source.startswith(GUESS):
            found.setdefault(value.name, []).append(value.id)
    return found


def with_a_smaller_guess(session: Session, name: str, ids: list[str]) -> list[Rerun]:
    """The loss of the leading policy less the baseline's, with the guess as it is and a fifth smaller."""
    study = session.study
    others = [task for task in session.baseline_tasks() if task != session.baseline_of(task)]
    recommended = [task for task in others if task.policy == study.spec.recommend]
    plans = sorted((task for task in others if task in session.plans), key=lambda task: session.plans[task].objective)
    leader = next(iter([*recommended, *plans, *others]), session.baseline)
    baseline = session.baseline_of(leader)

    def loss(task: Task, draw: Layer | None) -> float:
        return session.loss(session.baseline, session.pose(task, draw))

    def excess(draw: Layer | None) -> float:
        return loss(leader, draw) - (loss(baseline, draw) if others else 0.0)

    values = session.baseline_case.values
    smaller = Layer.of_numbers(name, {study.model.settable(id_): A_FIFTH_LESS * values[id_] for id_ in ids})
    with _if_it_runs():
        return [Rerun(leader, SMALLER + name, A_FIFTH_LESS, excess(None), excess(smaller))]
    return []
