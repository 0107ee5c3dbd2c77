"""From the starts to a plan. The reference engine re-simulates the winners and has the last word."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbmlvax.inputs.errors import SbmlvaxError, listed, warn
from sbmlvax.model.arrays import StoredArray
from sbmlvax.model.expr import Array
from sbmlvax.optimize.descent import EXPLORE, POLISH, Descent, descend, restarted
from sbmlvax.optimize.problem import GAIN_AGREEMENT, MOST_STEPS, Problem
from sbmlvax.optimize.starts import Start, Starts
from sbmlvax.policy.schedule import Schedule

POLISHED = 2  # of the best starts that differ
ATTEMPTS = 4


class NoPlanError(SbmlvaxError):
    """Every start failed, or none met the constraints."""


@dataclass(frozen=True)
class Plan:
    decisions: StoredArray
    schedule: Schedule
    objective: float  # by the reference engine; lower is better
    engine: str
    step: float | None


def confirm(problem: Problem, starts: Sequence[Start], also: Sequence[Array] = ()) -> Plan:
    """The best plan that is feasible by the reference engine. The baseline and `also` compete as they are."""
    goal, subject = problem.goal, f"policy '{problem.policy.name}' in scenario '{problem.scenario}'"
    ended = sorted((s.descent for s in starts if s.status != "failed"), key=lambda descent: descent.rank)
    if not ended:
        reasons = Counter(start.descent.error for start in starts)
        raise NoPlanError(
            f"{subject}: all {len(starts)} starts failed, so there is no plan: {reasons.most_common(1)[0][0]}"
        )
    if failed := sum(bool(start.descent.error) for start in starts):
        warn(f"For {subject}, {failed} of {len(starts)} starts failed or stopped early. starts.csv says why.")
    ended[0] = restarted(problem, ended[0])
    if problem.policy.decides_amounts:
        ended = _on_real_delivery(problem, ended[0].decisions)
    leaders = [ended[0]]
    for descent in ended[1:]:
        apart = descent.objective - leaders[-1].objective
        if len(leaders) < POLISHED and descent.violation == 0 and 1e-5 < apart / goal.scale < 1e-2:
            leaders.append(descent)

    _refine_step(problem, leaders[0].decisions)
    tried = [(point, problem.reference(point)) for point in (problem.baseline, *also)]
    for leader in leaders:
        tried += _polish(problem, leader)
    if problem.policy.spec.may_leave_unused:
        # Doses offered beyond what a group takes have no gradient, and would hide that fewer are better.
        taken = problem.imitate(problem.decisions.schedule(tried[-1][0]), problem.cases[0], as_given=True)
        if np.abs(taken - tried[-1][0]).max() > 0.05:
            tried += _polish(problem, replace(leaders[-1], decisions=taken))
    point, values = min(tried, key=lambda each: (goal.violation(each[1]), goal.objective(each[1])))
    if goal.violation(values) > 0:
        broken = [
            f"{problem.study.outcomes[constraint.outcome].quantity} by {excess:.6g}"
            for constraint, excess, slack in zip(
                problem.policy.constraints, goal.excess(values), goal.slack, strict=True
            )
            if excess > slack
        ]
        raise NoPlanError(
            f"{subject}: no feasible plan was found in {len(starts)} starts. The closest misses {listed(broken)}. "
            "Loosen the constraints, or raise the supply or 'starts'."
        )
    step = problem.surrogate.step
    return Plan(point, problem.decisions.schedule(point), goal.objective(values), "kernel" if step else "amici", step)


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
        surrogate.use_kernel(step / 2)
        error, earlier = abs(kernel_gain() - (before - after)), error
        if error > 0.7 * earlier:
            surrogate.use_kernel(step)
            return


def _polish(problem: Problem, descent: Descent) -> list[tuple[Array, Array]]:
    """Each point on the way, with its reference values. The margin grows until the reference is content."""
    tried = [(descent.decisions, problem.correct_at(descent.decisions))]
    for attempt in range(ATTEMPTS):
        descent = descend(problem, descent.decisions, replace(POLISH, margin=POLISH.margin * 5**attempt), descent)
        tried.append((descent.decisions, problem.correct_at(descent.decisions)))
        if problem.goal.violation(tried[-1][1]) == 0 or descent.violation > 1e-2:
            break
    return tried
