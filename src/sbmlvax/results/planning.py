"""From an optimised policy in one scenario to its plan."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sbmlvax.inputs.errors import warn
from sbmlvax.policy.change import NO_CHANGE, Change
from sbmlvax.policy.controls import CONTROL
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.kinds.what_if import WhatIf
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.visits import VISITS
from sbmlvax.results.evaluate import fine_doses
from sbmlvax.results.records import RankedSchedule, Task, Work
from sbmlvax.results.session import Session
from sbmlvax.search.descent import Descent
from sbmlvax.search.frontier import FrontierPoint, frontier_policies, trace_frontier
from sbmlvax.search.margins import with_margins
from sbmlvax.search.method import problem_of
from sbmlvax.search.plan import Plan, Start
from sbmlvax.search.problem import Problem
from sbmlvax.search.rivals import Rival, passes_bounds, under_own_terms
from sbmlvax.search.search import Search
from sbmlvax.search.situation import Situation
from sbmlvax.search.space import Space
from sbmlvax.search.spaces.every import space_of
from sbmlvax.search.times import Timed, gain_from_halving, has_times
from sbmlvax.search.verify import without_harmful_periods
from sbmlvax.search.worth import PlanWorth, worth_of
from sbmlvax.study.scenarios import BASELINE

EARLIER = "the earlier plan"
SCHEDULES_KEPT = 4  # of the best starts
LARGE_RESHUFFLE = 0.2  # of the plan's gain


class Planning:
    """The search for one task's plan. Its starts may be run in any jobs, and then be confirmed in another."""

    def __init__(self, session: Session, task: Task, starts: int | None = None) -> None:
        self._session = session
        self._task = task
        self._space = _space_of(session, task)
        stated = starts or self._space.situation.policy.spec.starts
        self.count = stated or min(session.study.spec.starts, self._space.most_starts)

    @cached_property
    def search(self) -> Search:
        """Posing it takes many runs, so a job that has no start does without."""
        session = self._session
        sources = {source: session.pose(source) for source in sorted(session.sources(self._task))}
        best = {source.scenario: session.loss(self._task, posed) for source, posed in sources.items()}
        problem = problem_of(self._space, best or None)

        known = [(f"{source.policy} of {source.scenario}", problem.imitate(posed)) for source, posed in sources.items()]
        rivals = []
        if schedule := earlier_schedule(session, self._task):
            known.append((EARLIER, problem.nearest(schedule)))
            if not passes_bounds(problem, schedule):
                rivals.append(Rival(EARLIER, under_own_terms(problem, schedule)))
        return Search(self._space, problem, self.count, known, rivals)

    @property
    def problem(self) -> Problem:
        return self.search.problem

    def run(self, indices: Iterable[int] | None = None) -> list[Start]:
        """These starts, or all."""
        indices = list(range(self.count) if indices is None else indices)
        return self.search.run(indices) if indices else []

    def stored(self, starts: Sequence[Start]) -> bytes | None:
        """In pyPESTO's format; None for an order or a route. A start that went on to be the plan comes twice."""
        from sbmlvax.search.multistart import stored_result  # pyPESTO is slow to import

        plan = self._session.plans[self._task]
        by_index: dict[int, Start] = {}
        for start in starts:
            if start.index not in by_index:
                by_index[start.index] = start
            elif np.array_equal(plan.schedule.edges, self._space.edges):
                by_index[start.index] = replace(start, descent=replace(start.descent, decisions=plan.decisions))
        return stored_result(self._space, list(by_index.values())) if len(self._space.lower) else None

    def conclude(self, starts: Sequence[Start]) -> Work:
        """The plan, and for the baseline scenario what it and the best starts hand out."""
        session, task = self._session, self._task
        solved, plan = self.search.conclude(starts)
        if any(constraint.under_chance for constraint in self.problem.policy.constraints):
            solved, plan = with_margins(self.search, (solved, plan), starts)
        is_reported = task.scenario == BASELINE and task.method == session.methods[0]
        worth = replace(worth_of(solved, plan), finer_periods=_finer_periods(solved, plan) if is_reported else None)
        if _promises_more(solved, plan, worth):
            if len(starts) == self.count:  # once, with as many starts again
                more = self.run(range(self.count, 2 * self.count))
                work = self.conclude([*starts, *more])
                work.starts[:0] = [(task, start) for start in more]
                return work
            warn(
                f"For {solved.subject}, moving doses still promises up to {worth.reshuffle:,.4g} after {len(starts)} "
                "starts, so a better plan may exist. Raise 'starts'."
            )
        work = Work(plans=[(task, plan)], worths=[(task, worth)])
        if leader := self._start_of(plan, starts):
            ending = replace(leader.descent, objective=plan.objective, violation=0.0)
            work.starts.append((task, replace(leader, descent=ending)))
        if session.study.ledger and is_reported:
            converged = [start.descent for start in starts if start.status in ("converged", "stopped")]
            best = sorted(converged, key=lambda descent: descent.rank)[:SCHEDULES_KEPT]
            schedules = [plan.schedule, *(self.problem.decisions.schedule(descent.decisions) for descent in best)]
            for rank, schedule in enumerate(schedules):
                work.schedules.append(RankedSchedule(task, rank, fine_doses(session, task, schedule)))
        return work

    def _start_of(self, plan: Plan, starts: Sequence[Start]) -> Start | None:
        """The start that has gone on to become the plan, or that began at it. None if another rival has won."""
        if plan.rival == EARLIER:
            untried = Start(self.count, EARLIER, Descent(plan.decisions, has_converged=False))
            return next((start for start in starts if start.origin == EARLIER), untried)
        return None if plan.rival else min(starts, key=lambda start: start.descent.rank)


def _space_of(session: Session, task: Task) -> Space:
    policy = session.policy(task)
    assert isinstance(policy, Optimised)
    return space_of(Situation(session.runner(task.method), policy, task.scenario))


class Replanning:
    """One task's policy under changes. A rule is followed as it is, and a plan is made anew from where it stands.

    A plan of least regret is measured against other plans, so it stays as it is. So do the decisions of a `what_if`,
    unless that changes nothing and so is its source.
    """

    def __init__(self, session: Session, task: Task) -> None:
        policy = session.policy(task)
        if isinstance(policy, WhatIf) and policy.change == NO_CHANGE:
            (task,) = session.sources(task)
        self._session = session
        self._task = task
        self._plan = session.plans.get(session.planned_as(task)) if not session.sources(task) else None
        self._space = _space_of(session, session.planned_as(task)) if self._plan else None

    def policy_for(self, change: Change) -> FixedPolicy:
        if self._space and self._plan and change != NO_CHANGE:
            return self._space.adapted(self._plan, change)
        return self._session.fixed(self._task, change)


def _promises_more(problem: Problem, plan: Plan, worth: PlanWorth) -> bool:
    """At the best stepwise plan no move of doses gains, to first order. Other shapes cannot make every move.

    Where doses do harm the gain is that of holding them back, which `verify` tries. Under constraints it is only
    as good as their prices, and so is often large at the optimum.
    """
    gain = max(abs(problem.goal.origin - plan.objective), problem.goal.scale / 10)
    is_free = problem.decisions.dose_column and not plan.rival and ORDER not in plan.schedule.columns
    is_large = is_free and not problem.policy.constraints and (worth.reshuffle or 0) > LARGE_RESHUFFLE * gain
    return bool(is_large) and not without_harmful_periods(problem, plan.decisions)


def _finer_periods(problem: Problem, plan: Plan) -> float | None:
    """What they would gain, where the periods are the study's own."""
    best = Timed(problem, Descent(plan.decisions))
    is_asked = not problem.policy.periods.are_free(problem.case) and not plan.rival
    return gain_from_halving(best) if is_asked and has_times(best) else None


def frontier(session: Session) -> list[FrontierPoint]:
    spec, method = session.study.spec.frontier, session.methods[0]
    assert spec
    ends = frontier_policies(spec, session.policies)
    tasks = [Task(method, BASELINE, policy.name) for policy in ends]
    if not all(map(session.has_schedule, tasks)):
        return []
    fair, free = (session.plans[task] for task in tasks)
    return trace_frontier(session.runner(), ends[0], fair, free, spec.points)


def earlier_schedule(session: Session, task: Task) -> Schedule | None:
    """The policy's earlier plan, with its last period going on to the horizon, if the study can still express it."""
    schedule = session.earlier.plans.get(task.policy) if session.earlier and task.scenario == BASELINE else None
    parts = session.policies.parts
    if schedule is None or VISITS in schedule.columns:  # a campaign carries its signed calendar on instead
        return None
    if session.study.controls and CONTROL not in schedule.columns:
        return None
    fits = all(name in parts and len(parts[name].words) == table.shape[1] for name, table in schedule.columns.items())
    return schedule if fits else None
