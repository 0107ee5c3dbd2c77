"""A search as pyPESTO knows one: its `Problem`, its multi-start, and its stored `Result`.

pyPESTO's parameters are the decisions that have a gradient. The groups' turns, orders and routes have none.
"""

import logging
import math
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pypesto
import pypesto.engine
import pypesto.optimize
import pypesto.store

from sbmlvax.model.expr import Array
from sbmlvax.search.decisions import Decisions
from sbmlvax.search.descent import EXPLORE, descend
from sbmlvax.search.goal import Penalty
from sbmlvax.search.plan import Start
from sbmlvax.search.problem import Problem


def _as_problem(decisions: Decisions, objective: Any, guesses: Sequence[Array] = ()) -> Any:
    names = []
    for shape, part in zip(decisions.shapes, decisions.parts, strict=True):
        column = next(reversed(shape.columns(decisions.lower[part])))
        names += [f"{column}_{i}" for i in range(len(shape.lower))]
    points = np.array([point[: len(names)] for point in guesses]).reshape(len(guesses), len(names))
    return pypesto.Problem(
        objective, decisions.lower, decisions.upper, x_guesses=points, x_names=names, copy_objective=False
    )


def pypesto_problem(problem: Problem, guesses: Sequence[Array]) -> Any:
    """The objective in its own unit, with its gradient, for any of pyPESTO's optimisers.

    Constraints enter as an augmented Lagrangian, with the multipliers of a descent from the first guess.
    """
    goal = problem.goal
    turns = problem.decisions.turns_of(problem.baseline)
    penalty = Penalty(np.empty(0), 1.0, EXPLORE.margin, EXPLORE.softness)
    if len(goal.signs) or len(goal.overdraft_scales):
        found = descend(problem, guesses[0], EXPLORE)
        penalty = Penalty(found.multipliers, found.weight, EXPLORE.margin, EXPLORE.softness)

    def objective(free: Array) -> tuple[float, Array]:
        point = np.append(free, turns)
        merit, seeds, _ = goal.merit(problem.observe(point), penalty)
        return goal.origin + goal.scale * merit, goal.scale * problem.pull(point, seeds)

    return _as_problem(problem.decisions, pypesto.Objective(fun=objective, grad=True), guesses)


def _as_result(start: Start, size: int) -> Any:
    end = start.descent
    return pypesto.OptimizerResult(
        id=str(start.index),
        x=end.decisions[:size],
        fval=math.inf if end.violation else end.objective,
        n_fval=end.evaluations,
        n_grad=end.evaluations,
        exitflag=0 if start.status == "converged" else 1,
        message=f"{start.status}, from {start.origin}",
        optimizer="L-BFGS-B",
    )


def multistart(
    decisions: Decisions, points: Mapping[int, Array], descent: Callable[[int, Array], Start]
) -> list[Start]:
    """pyPESTO's multi-start from these points, by their numbers. Its optimiser is the descent that suits the plan."""
    if not len(decisions.lower):  # an order or a route, which gives pyPESTO no parameter
        return [descent(index, point) for index, point in points.items()]
    ended = []

    class Descents(pypesto.optimize.Optimizer):  # type: ignore[misc]
        def minimize(self, problem: Any, x0: Array, id: str, **_: object) -> Any:
            ended.append(descent(int(id), np.append(x0, decisions.turns_of(points[int(id)]))))
            return _as_result(ended[-1], len(x0))

        def is_least_squares(self) -> bool:
            return False

    logging.getLogger("pypesto").setLevel(logging.ERROR)
    pypesto.optimize.minimize(
        _as_problem(decisions, pypesto.Objective(), list(points.values())),
        Descents(),
        n_starts=len(points),
        ids=list(map(str, points)),
        engine=pypesto.engine.SingleCoreEngine(),
        progress_bar=False,
    )
    return ended


def stored_result(decisions: Decisions, starts: Sequence[Start]) -> bytes:
    """The starts of all jobs as one HDF5 file, which `pypesto.store.read_result` opens."""
    result = pypesto.Result(_as_problem(decisions, pypesto.Objective()))
    for start in starts:
        result.optimize_result.append(_as_result(start, len(decisions.lower)), sort=False)
    result.optimize_result.sort()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result.hdf5")
        pypesto.store.write_result(result, str(path), problem=True, optimize=True)
        return path.read_bytes()
