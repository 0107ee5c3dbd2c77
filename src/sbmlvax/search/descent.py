"""One local search: pyPESTO's L-BFGS-B, inside an augmented Lagrangian where there are constraints."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from sbmlvax.inputs.errors import SolverError
from sbmlvax.minimise import minimise
from sbmlvax.model.arrays import StoredArray
from sbmlvax.model.expr import Array
from sbmlvax.search.goal import Goal, Penalty
from sbmlvax.search.problem import LAST_SOFTNESS, Problem
from sbmlvax.search.quadratic import head_start


@dataclass(frozen=True)
class Effort:
    """Tolerances are in units of each quantity's scale."""

    progress: float  # L-BFGS-B stops when a step gains less
    margin: float
    softness: float  # the last of the rounds
    iterations: int  # in one round
    rounds: int
    may_leap: bool = True  # by the quadratic head start, whose long steps can leave the basin


EXPLORE = Effort(progress=1e-8, margin=1e-4, softness=LAST_SOFTNESS, iterations=200, rounds=10)
NEARBY = replace(EXPLORE, may_leap=False)
LONG = replace(EXPLORE, iterations=1000)
POLISH = Effort(progress=1e-13, margin=1e-6, softness=1e-4, iterations=1000, rounds=12)
FIRST_WEIGHT, FIRST_SOFTNESS = 10.0, 3e-2
FEW_CONSTRAINTS = 2
RESTARTS = 5


@dataclass
class Descent:
    """The best point that a search met: the best feasible one, or else the least infeasible."""

    decisions: StoredArray
    objective: float = math.inf
    violation: float = math.inf
    evaluations: int = 0
    error: str = ""
    multipliers: StoredArray = field(default_factory=lambda: np.empty(0))
    weight: float = FIRST_WEIGHT
    has_converged: bool = True  # by the optimiser's own word, in its last round

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.objective


def first_weight(goal: Goal) -> float:
    """The penalties add up. If many pull hard at once, the search crawls along them and stops short."""
    return FIRST_WEIGHT * min(1, FEW_CONSTRAINTS / max(1, len(goal.signs)))


def descend(problem: Problem, start: Array, effort: Effort, earlier: Descent | None = None) -> Descent:
    """Search from `start`, with the multipliers of an `earlier` search that ended there."""
    goal, lower, upper = problem.goal, problem.decisions.lower, problem.decisions.upper
    best = Descent(start)
    softness = 10 * effort.softness if earlier else FIRST_SOFTNESS
    weight = min(earlier.weight, 1e3) if earlier else first_weight(goal)
    penalty = Penalty((earlier or best).multipliers, weight, effort.margin, softness)

    free = len(lower)
    turns = start[free:]
    if not free:
        violation, objective = problem.rank(start)
        return Descent(start, objective, violation, 1)

    def merit(with_gradient: Array) -> tuple[float, Array]:
        point = np.concatenate([with_gradient, turns])
        observed = problem.observe(point)
        values = goal.values(observed)
        rank = goal.violation(values, observed), goal.objective(values)
        best.evaluations += 1
        if rank < best.rank:
            best.decisions, (best.violation, best.objective) = point, rank
        total, seeds, _ = goal.merit(observed, penalty)
        gradient = problem.pull(point, seeds)
        if not np.isfinite(gradient).all():
            raise SolverError("the gradient is not a finite number.")
        return total, gradient

    point, last_gap = start[:free], math.inf
    try:
        if earlier is None and effort.may_leap and (ahead := head_start(problem, start, effort.margin)):
            best.violation, best.objective = problem.rank(start)
            point, penalty.multipliers, best.evaluations = ahead.point[:free], ahead.multipliers, ahead.evaluations
        for _ in range(effort.rounds):
            point, best.has_converged = minimise(merit, point, lower, upper, effort.progress, effort.iterations)
            rows = goal.merit(problem.observe(np.concatenate([point, turns])), penalty)[2] + effort.margin
            gap = np.abs(np.maximum(rows, -penalty.multipliers / penalty.weight)).max() if len(rows) else 0.0
            penalty.multipliers = np.maximum(0, penalty.multipliers + penalty.weight * rows) if len(rows) else rows
            if gap <= effort.margin and (not goal.is_soft or penalty.softness <= effort.softness):
                break
            if gap > max(last_gap / 4, effort.margin):
                penalty.weight *= 5
            last_gap, penalty.softness = gap, max(penalty.softness / 4, effort.softness)
    except SolverError as error:
        best.error, best.has_converged = str(error), False
    best.multipliers, best.weight = penalty.multipliers, penalty.weight
    return best


def while_it_gains(problem: Problem, best: Descent, again: Callable[[Descent], Descent], least_gain: float) -> Descent:
    """Search again from the best point, until a feasible one gains less than this part of the objective's scale."""
    for _ in range(RESTARTS):
        earlier, best = best, min(best, again(best), key=lambda descent: descent.rank)
        if not earlier.violation and earlier.objective - best.objective < least_gain * problem.goal.scale:
            break
    return best
