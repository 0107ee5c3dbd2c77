"""The policy `request`: how many doses a campaign with an empty store should ask for, and for which route.

Several amounts are planned for, up to all that the teams could give. The request is the smallest that has nine tenths
of the best one's gain. Where the campaign has a `worthwhile`, each gain is first lessened by what its doses are worth.
"""

from collections.abc import Sequence

from sbmlvax.model.expr import Array
from sbmlvax.policy.change import Change, Route
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.search.descent import Descent
from sbmlvax.search.plan import Plan
from sbmlvax.search.problem import Problem
from sbmlvax.search.rivals import Rival
from sbmlvax.search.router import Router
from sbmlvax.search.seeds import Seed
from sbmlvax.search.situation import Situation
from sbmlvax.search.spaces.routes import Routes, point_of
from sbmlvax.search.verify import verify

AMOUNTS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1)  # of all that the teams could give
ENOUGH = 0.9


class Requests(Routes):
    """Its planner has doses without end, so a route says how many are needed."""

    def __init__(self, situation: Situation, edges: Array | None = None) -> None:
        super().__init__(situation, edges)
        self.planner = self.planner.under(Change(campaign_doses=self.planner.supply_that_never_binds))

    def orders(self, problem: Problem) -> list[Seed]:
        return []

    def descend(self, problem: Problem, point: Array, *, as_it_is: bool = False) -> Descent:
        plenty = self.router(problem)
        everywhere = self.route(problem.baseline)
        routes: list[Route] = [()]
        for part in AMOUNTS:
            router = self.router(problem, Change(campaign_doses=part * self._doses_of(everywhere)))
            stops = router.visited(self.route_under(router, routes[-1]))
            routes.append(tuple(stop._replace(part=1.0) for stop in stops))

        worthwhile = problem.study.spec.campaign and problem.study.spec.campaign.worthwhile
        gains = {route: plenty.rank(())[1] - plenty.rank(route)[1] for route in routes}
        if worthwhile and max(gain - self._doses_of(route) / worthwhile for route, gain in gains.items()) > 0:
            gains = {route: gain - self._doses_of(route) / worthwhile for route, gain in gains.items()}
        chosen = min((route for route in routes if gains[route] >= ENOUGH * max(gains.values())), key=self._doses_of)
        violation, objective = plenty.rank(chosen)
        return Descent(point_of(chosen), objective, violation, plenty.runs)

    def _doses_of(self, route: Route) -> float:
        return sum(visit.doses for visit in self.planner.calendar(route))

    def route_under(self, router: Router, known: Route) -> Route:
        """Where there are counts it goes by incidence, which has chosen places as well as any search has."""
        by_incidence = [rule.route or () for rule in self.situation.rules if rule.recent_incidence]
        return min(by_incidence, key=router.rank) if by_incidence else router.quick([known])

    def adapted(self, plan: Plan, change: Change) -> FixedPolicy:
        return super().adapted(plan, Change(campaign_doses=self._doses_of(plan.route or ())) | change)

    def finish(
        self, problem: Problem, ends: Sequence[Descent], rivals: Sequence[Array | Rival]
    ) -> tuple[Problem, Plan]:
        """The rivals have no doses."""
        return verify(problem, ends[:1], [], self.winner)
