"""Constraints that hold under chance: each is tightened by the margin that stochastic runs show it to need.

The plan is later judged on n fresh runs, by the 95% interval of its mean excess e over the limit. With s the standard
error of n runs, that interval keeps to the limit if e <= -1.96 s. The margin is set on n other runs, which have the
same error, so they must show e <= -(1.96 + SURE * sqrt(2)) s.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sbmlvax.inputs.errors import listed
from sbmlvax.inputs.progress import progress
from sbmlvax.model.expr import Array
from sbmlvax.run.chance import Validation, set_common_steps
from sbmlvax.run.posed import Posed
from sbmlvax.search.descent import EXPLORE, descend
from sbmlvax.search.plan import Miss, NoPlanError, Plan, Start
from sbmlvax.search.problem import Problem
from sbmlvax.search.rivals import leaves_doses, rules_as_rivals
from sbmlvax.search.search import Search, from_plan

FIRST_RUN = 2**40  # far from the runs that judge
SURE = 2.05  # the normal quantile of 98%
ROUNDS = 7
RESTARTED = 2  # of the best starts, in each round


class _Runs:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._constraints = problem, problem.policy.constraints
        self._compared: dict[str, Array] = {}
        self._steps = 0

    def _sample(self, validation: Validation) -> Array:
        validation.steps = self._steps
        return validation.run(range(FIRST_RUN, FIRST_RUN + validation.runs))

    def shortfalls(self, plan: Plan) -> tuple[Array, Array]:
        """[constraint]: by how much the runs miss what is asked of them, and the standard error of that."""
        problem = self._problem
        planned = Validation(problem.runner, Posed(problem.case, plan.schedule))
        if not self._steps:
            rules = problem.policy.compared_with
            others = {name: Validation(problem.runner, problem.situation.pose(rule)) for name, rule in rules.items()}
            set_common_steps(planned, list(others.values()))
            self._steps = planned.steps
            self._compared = {name: self._sample(validation) for name, validation in others.items()}
        values = self._sample(planned)
        excess = []
        for constraint, bound in zip(
            self._constraints, problem.case.evaluate(c.bound for c in self._constraints), strict=True
        ):
            other = self._compared[constraint.against][:, constraint.outcome] if constraint.against else 0
            excess.append(constraint.sign * (values[:, constraint.outcome] - other) - bound)
        error = np.std(excess, axis=1, ddof=1) / math.sqrt(len(values))
        is_asked = np.array([constraint.under_chance for constraint in self._constraints])
        return np.where(is_asked, np.mean(excess, axis=1) + (1.96 + SURE * math.sqrt(2)) * error, -np.inf), error


def with_margins(search: Search, found: tuple[Problem, Plan], starts: Sequence[Start]) -> tuple[Problem, Plan]:
    """What was `found` meets the constraints in the equations. The best plan tried that meets them in the runs too."""
    problem = search.problem
    goal = problem.goal
    runs = _Runs(problem)
    (solved, plan), margins, kept = found, np.zeros(len(goal.signs)), list[tuple[Problem, Plan]]()
    leaders = [start.descent.decisions for start in sorted(starts, key=lambda start: start.descent.rank)[:RESTARTED]]
    for _ in range(ROUNDS):
        shortfalls, errors = runs.shortfalls(plan)
        if (shortfalls <= 0).all():
            kept.append((solved, replace(plan, margins=margins)))
            if (shortfalls[margins > 0] >= -1.5 * errors[margins > 0]).all():
                break
        # A margin within what the plan has to spare changes nothing.
        spare = np.maximum(0, -solved.goal.excess(problem.outcomes_of(plan.schedule)))
        margins = np.maximum(0, margins + np.where(shortfalls > 0, spare, 0) + shortfalls + errors / 2)
        tighter = problem.with_limits(goal.limits - margins)
        progress(f"{problem.policy.name}: widening the margins for chance")
        again = [from_plan(tighter, plan), *(Start(0, "", descend(tighter, point, EXPLORE)) for point in leaders)]
        try:
            solved, plan = Search(search.space, tighter, 0).conclude(again)
        except NoPlanError:
            break
    for name, schedule, _ in rules_as_rivals(problem) if not kept else ():
        values = problem.outcomes_of(schedule)
        rule = replace(plan, schedule=schedule, objective=goal.objective(values), rule=name, rival=name)
        if (
            goal.violation(values) == 0
            and not leaves_doses(problem, schedule)
            and (runs.shortfalls(rule)[0] <= 0).all()
        ):
            kept.append((solved, rule))
    if not kept:
        outcomes = [problem.study.outcomes[constraint.outcome].quantity for constraint in problem.policy.constraints]
        misses = [Miss(name, by) for name, by in zip(outcomes, shortfalls.tolist(), strict=True) if by > 0]
        raise NoPlanError(
            f"{problem.subject}: no feasible plan holds under chance. "
            f"The closest misses {listed(f'{miss.quantity} by {miss.by:.6g}' for miss in misses)}. "
            "Loosen the constraints, or raise the stochastic runs, which narrows the margin.",
            misses,
        )
    return min(kept, key=lambda each: each[1].objective)
