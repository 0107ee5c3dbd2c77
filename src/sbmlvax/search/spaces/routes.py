"""`optimise: campaign`: a route for the teams.

Its point lists the stops one after another, each as its rounds, its part, the number of its groups, and those.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.change import NO_CHANGE, Change, Route, Stop
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.visits import VISITS
from sbmlvax.search.descent import Descent
from sbmlvax.search.estimate import Estimate
from sbmlvax.search.full_days import with_full_days
from sbmlvax.search.method import problem_of
from sbmlvax.search.plan import Plan
from sbmlvax.search.problem import Problem
from sbmlvax.search.rivals import Rival
from sbmlvax.search.router import Router
from sbmlvax.search.seeds import Seed
from sbmlvax.search.situation import Situation
from sbmlvax.search.spaces.orders import Orders, beats
from sbmlvax.search.steadiness import steadied
from sbmlvax.search.verify import Tried, verify


def point_of(route: Route) -> Array:
    return np.array([x for stop in route for x in (stop.rounds, stop.part, len(stop.groups), *stop.groups)], float)


class Routes(Orders):
    def __init__(self, situation: Situation, edges: Array | None = None) -> None:
        super().__init__(situation, edges)
        situation.policy.check_cases(situation.case, situation.cases)
        self.takes_turns = True
        self.planner = planner_of(situation.runner.study, situation.case)
        self._estimate: Estimate | None = None
        self._problem: Problem | None = None

    def route(self, point: Array) -> Route:
        stops, numbers = [], point.tolist()
        while numbers:
            rounds, part, count, *numbers = numbers
            stops.append(Stop(tuple(map(int, numbers[: int(count)])), int(rounds), part))
            del numbers[: int(count)]
        return tuple(stops)

    def in_order(self, tiers: Sequence[Sequence[int]], like: Array) -> Array:
        """Whole places, each where its first group is."""
        groups = self.situation.policy.ledger.groups
        places = dict.fromkeys(groups.place_of(group) for tier in tiers for group in tier)
        return point_of(tuple(Stop(tuple(groups.places[place]), self.planner.rounds) for place in places))

    def columns(self, point: Array) -> dict[str, Array]:
        return {VISITS: self.planner.rates(self.planner.calendar(self.route(point)), self.edges)}

    def schedule(self, point: Array) -> Schedule:
        return super().schedule(point).without_idle_edges()

    def router(self, problem: Problem, change: Change = NO_CHANGE) -> Router:
        self._estimate = self._estimate or Estimate(problem, self.planner)
        return Router(problem, self.planner.under(change), self._estimate)

    def orders(self, problem: Problem) -> list[Seed]:
        router = self.router(problem)
        routes = {f"by the gain for its {cost}": router.by_estimate(router.by_gain(cost)) for cost in ("doses", "days")}
        routes |= router.listed()
        for route in router.best_of_all():
            routes["the best of all orders"] = route
        ranked = sorted(routes, key=lambda name: router.rank(routes[name]))
        return [(name, point_of(router.visited(routes[name]))) for name in ranked]

    def descend(self, problem: Problem, point: Array, *, as_it_is: bool = False) -> Descent:
        router = self.router(problem)
        stops = self.route(point)
        completed = router.completed(stops)
        start = min(stops, completed, router.by_estimate(completed), key=router.rank)
        route = with_full_days(router, router.by_runs(start, router.most_runs))
        violation, objective = router.rank(route)
        return Descent(point_of(router.visited(route)), objective, violation, router.runs)

    def finish(
        self, problem: Problem, ends: Sequence[Descent], rivals: Sequence[Array | Rival]
    ) -> tuple[Problem, Plan]:
        solved, plan = super().finish(problem, ends, rivals)
        if not self.planner.outset.signed:
            return solved, plan
        router = self.router(problem)
        route = steadied(router, plan.route or ())
        if route == plan.route:
            return solved, plan
        solved, steady = verify(problem, [Descent(point_of(router.visited(route)))], [], self.winner)
        return solved, replace(steady, better_rule=plan.better_rule)

    def admits(self, rival: Rival) -> bool:
        return rival.rule is not None and rival.rule.route is not None

    def winner(self, problem: Problem, tried: Sequence[Tried]) -> tuple[Tried, str]:
        """Teams can carry out nothing but a route, even where only a rule meets the constraints."""
        route, rule = self._best_of_each(tried)
        return route, rule.rule if beats(rule, route) else ""

    def adapted(self, plan: Plan, change: Change) -> FixedPolicy:
        """For other doses or a later start, which change nothing but the calendar. So one problem serves them all."""
        self._problem = self._problem or problem_of(self, like=plan)
        route = self.route_under(self.router(self._problem, change), plan.route or ())
        return self.situation.policy.found(plan.schedule, plan.route, plan.rule, change).under(Change(route=route))

    def route_under(self, router: Router, known: Route) -> Route:
        return steadied(router, with_full_days(router, router.quick([known])))
