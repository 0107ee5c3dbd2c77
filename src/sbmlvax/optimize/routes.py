"""The search for a campaign's route: which places, in what order, and which ages in each."""

import itertools
from collections.abc import Iterator

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.optimize.descent import Descent
from sbmlvax.optimize.problem import Problem, Rank
from sbmlvax.policy.kinds.campaign import Campaign
from sbmlvax.policy.visits import Routes, places_of

Stop = tuple[int, ...]
Route = tuple[Stop, ...]
EVERY_ORDER = 6  # with up to this many places, all their orders are tried
NEXT_IN_LINE = 8  # of the places that a route does not reach, those that are tried in it
MOST_TRIALS = 3000


def _targets(members: list[int]) -> list[Stop]:
    """Each run of neighbouring ages."""
    return [tuple(members[first:last]) for first, last in itertools.combinations(range(len(members) + 1), 2)]


class _Trials:
    """A route is judged by its calendar, so routes that differ only beyond the last visit are one trial."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.decisions.turns, Routes)
        self._problem, self._routes = problem, problem.decisions.turns
        self.places = list(places_of(problem.policy.ledger.groups).values())
        self.place_of = {group: members for members in self.places for group in members}
        self.ranks: dict[Route, Rank] = {}

    def visited(self, route: Route) -> Route:
        return tuple(visit.groups for visit in self._routes.planner.calendar(route))

    def point(self, route: Route) -> Array:
        return self._problem.in_order(route, self._problem.baseline)

    def rank(self, route: Route) -> Rank:
        if (visited := self.visited(route)) not in self.ranks:
            self.ranks[visited] = self._problem.rank(self.point(visited))
        return self.ranks[visited]

    def route_of(self, point: Array) -> Route:
        """With each place once, where its first group is."""
        tiers = self._routes.tiers(self._problem.decisions.turns_of(point))
        stops: dict[int, list[int]] = {}
        for group in (group for tier in tiers for group in tier if group in self.place_of):
            stops.setdefault(self.place_of[group][0], []).append(group)
        return tuple(tuple(sorted(stop)) for stop in stops.values())

    def by_gain(self, cost: str) -> Route:
        """Each place with its best ages, by what a visit to it alone gains for each of its `doses` or `days`."""
        scores = {}
        for stop in (stop for members in self.places for stop in _targets(members)):
            for visit in self._routes.planner.calendar([stop]):
                spent = visit.doses if cost == "doses" else visit.end - visit.start
                scores[stop] = (self.rank((stop,))[1] - self.rank(())[1]) / spent
        best = (
            min(filter(scores.__contains__, _targets(own)), key=scores.__getitem__, default=()) for own in self.places
        )
        return tuple(sorted(filter(None, best), key=scores.__getitem__))


def route_seeds(problem: Problem) -> list[tuple[str, Array]]:
    trials = _Trials(problem)
    routes = {f"by the gain for its {cost}": trials.by_gain(cost) for cost in ("doses", "days")}
    for other in problem.simulator.policies.in_scenario(problem.scenario):
        if isinstance(other, Campaign):
            routes[other.name] = tuple(map(tuple, other.route))
    if len(trials.places) <= EVERY_ORDER:
        routes["the best of all orders"] = min(itertools.permutations(map(tuple, trials.places)), key=trials.rank)
    return [(name, trials.point(routes[name])) for name in sorted(routes, key=lambda name: trials.rank(routes[name]))]


class ByVisits:
    """One stop changes at a time: its ages, its place in the route, or whether it is made at all."""

    def down(self, problem: Problem, point: Array, *, as_it_is: bool = False) -> Descent:
        trials = _Trials(problem)
        seed = trials.route_of(point)
        to_the_end = seed + tuple(tuple(own) for own in trials.places if not any(stop[0] in own for stop in seed))
        in_line = [trials.place_of[stop[0]] for stop in to_the_end]
        route, has_gained = min(seed, to_the_end, key=trials.rank), True
        while has_gained and len(trials.ranks) < MOST_TRIALS:
            has_gained, reached = False, [trials.place_of[stop[0]] for stop in trials.visited(route)]
            for place in [*reached, *[own for own in in_line if own not in reached][:NEXT_IN_LINE]]:
                best = min(_changes(route, place, len(reached)), key=trials.rank)
                (violation, objective), (before, earlier) = trials.rank(best), trials.rank(route)
                if (violation, objective) < (before, earlier - 1e-7 * problem.goal.scale):
                    route, has_gained = best, True
        violation, objective = trials.rank(route)
        return Descent(trials.point(trials.visited(route)), objective, violation, len(trials.ranks))

    def further(self, problem: Problem, best: Descent) -> Descent:
        return best


def _changes(route: Route, place: list[int], reached: int) -> Iterator[Route]:
    rest = tuple(stop for stop in route if stop[0] not in place)
    here, own = next(((i, stop) for i, stop in enumerate(route) if stop[0] in place), (reached, tuple(place)))
    yield rest
    for position in range(min(len(rest), reached) + 1):
        yield (*rest[:position], own, *rest[position:])
    for position in np.unique([0, min(here, reached, len(rest))]).tolist():
        yield from ((*rest[:position], ages, *rest[position:]) for ages in _targets(place))
