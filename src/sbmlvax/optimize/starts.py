"""Where searches start: rules of thumb and simple priority plans first, then random points."""

import itertools
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbmlvax.engines.setting import SolverError
from sbmlvax.model.expr import Array
from sbmlvax.optimize.descent import EXPLORE, Descent, descend
from sbmlvax.optimize.problem import Problem
from sbmlvax.policy.policy import FixedPolicy

MOST_GROUPS_FOR_CORNERS, MOST_GROUPS_FOR_SWITCHES = 30, 4
MOST_SWITCH_TIMES = 60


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
        self.count = problem.policy.spec.starts or problem.study.spec.starts

    def run(self, index: int) -> Start:
        problem = self._problem
        if index < max(1, self.count // 2, min(self.count, 3)) and index < len(self.informed):
            origin, point = self.informed[index]
        else:
            names = (zlib.crc32(name.encode()) for name in (problem.scenario, problem.policy.name))
            origin, point = (
                "random",
                problem.decisions.random(np.random.default_rng([problem.study.spec.seed, *names, index])),
            )
        return Start(index, origin, descend(problem, point, EXPLORE))

    def rank(self, candidate: tuple[str, Array]) -> tuple[float, float]:
        goal = self._problem.goal
        try:
            observed = self._problem.observe(candidate[1])
        except SolverError:
            return np.inf, np.inf
        values = goal.values(observed)
        violation = goal.violation(values, observed)
        return violation if violation > 0.02 else 0.0, goal.objective(values)

    @cached_property
    def informed(self) -> list[tuple[str, Array]]:
        """The most promising first, and the baseline second at the latest."""
        problem, policies = self._problem, self._problem.simulator.policies
        baseline = (policies.baseline.name, problem.baseline)
        fixed = [
            p
            for p in policies.in_scenario(problem.scenario)
            if isinstance(p, FixedPolicy) and p is not policies.baseline
        ]
        candidates = [*self._known, *((policy.name, problem.imitate_fixed(policy)) for policy in fixed)]
        periods, _, groups = problem.decisions.size
        names = problem.study.ledger.groups.names if problem.study.ledger else ()
        if 1 < groups <= MOST_GROUPS_FOR_CORNERS:
            candidates += [(f"all to {name}", problem.all_to(np.full(periods, g))) for g, name in enumerate(names)]
        if groups <= MOST_GROUPS_FOR_SWITCHES and periods > 1 and problem.surrogate.step:
            for first, then in itertools.permutations(range(groups), 2):
                switches = (
                    (
                        f"{names[first]}, then {names[then]}",
                        problem.all_to(np.where(np.arange(periods) < at, first, then)),
                    )
                    for at in range(1, periods, -(-periods // MOST_SWITCH_TIMES))
                )
                candidates.append(min(switches, key=self.rank))
        distinct = {point.round(6).tobytes(): (origin, point) for origin, point in reversed([baseline, *candidates])}
        ranked = sorted((c for c in reversed(distinct.values()) if c[1] is not baseline[1]), key=self.rank)
        ranked.insert(bool(ranked) and self.rank(ranked[0]) < self.rank(baseline), baseline)
        return ranked
