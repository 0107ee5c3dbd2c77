"""One local search: pyPESTO's L-BFGS-B, inside an augmented Lagrangian where there are constraints."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sbmlvax.engines.setting import SolverError
from sbmlvax.model.arrays import StoredArray
from sbmlvax.model.expr import Array
from sbmlvax.optimize.goal import Goal, Penalty
from sbmlvax.optimize.problem import Problem


@dataclass(frozen=True)
class Effort:
    """Tolerances are in units of each quantity's scale."""

    progress: float  # L-BFGS-B stops when a step gains less
    margin: float
    softness: float  # the last of the rounds
    iterations: int  # in one round
    rounds: int


EXPLORE = Effort(progress=1e-8, margin=1e-4, softness=1e-3, iterations=200, rounds=10)
POLISH = Effort(progress=1e-13, margin=1e-6, softness=1e-4, iterations=1000, rounds=12)
FIRST_WEIGHT, FIRST_SOFTNESS = 10.0, 3e-2
FEW_CONSTRAINTS = 2
RESTARTS, WORTH_A_RESTART = 5, 1e-5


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

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.objective


class Minimum(NamedTuple):
    point: Array
    has_converged: bool  # by the optimiser's own word


def minimise(
    function: Callable[[Array], tuple[float, Array]],
    start: Array,
    lower: Array,
    upper: Array,
    progress: float,
    iterations: int,
) -> Minimum:
    """The lowest point that L-BFGS-B meets. Errors of `function` pass through."""
    import pypesto  # slow to import
    import pypesto.optimize

    logging.getLogger("pypesto").setLevel(logging.ERROR)
    lowest, best = math.inf, start

    class Direct(pypesto.Objective):  # type: ignore[misc]
        """pyPESTO's own bookkeeping for each call costs more than a small model's gradient."""

        def __call__(self, x: Array, *_: object, **__: object) -> tuple[float, Array]:
            nonlocal lowest, best
            value, gradient = function(x)
            if value < lowest:
                lowest, best = value, x.copy()
            return value, gradient

    options = {
        "ftol": progress,
        "gtol": progress / 10,
        "maxiter": iterations,
        "maxfun": 3 * iterations,
        "maxcor": 20,
        "maxls": 60,  # with the default of 20, a steep penalty just ahead ends the search where it began
    }
    result = pypesto.optimize.ScipyOptimizer("L-BFGS-B", options=options).minimize(
        problem=pypesto.Problem(Direct(fun=function, grad=True), lower, upper, copy_objective=False),
        x0=start,
        id="0",
        optimize_options=pypesto.optimize.OptimizeOptions(allow_failed_starts=False),
    )
    return Minimum(np.clip(best, lower, upper), result.exitflag == 0)


def first_weight(goal: Goal) -> float:
    """The penalties add up. If many pull hard at once, the search crawls along them and stops short."""
    return FIRST_WEIGHT * min(1, FEW_CONSTRAINTS / max(1, len(goal.signs)))


def descend(problem: Problem, start: Array, effort: Effort, earlier: Descent | None = None) -> Descent:
    """Search from `start`, with the multipliers of an `earlier` search that ended there."""
    goal, decisions = problem.goal, problem.decisions
    best = Descent(start)
    softness = 10 * effort.softness if earlier else FIRST_SOFTNESS
    weight = min(earlier.weight, 1e3) if earlier else first_weight(goal)
    penalty = Penalty((earlier or best).multipliers, weight, effort.margin, softness)

    free = len(decisions.lower)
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
        gradient = problem.surrogate.pull(point, seeds)
        if not np.isfinite(gradient).all():
            raise SolverError("the gradient is not a finite number.")
        return total, gradient

    point, last_gap = start[:free], math.inf
    try:
        for _ in range(effort.rounds):
            point = minimise(merit, point, decisions.lower, decisions.upper, effort.progress, effort.iterations).point
            rows = goal.merit(problem.observe(np.concatenate([point, turns])), penalty)[2] + effort.margin
            gap = np.abs(np.maximum(rows, -penalty.multipliers / penalty.weight)).max() if len(rows) else 0.0
            penalty.multipliers = np.maximum(0, penalty.multipliers + penalty.weight * rows) if len(rows) else rows
            if gap <= effort.margin and (not goal.is_soft or penalty.softness <= effort.softness):
                break
            if gap > max(last_gap / 4, effort.margin):
                penalty.weight *= 5
            last_gap, penalty.softness = gap, max(penalty.softness / 4, effort.softness)
    except SolverError as error:
        best.error = str(error)
    best.multipliers, best.weight = penalty.multipliers, penalty.weight
    return best


def restarted(problem: Problem, best: Descent) -> Descent:
    """Search on with a fresh penalty for as long as that gains. A stiff one stalls among many constraints."""
    if len(best.multipliers) <= FEW_CONSTRAINTS:
        return best
    effort = replace(EXPLORE, iterations=POLISH.iterations)
    return _while_it_gains(problem, best, effort, WORTH_A_RESTART)


def settled(problem: Problem, best: Descent) -> Descent:
    """Polish again for as long as that gains. Among hundreds of shares, L-BFGS-B stalls until its memory is cleared.

    A search with constraints clears it in every round already, and one on AMICI is too slow to repeat.
    """
    if len(best.multipliers) or problem.surrogate.step is None:
        return best
    return _while_it_gains(problem, best, POLISH, POLISH.margin, keeps_penalty=True)


def _while_it_gains(
    problem: Problem, best: Descent, effort: Effort, least_gain: float, *, keeps_penalty: bool = False
) -> Descent:
    """Search again from the best point, until a feasible one gains less than this part of the objective's scale."""
    for _ in range(RESTARTS):
        earlier, again = best, descend(problem, best.decisions, effort, best if keeps_penalty else None)
        best = again if again.rank < earlier.rank else earlier
        if not earlier.violation and earlier.objective - best.objective < least_gain * problem.goal.scale:
            break
    return best
