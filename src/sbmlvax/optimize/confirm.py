"""From the starts to a plan. The reference engine re-simulates the winners and has the last word."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sbmlvax.inputs.errors import SbmlvaxError, listed, warn
from sbmlvax.model.arrays import StoredArray
from sbmlvax.model.expr import Array
from sbmlvax.optimize.descent import EXPLORE, POLISH, RESTARTS, WORTH_A_RESTART, Descent, descend, restarted, settled
from sbmlvax.optimize.filling import Filling
from sbmlvax.optimize.goal import Goal
from sbmlvax.optimize.problem import GAIN_AGREEMENT, MOST_STEPS, Problem
from sbmlvax.optimize.rules import rules_as_plans
from sbmlvax.optimize.starts import Start, Starts
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.schedule import Schedule

POLISHED = 2  # of the best starts that differ
ATTEMPTS = 4
SAME = 1e-8  # of the objective


@dataclass(frozen=True)
class Miss:
    """A constraint that the nearest plan breaks."""

    quantity: str
    by: float


class NoPlanError(SbmlvaxError):
    """Every start failed, or none met the constraints."""

    def __init__(self, message: str, misses: Sequence[Miss] = ()) -> None:
        super().__init__(message)
        self.misses = list(misses)


@dataclass(frozen=True)
class Plan:
    decisions: StoredArray  # of a rule that won as it is: the nearest ones
    schedule: Schedule
    objective: float  # by the reference engine; lower is better
    engine: str
    step: float | None
    rule: str = ""  # the fixed policy that it is, if none was found to beat that
    multipliers: StoredArray = field(default_factory=lambda: np.empty(0))  # of the goal's scalar constraints
    margins: StoredArray = field(default_factory=lambda: np.empty(0))  # by which each was tightened for chance


@dataclass(frozen=True)
class _Candidate:
    point: Array
    values: Array  # [case, outcome], by the reference
    rule: str = ""


def confirm(problem: Problem, starts: Sequence[Start], also: Sequence[Array] = ()) -> Plan:
    """The best plan that is feasible by the reference. The fixed policies, the obvious orders and `also` compete."""
    goal, subject = problem.goal, f"policy '{problem.policy.name}' in scenario '{problem.scenario}'"
    ended = sorted((s.descent for s in starts if s.status != "failed"), key=lambda descent: descent.rank)
    if not ended:
        reason = Counter(start.descent.error for start in starts).most_common(1)[0][0]
        raise NoPlanError(f"{subject}: all {len(starts)} starts failed, so there is no plan: {reason}")
    if failed := sum(bool(start.descent.error) for start in starts):
        warn(f"For {subject}, {failed} of {len(starts)} starts failed or stopped early. starts.csv says why.")

    ended[0] = restarted(problem, ended[0])
    planner = Starts(problem)
    if planner.groups_fill_up:
        ended[0] = _past_the_kinks(problem, ended[0])
    if problem.decisions.are_amounts:
        ended = _on_real_delivery(problem, ended[0].decisions)
    leaders = [ended[0]]
    for descent in ended[1:]:
        apart = descent.objective - leaders[-1].objective
        if len(leaders) < POLISHED and descent.violation == 0 and 1e-5 < apart / goal.scale < 1e-2:
            leaders.append(descent)
    _refine_step(problem, leaders[0].decisions)

    rules = rules_as_plans(problem)
    orders = [point for _, point in planner.orders[:2]]
    tried = [_Candidate(point, problem.reference(point)) for point in (problem.baseline, *also, *orders)]
    multipliers = []
    for leader in leaders:
        polished, last = _polish(problem, leader)
        tried += polished
        multipliers.append((_rank(goal, polished[-1]), last.multipliers))
    if problem.policy.spec.may_leave_unused:
        # Doses offered beyond what a group takes have no gradient, and would hide that fewer are better.
        taken = problem.imitate(problem.decisions.schedule(tried[-1].point), problem.cases[0], as_given=True)
        if np.abs(taken - tried[-1].point).max() > 0.05:
            tried += _polish(problem, replace(leaders[-1], decisions=taken))[0]
    best = min(tried, key=partial(_rank, goal))
    for name, schedule in rules.items():
        rule = _Candidate(best.point, problem.outcomes_of(schedule), name)
        (violation, objective), (least, lowest) = _rank(goal, rule), _rank(goal, best)
        # An order that equals a listed one to the solver's accuracy stays an order.
        if violation < least or (violation == least and objective < lowest - SAME * problem.is_order * abs(lowest)):
            best = rule

    if goal.violation(best.values) > 0:
        misses = _misses(problem, best.values)
        raise NoPlanError(
            f"{subject}: no feasible plan was found in {len(starts)} starts. The closest misses "
            f"{listed(f'{miss.quantity} by {miss.by:.6g}' for miss in misses)}. "
            "Loosen the constraints, or raise the supply or 'starts'.",
            misses,
        )
    step, point, schedule = problem.surrogate.step, best.point, problem.decisions.schedule(best.point)
    if best.rule:
        point, schedule = problem.imitate(rules[best.rule], problem.case), rules[best.rule]
    own_multipliers = min(multipliers, key=lambda pair: pair[0])[1]
    return Plan(
        point, schedule, goal.objective(best.values), "kernel" if step else "amici", step, best.rule, own_multipliers
    )


def _rank(goal: Goal, candidate: _Candidate) -> tuple[float, float]:
    return goal.violation(candidate.values), goal.objective(candidate.values)


def _misses(problem: Problem, values: Array) -> list[Miss]:
    goal, outcomes = problem.goal, problem.study.outcomes
    rows = zip(problem.policy.constraints, goal.excess(values).tolist(), goal.slack, strict=True)
    return [Miss(outcomes[constraint.outcome].quantity, excess) for constraint, excess, slack in rows if excess > slack]


def _past_the_kinks(problem: Problem, best: Descent) -> Descent:
    """A search that has stopped where a group is just used up may go on after a reshuffle."""
    if ORDER in problem.decisions.columns(best.decisions) or problem.policy.constraints:
        return best
    filling, effort = Filling(problem), replace(EXPLORE, iterations=POLISH.iterations // 2)
    for _ in range(RESTARTS):
        earlier = best
        best = min(best, descend(problem, filling.reshuffled(best.decisions), effort), key=lambda descent: descent.rank)
        if earlier.objective - best.objective < WORTH_A_RESTART * problem.goal.scale:
            break
    return best


def _on_real_delivery(problem: Problem, winner: Array) -> list[Descent]:
    """Steady amounts cannot empty a store early in a period, as a rule of thumb does. Amounts that are cut off can."""
    problem.stop_relaxing()
    starts = Starts(problem)
    hurried = [(origin, problem.decisions.hurried(point)) for origin, point in [("", winner), *starts.informed]]
    points = [winner, min(hurried, key=starts.rank)[1]]
    points += [problem.decisions.hurried(problem.baseline)] * any(c.against for c in problem.policy.constraints)
    return sorted((descend(problem, point, EXPLORE) for point in points), key=lambda descent: descent.rank)


def _refine_step(problem: Problem, winner: Array) -> None:
    """Halve the kernel's step while that brings its gain over the baseline closer to AMICI's."""
    surrogate, goal = problem.surrogate, problem.goal
    if surrogate.step is None or problem.simulator.method == "euler":
        return

    def kernel_gain() -> float:
        before, after = (goal.objective(goal.values(surrogate.observe(p))) for p in (problem.baseline, winner))
        return before - after

    before, after = (goal.objective(problem.reference(point)) for point in (problem.baseline, winner))
    error = abs(kernel_gain() - (before - after))
    while error > GAIN_AGREEMENT * abs(before - after) + 1e-9 * abs(before):
        step = surrogate.step
        if step / 2 * MOST_STEPS < problem.cases[0].horizon:
            return
        surrogate.step = step / 2
        error, earlier = abs(kernel_gain() - (before - after)), error
        if error > 0.7 * earlier:
            surrogate.step = step
            return


def _polish(problem: Problem, descent: Descent) -> tuple[list[_Candidate], Descent]:
    """Each point on the way, and the last search. The margin grows until the reference is content."""
    tried = [_Candidate(descent.decisions, problem.correct_at(descent.decisions))]
    for attempt in range(ATTEMPTS):
        descent = descend(problem, descent.decisions, replace(POLISH, margin=POLISH.margin * 5**attempt), descent)
        descent = settled(problem, descent)
        tried.append(_Candidate(descent.decisions, problem.correct_at(descent.decisions)))
        if problem.goal.violation(tried[-1].values) == 0 or descent.violation > 1e-2:
            break
    return tried, descent
