"""A space of plans: its decisions, and how to search among them.

Each kind of optimised policy has one, in `spaces`. This base goes down by the gradient.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ClassVar

from sbmlvax.model.expr import Array
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.policy.change import Change
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.search.decisions import Decisions
from sbmlvax.search.descent import EXPLORE, FEW_CONSTRAINTS, LONG, Descent, descend, while_it_gains
from sbmlvax.search.method import problem_of
from sbmlvax.search.moves import reordered
from sbmlvax.search.plan import Plan
from sbmlvax.search.problem import PROBED_CASES, Problem
from sbmlvax.search.rivals import Rival, as_rival, rules_as_rivals
from sbmlvax.search.seeds import Seed, corners, informed_seeds, order_seeds
from sbmlvax.search.times import Timed
from sbmlvax.search.verify import Tried, verify

WORTH_A_RESTART = 1e-5  # of the objective's scale


class Space(Decisions):
    """Its methods get the problem, since a search may have moved that to other periods or limits."""

    most_starts: ClassVar[int] = 100_000  # unless the policy asks for more

    def orders(self, problem: Problem) -> list[Seed]:
        """Plain orders of the groups that are worth a try, the best first."""
        if not (self.takes_turns and problem.accuracy.step):
            return []
        seeds = order_seeds(problem)
        if len(problem.cases) <= PROBED_CASES:
            seeds.insert(0, ("the best order", reordered(problem, seeds[0][1]).decisions))
        return seeds

    def seeds(self, problem: Problem, known: Sequence[Seed], orders: Callable[[], list[Seed]]) -> list[Seed]:
        """Where the informed starts begin, the most promising first."""
        return informed_seeds(problem, known, corners(problem))

    def descend(self, problem: Problem, point: Array, *, as_it_is: bool = False) -> Descent:
        """One descent. `as_it_is` leaves out a first step that takes most points to the same place."""
        return descend(problem, point, EXPLORE)

    def further(self, problem: Problem, best: Descent) -> Descent:
        """What is too slow for every start. A stiff penalty stalls among many constraints, so it begins afresh."""
        if len(best.multipliers) <= FEW_CONSTRAINTS:
            return best
        return while_it_gains(problem, best, lambda last: descend(problem, last.decisions, LONG), WORTH_A_RESTART)

    def refine(
        self, problem: Problem, ends: list[Descent], orders: Sequence[Array]
    ) -> tuple[Problem, list[Descent], Sequence[Array | Rival]]:
        """The problem on the periods that suit the plan, with the ends of the starts and the orders on those."""
        if not problem.policy.periods.are_free(problem.case):
            return problem, ends, orders
        timed = self.with_best_times([Timed(problem, end) for end in ends])
        if timed is None:
            return problem, ends, orders
        as_schedules = [Rival("an order of the groups", problem.decisions.schedule(point)) for point in orders]
        return timed.problem, [timed.descent], as_schedules

    def with_best_times(self, ends: Sequence[Timed]) -> Timed | None:
        """None if the times of such a plan are no decisions."""
        return None

    def finish(
        self, problem: Problem, ends: Sequence[Descent], rivals: Sequence[Array | Rival]
    ) -> tuple[Problem, Plan]:
        """The plan, from the ends with the best first. A rival is a point, or a schedule as it is."""
        return verify(problem, ends, [problem.baseline, *rivals], self.winner)

    def winner(self, problem: Problem, tried: Sequence[Tried]) -> tuple[Tried, str]:
        """See `Judge`. The search's own wins a tie."""
        return min(tried, key=lambda one: (one.rank, one.point is None)), ""

    def adapted(self, plan: Plan, change: Change) -> FixedPolicy:
        """The plan, made anew for a change by one descent from where it stands."""
        if plan.route is not None:  # a listed campaign has won, and keeps its order
            return self.situation.policy.found(plan.schedule, plan.route, plan.rule, change)
        changed = type(self)(replace(self.situation, change=change))
        problem = problem_of(changed, like=plan)
        if len(plan.margins):
            problem = problem.with_limits(problem.goal.limits - plan.margins)
        problem, best = changed.resumed(problem, plan)
        rivals = [as_rival(problem, plan), *(rules_as_rivals(problem) if plan.rule else ())]
        _, anew = changed.finish(problem, [best], rivals)
        return self.situation.policy.found(anew.schedule, anew.route, anew.rule, change)

    def resumed(self, problem: Problem, plan: Plan) -> tuple[Problem, Descent]:
        """Where a search for a slightly different supply goes on from this plan."""
        has_own_periods = problem.policy.periods.are_free(problem.case) and len(self.lower) > 0
        if has_own_periods and not (problem.policy.is_pulse or plan.rule):
            problem = problem.on_periods(plan.schedule.edges)
        is_alike = len(plan.decisions) == len(problem.baseline) and not plan.rule
        point = plan.decisions if is_alike else problem.nearest(plan.schedule)
        if self.has_kinks_at(problem, point):  # the polish alone would not move it
            return problem, self.descend(problem, point, as_it_is=True)
        return problem, Descent(point, multipliers=plan.multipliers)

    def has_kinks_at(self, problem: Problem, point: Array) -> bool:
        """Groups that take turns follow the supply by themselves."""
        may_run_out = self.takes_turns or self.dose_column == AMOUNT
        return may_run_out and ORDER not in problem.decisions.columns(point)
