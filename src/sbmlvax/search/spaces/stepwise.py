"""`optimise: stepwise`: each group's share of the doses in each period, or its amount of them.

Where the plan uses whole groups up, a descent is by linear programs, the gradient, and then turns for those groups.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.policy.kinds.plans import may_decide_amounts
from sbmlvax.policy.order import ORDER
from sbmlvax.policy.shares import SHARE, population_shares
from sbmlvax.search.decisions import Decisions
from sbmlvax.search.descent import EXPLORE, LONG, Descent, descend, while_it_gains
from sbmlvax.search.filling import Filling
from sbmlvax.search.plan import Plan
from sbmlvax.search.problem import Problem
from sbmlvax.search.rivals import Rival
from sbmlvax.search.seeds import Seed, corners, informed_seeds, promise
from sbmlvax.search.shapes import Shape, StepwiseAmounts, StepwiseShares
from sbmlvax.search.situation import Situation
from sbmlvax.search.space import WORTH_A_RESTART, Space
from sbmlvax.search.surrogate import Surrogate
from sbmlvax.search.times import Timed, has_times, with_best_times
from sbmlvax.study.ledger.delivery import Flow, Store
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.ledger.limits import CAPACITY_POINTS
from sbmlvax.study.ledger.pools import pools_of


class Shares(Space):
    dose_column = SHARE
    _fills: bool | None = None

    def _dose_shapes(self, ledger: Ledger) -> list[Shape]:
        pro_rata = population_shares(ledger, self.situation.case)
        unused = self.situation.policy.may_leave_unused
        return [StepwiseShares(self.size[0], pro_rata, ledger.groups.is_open, may_leave_unused=unused)]

    def fills(self, problem: Problem) -> bool:
        """Whether the plan will use groups up. The first problem that asks settles it."""
        if self._fills is None:
            ledger = problem.study.ledger
            has_pools = bool(ledger and not problem.policy.is_pulse and pools_of(ledger))
            self._fills = has_pools and (self.takes_turns or self.size[2] > 2) and Filling(problem).is_needed()
        return self._fills

    def seeds(self, problem: Problem, known: Sequence[Seed], orders: Callable[[], list[Seed]]) -> list[Seed]:
        imitated = []
        if self.fills(problem):
            imitated = [(name, problem.nearest(problem.decisions.schedule(point))) for name, point in orders()[:2]]
        return super().seeds(problem, [*known, *imitated], orders)

    def descend(self, problem: Problem, point: Array, *, as_it_is: bool = False) -> Descent:
        if not self.fills(problem):
            return descend(problem, point, EXPLORE)
        filling = Filling(problem)
        found = [descend(problem, point if as_it_is else filling.reshuffled(point), EXPLORE)]
        if not found[0].error and (in_turns := filling.until_done(found[0].decisions)) is not None:
            found.append(descend(problem, in_turns, EXPLORE))
        evaluations = filling.evaluations + sum(descent.evaluations for descent in found)
        return replace(min(found, key=attrgetter("rank")), evaluations=evaluations)

    def further(self, problem: Problem, best: Descent) -> Descent:
        """A search that has stopped where a group is just used up may go on after a reshuffle."""
        best = super().further(problem, best)
        if problem.policy.constraints or ORDER in problem.decisions.columns(best.decisions) or not self.fills(problem):
            return best
        filling = Filling(problem)
        return while_it_gains(
            problem, best, lambda last: descend(problem, filling.reshuffled(last.decisions), LONG), WORTH_A_RESTART
        )

    def with_best_times(self, ends: Sequence[Timed]) -> Timed | None:
        return with_best_times(ends) if has_times(ends[0]) else None


class Amounts(Shares):
    """Amounts can wait in a store and keep to a limit. The search lets them pass the supply, as a smooth constraint."""

    dose_column = AMOUNT

    def _with_own_edges(self, edges: Array) -> Array:
        supply = self.situation.case.supply
        is_flow = isinstance(self.situation.policy.ledger.delivery, Flow)
        return union_of_edges(edges, supply.edges if is_flow else supply.listed_edges)

    def _dose_shapes(self, ledger: Ledger) -> list[Shape]:
        return [StepwiseAmounts(self.most, self.shared)]

    @cached_property
    def most(self) -> Array:
        """[period, vaccine, group]: the most doses per time that a channel can get beyond its floor."""
        policy = self.situation.policy
        case = self.situation.case
        ledger = policy.ledger
        assert policy.limits
        most = (self.reach[..., None] * policy.limits.ceiling(case) * ledger.groups.is_open).reshape(self.size[0], -1)
        uses = case.evaluate(channel.uses for channel in ledger.groups.first)
        within_periods = np.linspace(self.edges[:-1], self.edges[1:], 9)[1:-1]
        bounds = case.evaluate_at((limit.bound for limit in ledger.known_capacity), within_periods).max(axis=1)
        for limit, bound in zip(ledger.known_capacity, bounds, strict=True):
            first = [channel for channel in limit.channels if channel < most.shape[1]]
            most[:, first] = np.minimum(most[:, first], bound[:, None] * uses[first])
        return np.asarray(np.maximum(0, most.reshape(self.size) - self.floors))

    def with_fewer_doses(self, point: Array, factor: float) -> Array:
        scaled = point.copy()
        scaled[self.parts[0]] *= factor
        return scaled

    def finish(
        self, problem: Problem, ends: Sequence[Descent], rivals: Sequence[Array | Rival]
    ) -> tuple[Problem, Plan]:
        """On a real delivery, which cuts amounts off when the doses run out.

        Steady amounts cannot empty a store early in a period, as a rule of thumb does. Amounts that are cut off can.
        """
        problem = replace(problem, surrogate=Surrogate(problem.decisions, problem.goal.outcomes, relaxed=False))
        best = ends[0].decisions
        seeds = informed_seeds(problem, [("", best)], corners(problem))
        hurried = [(origin, _hurried(problem.decisions, point)) for origin, point in seeds]
        points = [best, min(hurried, key=partial(promise, problem))[1]]
        if problem.policy.compared_with:
            points.append(_hurried(problem.decisions, problem.baseline))  # which may alone meet the constraints
        descents = [descend(problem, point, EXPLORE) for point in points]
        return super().finish(problem, sorted(descents, key=attrgetter("rank")), rivals)


def _hurried(decisions: Decisions, point: Array) -> Array:
    """Amounts in the same proportions, as fast as the limits allow for as long as the doses last."""
    faster = point.copy()
    amounts = faster[decisions.parts[0]].reshape(decisions.size)
    largest = amounts.max(axis=2, keepdims=True)
    amounts /= np.where(largest > 0.01, largest, 1)
    return faster


def stepwise_space(situation: Situation) -> Shares:
    """Amounts where they can do more than shares. But only shares suit cases whose supplies differ."""
    if may_decide_amounts(situation.policy) and _have_one_supply(situation) and _may_wait_or_bind(situation):
        return Amounts(situation)
    return Shares(situation)


def _have_one_supply(situation: Situation) -> bool:
    supply = situation.case.supply
    return all(
        np.array_equal(case.supply.edges, supply.edges)
        and np.allclose(case.supply.rates, supply.rates)
        and np.allclose(case.supply.stockpile, supply.stockpile)
        for case in situation.cases
    )


def _may_wait_or_bind(situation: Situation) -> bool:
    """Not if the only limit is a capacity that is always above the supply."""
    ledger = situation.policy.ledger
    if (
        isinstance(ledger.delivery, Store)
        or situation.policy.spec.max_share
        or ledger.known_capacity != ledger.capacity
    ):
        return True
    case = situation.case
    times = np.linspace(0, case.horizon, CAPACITY_POINTS)
    bounds = [limit.bound for limit in ledger.capacity]
    least = min(one.evaluate_at(bounds, times).min() for one in (case, *situation.cases))
    least *= case.evaluate(channel.uses for channel in ledger.groups.channels).min()
    return bool(least < case.supply.rates.sum(axis=1).max())
