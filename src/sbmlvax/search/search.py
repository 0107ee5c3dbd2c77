"""The search for one plan, in four stages: seed, descend, refine the times, verify.

The first two are done for each start alone, so that starts can be dealt out to jobs.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sbmlvax.inputs.errors import SolverError, warn
from sbmlvax.inputs.progress import progress
from sbmlvax.model.expr import Array
from sbmlvax.search.descent import EXPLORE, Descent, descend
from sbmlvax.search.method import sharpened
from sbmlvax.search.plan import NoPlanError, Plan, Start
from sbmlvax.search.problem import PROBED_CASES, Problem
from sbmlvax.search.rivals import Rival, rules_as_rivals
from sbmlvax.search.seeds import Seed, random_seed
from sbmlvax.search.space import Space

END_AGREEMENT = 5e-3  # between the surrogate and the reference at a start's end, of each quantity's scale


@dataclass(frozen=True)
class Search:
    space: Space
    problem: Problem
    count: int  # of starts
    known: Sequence[Seed] = ()
    rivals: Sequence[Rival] = ()  # beside the study's rules

    def run(self, indices: Iterable[int]) -> list[Start]:
        """Seed and descend."""
        from sbmlvax.search.multistart import multistart  # pyPESTO is slow to import

        seeds = {index: self._seed(index) for index in indices}

        total = max(self.count, max(seeds) + 1)

        def descend_from(index: int, point: Array) -> Start:
            progress(f"{self.problem.policy.name}, {self.problem.situation.scenario}: start {index + 1} of {total}")
            return Start(index, seeds[index][0], self._descent(index, point))

        return multistart(self.problem.decisions, {index: point for index, (_, point) in seeds.items()}, descend_from)

    def _is_informed(self, index: int) -> bool:
        """The first half of the starts are, and at least three."""
        return index < max(self.count // 2, min(self.count, 3)) and index < len(self.seeds)

    def _seed(self, index: int) -> Seed:
        return self.seeds[index] if self._is_informed(index) else random_seed(self.problem, index)

    def _descent(self, index: int, point: Array) -> Descent:
        skips_shortcuts = not self._is_informed(index) and index % 2 == 1  # they lead all to the same few basins
        try:
            return _judged(self.problem, self.space.descend(self.problem, point, as_it_is=skips_shortcuts))
        except SolverError as error:
            return Descent(point, error=str(error))

    def conclude(self, starts: Sequence[Start]) -> tuple[Problem, Plan]:
        """Go on from the best starts, refine the times, and verify. The problem is that of the plan's own periods."""
        ends = _ends_of(self.problem, starts)
        ends[0] = self.space.further(self.problem, ends[0])
        rivals = [*rules_as_rivals(self.problem), *self.rivals]
        problem, ends, orders = self.space.refine(self.problem, ends, [point for _, point in self._orders[:2]])
        return self.space.finish(problem, ends, [*orders, *rivals])

    @cached_property
    def _orders(self) -> list[Seed]:
        return self.space.orders(self.problem)

    @cached_property
    def seeds(self) -> list[Seed]:
        return self.space.seeds(self.problem, self.known, lambda: self._orders)


def _judged(problem: Problem, descent: Descent) -> Descent:
    """With the reference's values. Where those are not the surrogate's, it first goes on with a shorter step."""
    if not np.isfinite(descent.objective):
        return descent
    goal, finer = problem.goal, sharpened(problem, descent.decisions, END_AGREEMENT * problem.goal.scale)
    if finer is not problem:
        further = descend(finer, descent.decisions, EXPLORE)
        descent = replace(further, evaluations=descent.evaluations + further.evaluations)
    values = goal.values(finer.observe(descent.decisions))
    errors = finer.reference(descent.decisions, PROBED_CASES) - values[:PROBED_CASES]
    values = np.vstack([values[:PROBED_CASES] + errors, values[PROBED_CASES:] + errors.mean(axis=0)])
    missed = goal.violation(values)  # a miss as small as the surrogate's error is mended in the end
    violation = max(descent.violation, missed if missed > END_AGREEMENT else 0.0)
    return replace(descent, objective=goal.objective(values), violation=violation)


def _ends_of(problem: Problem, starts: Sequence[Start]) -> list[Descent]:
    """The best first."""
    ends = sorted((start.descent for start in starts if start.status != "failed"), key=lambda end: end.rank)
    if not ends:
        reason = Counter(start.descent.error for start in starts).most_common(1)[0][0]
        raise NoPlanError(f"{problem.subject}: all {len(starts)} starts failed, so there is no plan: {reason}")
    if failed := sum(bool(start.descent.error) for start in starts):
        warn(f"For {problem.subject}, {failed} of {len(starts)} starts failed or stopped early. starts.csv says why.")
    return ends


def from_plan(problem: Problem, plan: Plan) -> Start:
    """A descent from this policy's plan for other limits, which may be on other periods."""
    is_alike = np.array_equal(plan.schedule.edges, problem.decisions.edges)
    point = plan.decisions if is_alike else problem.nearest(plan.schedule)
    return Start(0, "a neighbour", descend(problem, point, EXPLORE))
