"""A head start for a small search with few constraints: sequential quadratic programming (SciPy's SLSQP).

An augmented Lagrangian learns its multipliers over several rounds, each a search of its own. SLSQP takes one adjoint
run for each constraint, and has the point and the multipliers in a few steps.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.search.goal import Penalty
from sbmlvax.search.problem import Problem

MOST_ROWS, MOST_DECISIONS = 4, 120  # beyond these its adjoint runs and dense algebra cost more than the rounds
MOST_STEPS, CLOSE_ENOUGH = 30, 1e-6
MAGNIFIED = 10.0  # SLSQP's first step takes the curvature as 1; tuned on two countries, where 10 to 100 do alike
NO_WEIGHT = 1e-9  # with it the augmented Lagrangian is the plain one


class HeadStart(NamedTuple):
    point: Array
    multipliers: Array
    evaluations: int


class _Point(NamedTuple):
    point: Array
    observed: Array
    objective: float
    seeds: Array  # the objective's gradient by the observed
    excess: Array  # [constraint]


def head_start(problem: Problem, start: Array, margin: float) -> HeadStart | None:
    """None where it does not apply, or leaves no plan within the constraints."""
    from scipy.optimize import minimize  # slow to import

    goal, decisions = problem.goal, problem.decisions
    if not len(goal.signs) or goal.is_soft or len(decisions.lower) > MOST_DECISIONS:
        return None
    turns = decisions.turns_of(start)

    @lru_cache(maxsize=1)  # SLSQP asks for the values and the gradients of one point in turn
    def at(key: bytes) -> _Point:
        point = np.append(np.frombuffer(key), turns)
        observed = problem.observe(point)
        return _Point(point, observed, *goal.merit(observed, Penalty(np.empty(0), NO_WEIGHT, 0.0, 1.0)))

    first = start[: len(decisions.lower)]
    if len(at(first.tobytes()).excess) > MOST_ROWS:
        return None

    def gradient(free: Array) -> Array:
        here = at(free.tobytes())
        return MAGNIFIED * problem.pull(here.point, here.seeds)

    def slopes_of_room(free: Array) -> Array:
        """With one multiplier at 1, the Lagrangian is the objective plus that constraint's excess."""
        here = at(free.tobytes())
        with_one = (goal.merit(here.observed, Penalty(one, NO_WEIGHT, 0.0, 1.0)) for one in np.eye(len(here.excess)))
        return np.array([problem.pull(here.point, here.seeds - seeds) for _, seeds, _ in with_one])

    found = minimize(
        lambda free: MAGNIFIED * at(free.tobytes()).objective,
        first,
        jac=gradient,
        method="SLSQP",
        bounds=np.column_stack([decisions.lower, decisions.upper]),
        constraints={"type": "ineq", "fun": lambda free: -at(free.tobytes()).excess - margin, "jac": slopes_of_room},
        options={"ftol": CLOSE_ENOUGH, "maxiter": MOST_STEPS},
    )
    if not (found.success and np.isfinite(found.multipliers).all()):
        return None
    point = np.append(np.clip(found.x, decisions.lower, decisions.upper), turns)
    return HeadStart(point, found.multipliers / MAGNIFIED, at.cache_info().misses)
