"""The search for one plan, in four stages: seed, descend, refine the times, verify.

The first two are done for each start alone, so that starts can be dealt out to jobs.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sbmlvax.inputs.errors import SolverError, warn
from sbmlvax.policy.order import ORDER
from sbmlvax.search.descent import EXPLORE, Descent, descend
from sbmlvax.search.method import sharpened
from sbmlvax.search.plan import NoPlanError, Plan, Start
from sbmlvax.search.problem import PROBED_CASES, Problem
from sbmlvax.search.rivals import Rival, rules_as_rivals
from sbmlvax.search.routes import ByVisits
from sbmlvax.search.seeds import Seed, informed_seeds, order_seeds, promise, random_seed
from sbmlvax.search.shapes import ByFilling, Way, way_down
from sbmlvax.search.times import Timed, has_times, with_best_times
from sbmlvax.search.verify import verify

END_AGREEMENT = 5e-3  # between the surrogate and the reference at a start's end, of each quantity's scale
POLISHED = 2  # of the best starts that differ


@dataclass(frozen=True)
class Search:
    problem: Problem
    count: int  # of starts
    known: Sequence[Seed] = ()
    rivals: Sequence[Rival] = ()  # beside the study's rules

    def start(self, index: int) -> Start:
        """Seed and descend. The first half of the starts, and at least three, are informed."""
        is_informed = index < max(self.count // 2, min(self.count, 3)) and index < len(self.seeds)
        origin, point = self.seeds[index] if is_informed else random_seed(self.problem, index)
        try:
            skips_shortcuts = not is_informed and index % 2 == 1  # they would lead all starts to the same few basins
            descent = self.way.down(self.problem, point, as_it_is=skips_shortcuts)
            return Start(index, origin, _judged(self.problem, descent))
        except SolverError as error:
            return Start(index, origin, Descent(point, error=str(error)))

    def conclude(self, starts: Sequence[Start]) -> tuple[Problem, Plan]:
        """Go on from the best starts, refine the times, and verify. The problem is that of the plan's own periods."""
        problem, ends = self.problem, _ends_of(self.problem, starts)
        ends[0] = self.way.further(problem, ends[0])
        rivals = [*rules_as_rivals(problem), *self.rivals]
        orders = [point for _, point in self.orders[:2]]

        if problem.policy.periods.are_free(problem.case) and has_times(Timed(problem, ends[0])):
            rivals += [Rival(problem.decisions.schedule(point)) for point in orders]
            problem, best = with_best_times([Timed(problem, end) for end in ends])
            ends, orders = [best], []

        if problem.decisions.are_amounts:
            problem = problem.on_real_delivery()
            ends = _on_real_delivery(problem, ends[0])
        return verify(problem, _leaders(problem, ends), [*orders, *rivals])

    @cached_property
    def way(self) -> Way:
        return way_down(self.problem)

    @cached_property
    def orders(self) -> list[Seed]:
        return self.way.seeds(self.problem) if isinstance(self.way, ByVisits) else order_seeds(self.problem)

    @cached_property
    def seeds(self) -> list[Seed]:
        problem, known = self.problem, list(self.known)
        if problem.policy.is_order:
            known += self.orders
        elif isinstance(self.way, ByFilling):
            known += [
                (name, problem.imitate(problem.decisions.schedule(own), problem.case)) for name, own in self.orders[:2]
            ]
        return informed_seeds(problem, known)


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


def _on_real_delivery(problem: Problem, best: Descent) -> list[Descent]:
    """Steady amounts cannot empty a store early in a period, as a rule of thumb does. Amounts that are cut off can."""
    seeds = informed_seeds(problem, [("", best.decisions)])
    hurried = [(origin, problem.decisions.hurried(point)) for origin, point in seeds]
    points = [best.decisions, min(hurried, key=partial(promise, problem))[1]]
    if any(constraint.against for constraint in problem.policy.constraints):
        points.append(problem.decisions.hurried(problem.baseline))  # which may be the only one to meet them
    return sorted((descend(problem, point, EXPLORE) for point in points), key=lambda end: end.rank)


def _leaders(problem: Problem, ends: Sequence[Descent]) -> list[Descent]:
    """The best, and one that is near enough to overtake it but is not the same."""
    leaders = [ends[0]]
    for end in ends[1:]:
        apart = (end.objective - leaders[-1].objective) / problem.goal.scale
        if len(leaders) < POLISHED and end.violation == 0 and 1e-5 < apart < 1e-2:
            leaders.append(end)
    return leaders


def from_plan(problem: Problem, plan: Plan) -> Start:
    """A descent from this policy's plan for other limits, which may be on other periods."""
    is_alike = np.array_equal(plan.schedule.edges, problem.decisions.edges)
    point = plan.decisions if is_alike else problem.imitate(plan.schedule, problem.case)
    return Start(0, "a neighbour", descend(problem, point, EXPLORE))


def made_anew(problem: Problem, plan: Plan) -> Plan:
    """The plan for a supply that differs a little from the one it was made for, by one descent from it."""
    if len(plan.margins):
        problem = problem.with_limits(problem.goal.limits - plan.margins)
    has_own_times = problem.policy.periods.are_free(problem.case) and problem.decisions.is_stepwise
    if has_own_times and not problem.policy.is_pulse and not plan.rule:
        problem = problem.on_periods(plan.schedule.edges)
    is_alike = len(plan.decisions) == len(problem.baseline) and not plan.rule
    best = Descent(
        plan.decisions if is_alike else problem.imitate(plan.schedule, problem.case), multipliers=plan.multipliers
    )
    has_turns = ORDER in problem.decisions.columns(best.decisions)  # which follow the supply by themselves
    has_kinks = (problem.decisions.are_amounts or problem.decisions.turns) and not has_turns
    if problem.policy.is_order or has_kinks:  # the polish alone would not move these
        best = way_down(problem).down(problem, best.decisions, as_it_is=True)
    if problem.decisions.are_amounts:
        problem = problem.on_real_delivery()
        best = _on_real_delivery(problem, best)[0]
    rivals = [Rival(plan.schedule, plan.rule), *(rules_as_rivals(problem) if plan.rule else ())]
    return verify(problem, [best], rivals)[1]
