"""`optimise: campaign`: a route for the teams. Groups with the same turn are one stop; those with none are left out."""

from collections.abc import Sequence

from sbmlvax.model.expr import Array
from sbmlvax.policy.change import NO_CHANGE, Change, Route
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.visits import VISITS, planner_of
from sbmlvax.search.descent import Descent
from sbmlvax.search.estimate import Estimate
from sbmlvax.search.method import problem_of
from sbmlvax.search.plan import Plan
from sbmlvax.search.problem import Problem
from sbmlvax.search.rivals import Rival
from sbmlvax.search.router import EVERY_ORDER, Router
from sbmlvax.search.seeds import Seed
from sbmlvax.search.situation import Situation
from sbmlvax.search.spaces.orders import Orders, beats
from sbmlvax.search.verify import Tried


class Routes(Orders):
    def __init__(self, situation: Situation, edges: Array | None = None) -> None:
        super().__init__(situation, edges)
        situation.policy.check_cases(situation.case, situation.cases)
        self.takes_turns = True
        self.planner = planner_of(situation.runner.study, situation.case)
        self._estimate: Estimate | None = None
        self._problem: Problem | None = None

    def route(self, point: Array) -> Route:
        return tuple(map(tuple, self.turns.tiers(self.turns_of(point))))

    def columns(self, point: Array) -> dict[str, Array]:
        return {VISITS: self.planner.rates(self.planner.calendar(self.route(point)), self.edges)}

    def schedule(self, point: Array) -> Schedule:
        return super().schedule(point).without_idle_edges()

    def _router(self, problem: Problem, change: Change = NO_CHANGE) -> Router:
        self._estimate = self._estimate or Estimate(problem, self.planner)
        return Router(problem, self.planner.under(change), self._estimate)

    def orders(self, problem: Problem) -> list[Seed]:
        router = self._router(problem)
        routes = {f"by the gain for its {cost}": router.by_estimate(router.by_gain(cost)) for cost in ("doses", "days")}
        routes |= router.listed()
        if len(router.places) <= EVERY_ORDER:
            routes["the best of all orders"] = router.best_order()
        ranked = sorted(routes, key=lambda name: router.rank(routes[name]))
        return [(name, self.in_order(router.visited(routes[name]), problem.baseline)) for name in ranked]

    def descend(self, problem: Problem, point: Array, *, as_it_is: bool = False) -> Descent:
        router = self._router(problem)
        stops = self.route(point)
        places = {problem.policy.ledger.groups.place_of(group) for stop in stops for group in stop}
        completed = router.completed(stops)
        start = min(completed[: len(places)], completed, router.by_estimate(completed), key=router.rank)
        route = router.by_runs(start, router.most_runs)
        violation, objective = router.rank(route)
        return Descent(self.in_order(router.visited(route), problem.baseline), objective, violation, len(router.ranks))

    def admits(self, rival: Rival) -> bool:
        """An earlier calendar is not, as its dates have passed."""
        return rival.rule is not None and rival.rule.route is not None

    def winner(self, problem: Problem, tried: Sequence[Tried]) -> tuple[Tried, str]:
        """Teams can carry out nothing but a route, even where only a rule meets the constraints."""
        route, rule = self._best_of_each(tried)
        return route, rule.rule if beats(rule, route) else ""

    def adapted(self, plan: Plan, change: Change) -> FixedPolicy:
        """For other doses or a later start, which change nothing but the calendar. So one problem serves them all."""
        self._problem = self._problem or problem_of(self, like=plan)
        route = self._router(self._problem, change).quick(plan.route or ())
        return self.situation.policy.found(plan.schedule, route, "", change)
