"""Where searches start: rules of thumb and simple priority plans first, then random points."""

import itertools
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sbmlvax.engines.setting import SolverError
from sbmlvax.model.expr import Array
from sbmlvax.optimize.descent import EXPLORE, Descent, descend
from sbmlvax.optimize.filling import Filling
from sbmlvax.optimize.orders import obvious_orders, reordered
from sbmlvax.optimize.problem import PROBED_CASES, Problem
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.study.ledger.pools import pools_of

MOST_GROUPS_FOR_CORNERS, MOST_GROUPS_FOR_SWITCHES = 30, 4
MOST_SWITCH_TIMES = 60
MOST_ORDER_STARTS = 6  # unless the policy asks for more; each tries hundreds of orders
END_AGREEMENT = 5e-3  # between the kernel and the reference at a start's end, of each quantity's scale
MOST_HALVINGS = 3


@dataclass(frozen=True)
class Start:
    index: int
    origin: str
    descent: Descent

    @property
    def status(self) -> str:
        if not np.isfinite(self.descent.objective):
            return "failed"
        return "infeasible" if self.descent.violation > 0 else "stopped" if self.descent.error else "converged"


class Starts:
    """A start depends on the seed and its own number alone, so any split over jobs gives the same result."""

    def __init__(self, problem: Problem, known: Sequence[tuple[str, Array]] = ()) -> None:
        self._problem, self._known = problem, known
        usual = problem.study.spec.starts
        self.count = problem.policy.spec.starts or (min(usual, MOST_ORDER_STARTS) if problem.is_order else usual)

    def run(self, index: int) -> Start:
        problem = self._problem
        is_informed = index < max(1, self.count // 2, min(self.count, 3)) and index < len(self.informed)
        if is_informed:
            origin, point = self.informed[index]
        else:
            names = (zlib.crc32(name.encode()) for name in (problem.scenario, problem.policy.name))
            origin, point = "random", problem.random(np.random.default_rng([problem.study.spec.seed, *names, index]))
        try:
            return Start(index, origin, self._checked(self.search(point, reshuffles=is_informed or index % 2 == 0)))
        except SolverError as error:
            return Start(index, origin, Descent(point, error=str(error)))

    def search(self, point: Array, *, reshuffles: bool) -> Descent:
        problem = self._problem
        if problem.is_order:
            found = reordered(problem, point)
            for _ in range(2 if problem.study.controls else 0):
                found = reordered(problem, descend(problem, found.decisions, EXPLORE).decisions)
            return found
        if not self.groups_fill_up:
            return descend(problem, point, EXPLORE)
        filling = Filling(problem)
        found = descend(problem, filling.reshuffled(point) if reshuffles else point, EXPLORE)
        evaluations = found.evaluations + filling.evaluations
        if not found.error and (in_turns := filling.until_done(found.decisions)) is not None:
            further = descend(problem, in_turns, EXPLORE)
            evaluations += further.evaluations
            found = further if further.rank < found.rank else found
        return replace(found, evaluations=evaluations)

    def _checked(self, descent: Descent) -> Descent:
        """With the reference's values. Where those are not the kernel's, the search goes on with a shorter step."""
        problem, goal, surrogate = self._problem, self._problem.goal, self._problem.surrogate
        if not np.isfinite(descent.objective):
            return descent
        usual_step = surrogate.step
        try:
            for halvings in range(MOST_HALVINGS + 1):
                found = goal.values(problem.observe(descent.decisions))
                errors = problem.reference(descent.decisions, PROBED_CASES) - found[:PROBED_CASES]
                values = found + errors.mean(axis=0)
                values[:PROBED_CASES] = found[:PROBED_CASES] + errors
                error = abs(goal.objective(values) - goal.objective(found))
                if (
                    error < END_AGREEMENT * goal.scale
                    or halvings == MOST_HALVINGS
                    or not self._halving_helps(descent, error)
                ):
                    break
                further = descend(problem, descent.decisions, EXPLORE)
                descent = replace(further, evaluations=descent.evaluations + further.evaluations)
        finally:
            surrogate.step = usual_step
        missed = goal.violation(values)  # a miss as small as the kernel's error is mended in the end
        violation = max(descent.violation, missed if missed > END_AGREEMENT else 0.0)
        return replace(descent, objective=goal.objective(values), violation=violation)

    def _halving_helps(self, descent: Descent, error: float) -> bool:
        """Halve the step, and say whether that moves the objective by much of its error."""
        problem, surrogate = self._problem, self._problem.surrogate
        if surrogate.step is None or problem.simulator.method == "euler":
            return False
        before = problem.rank(descent.decisions)[1]
        surrogate.step /= 2
        return abs(problem.rank(descent.decisions)[1] - before) > error / 4

    def rank(self, candidate: tuple[str, Array]) -> tuple[float, float]:
        violation, objective = self._problem.rank(candidate[1])
        return violation if violation > 0.02 else 0.0, objective

    @cached_property
    def groups_fill_up(self) -> bool:
        problem, ledger = self._problem, self._problem.study.ledger
        if ledger is None or problem.policy.is_pulse or not problem.decisions.is_stepwise or not pools_of(ledger):
            return False
        return (problem.policy.takes_turns or problem.decisions.size[2] > 2) and Filling(problem).is_needed()

    @cached_property
    def orders(self) -> list[tuple[str, Array]]:
        """The obvious orders as decisions, the best first. For a schedule, the best of them is improved on."""
        problem = self._problem
        if problem.decisions.turns is None or (problem.surrogate.step is None and not problem.is_order):
            return []
        named = [(name, problem.in_order(order, problem.baseline)) for name, order in obvious_orders(problem).items()]
        named.sort(key=self.rank)
        if not problem.is_order and len(problem.cases) <= PROBED_CASES:
            named.insert(0, ("the best order", reordered(problem, named[0][1]).decisions))
        return named

    @cached_property
    def informed(self) -> list[tuple[str, Array]]:
        """The most promising first, and the baseline second at the latest."""
        problem, policies = self._problem, self._problem.simulator.policies
        baseline = (policies.baseline.name, problem.baseline)
        candidates = list(self._known)
        for policy in policies.in_scenario(problem.scenario):
            if isinstance(policy, FixedPolicy) and policy is not policies.baseline:
                candidates.append((policy.name, problem.imitate_fixed(policy)))
        if problem.is_order:
            candidates += self.orders
        else:
            candidates += self._corners()
            for name, point in self.orders[:2] if self.groups_fill_up else ():
                candidates.append((name, problem.imitate(problem.decisions.schedule(point), problem.case)))
        distinct = {point.round(6).tobytes(): (origin, point) for origin, point in reversed([baseline, *candidates])}
        ranked = sorted((c for c in reversed(distinct.values()) if c[1] is not baseline[1]), key=self.rank)
        ranked.insert(bool(ranked) and self.rank(ranked[0]) < self.rank(baseline), baseline)
        return ranked

    def _corners(self) -> list[tuple[str, Array]]:
        """All doses to one group, and for few groups the best single switch from one to another."""
        problem, corners = self._problem, []
        periods, _, groups = problem.decisions.size
        names = problem.study.ledger.groups.names if problem.study.ledger else ()
        if 1 < groups <= MOST_GROUPS_FOR_CORNERS:
            corners += [(f"all to {name}", problem.all_to(np.full(periods, g))) for g, name in enumerate(names)]
        if groups <= MOST_GROUPS_FOR_SWITCHES and periods > 1 and problem.surrogate.step:
            for first, then in itertools.permutations(range(groups), 2):
                switches = []
                for at in range(1, periods, -(-periods // MOST_SWITCH_TIMES)):
                    point = problem.all_to(np.where(np.arange(periods) < at, first, then))
                    switches.append((f"{names[first]}, then {names[then]}", point))
                corners.append(min(switches, key=self.rank))
        if problem.policy.spec.second_doses == "optimise":
            offers, controls, _ = problem.offers_of(
                problem.decisions.schedule(problem.baseline), problem.case, problem.decisions
            )
            corners.append(("later doses when due", problem.decisions.imitate(offers, controls, np.inf)))
            corners.append(("no later doses", problem.decisions.imitate(offers, controls, 0.0)))
        return corners
