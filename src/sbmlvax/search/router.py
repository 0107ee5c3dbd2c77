"""The search for a campaign's route: which places, in what order, and which ages in each.

One stop changes at a time: its ages, its place in the route, or whether it is made at all. The changes are first judged
by a quick estimate, and then by runs of the model, the most promising first, for as many runs as its size allows.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from sbmlvax.policy.change import Route, Stop
from sbmlvax.policy.visits import VISITS, Planner
from sbmlvax.search.estimate import Estimate
from sbmlvax.search.problem import Problem, Rank
from sbmlvax.search.shortlist import shortlist

EVERY_ORDER = 6  # with up to this many places, all their orders are tried
NEXT_IN_LINE = 12  # of the places that a route does not reach, those that are tried in it
FEW_STOPS = 10  # in a longer route, a stop is not tried in every position
FEWEST_RUNS, MOST_RUNS, MOST_WORK = 20, 3000, 4e8  # the last in states times days times cases; about ten seconds
MOST_ESTIMATED = 1_000_000  # visits, in all the calendars that one descent estimates; a few seconds
LARGE = 200  # runs. A model too large for so many relies on the estimate: on 68 zones, a hundred runs added 0.2%


def _targets(members: Stop) -> list[Stop]:
    """Each run of neighbouring ages."""
    return [members[first:last] for first, last in itertools.combinations(range(len(members) + 1), 2)]


class Router:
    """Finds routes for one planner: the problem's own, or one with another supply or start."""

    def __init__(self, problem: Problem, planner: Planner, estimate: Estimate) -> None:
        self._problem, self._planner, self._estimate = problem, planner, estimate
        every = [tuple(members) for members in problem.policy.ledger.groups.places.values()]
        self.places = shortlist(every, problem.situation.rules, planner)
        self._place_of = {group: members for members in self.places for group in members}
        self.ranks: dict[Route, Rank] = {}
        self._estimates: dict[Route, float] = {}
        work = problem.surrogate.states * len(planner.days) * len(problem.cases)
        allowed = int(MOST_WORK / work)
        self.most_runs = min(allowed, MOST_RUNS) if allowed > LARGE else FEWEST_RUNS

    def visited(self, route: Route) -> Route:
        return tuple(visit.groups for visit in self._planner.calendar(route))

    def rank(self, route: Route) -> Rank:
        """By a run. Routes that differ only beyond the last visit have the same calendar, and are run once."""
        if (visited := self.visited(route)) not in self.ranks:
            rates = self._planner.rates(self._planner.calendar(visited), self._planner.days)
            self.ranks[visited] = self._problem.rank_of({VISITS: rates})
        return self.ranks[visited]

    def estimated(self, route: Route) -> float:
        """Lower is better."""
        if route not in self._estimates:
            self._estimates[route] = -self._estimate.gain(self._planner.calendar(route))
        return self._estimates[route]

    def by_gain(self, cost: str) -> Route:
        """Each place with its best ages, by what a visit to it alone gains for each of its `doses` or `days`."""
        scores = {}
        for stop in (stop for members in self.places for stop in _targets(members)):
            for visit in self._planner.calendar([stop]):
                spent = visit.doses if cost == "doses" else visit.end - visit.start + self._planner.terms.move_time
                scores[stop] = self.estimated((stop,)) / spent
        possible = ([stop for stop in _targets(members) if stop in scores] for members in self.places)
        return tuple(
            sorted((min(stops, key=scores.__getitem__) for stops in possible if stops), key=scores.__getitem__)
        )

    @cached_property
    def _in_line(self) -> Route:
        return self.by_gain("doses")

    def completed(self, stops: Sequence[Sequence[int]]) -> Route:
        """With each place once, where its first group is; and after them the other places."""
        by_place: dict[Stop, list[int]] = {}
        for group in (group for stop in stops for group in stop if group in self._place_of):
            by_place.setdefault(self._place_of[group], []).append(group)
        others = (stop for stop in self._in_line if self._place_of[stop[0]] not in by_place)
        return (*(tuple(sorted(stop)) for stop in by_place.values()), *others)

    def by_estimate(self, route: Route) -> Route:
        left = MOST_ESTIMATED // max(1, len(self.visited(route)))

        def best_of(changes: list[Route]) -> tuple[Rank, Route] | None:
            nonlocal left
            if (left := left - len(changes)) < 0:
                return None
            best = min(changes, key=self.estimated)
            return (0.0, self.estimated(best)), best

        return self._improved(route, (0.0, self.estimated(route)), best_of)

    def by_runs(self, route: Route, most_runs: int) -> Route:
        tries = max(1, most_runs // (2 * (len(self.visited(route)) + NEXT_IN_LINE)))  # for each stop, in two rounds
        limit = len(self.ranks) + most_runs

        def best_of(changes: list[Route]) -> tuple[Rank, Route] | None:
            if len(self.ranks) >= limit:
                return None
            new = [change for change in changes if self.visited(change) not in self.ranks]
            return min(((self.rank(own), own) for own in sorted(new, key=self.estimated)[:tries]), default=None)

        return self._improved(route, self.rank(route), best_of)

    def _improved(self, route: Route, rank: Rank, best_of: Callable[[list[Route]], tuple[Rank, Route] | None]) -> Route:
        has_gained = True
        while has_gained:
            has_gained, reached = False, [self._place_of[stop[0]] for stop in self.visited(route)]
            waiting = [place for stop in self._in_line if (place := self._place_of[stop[0]]) not in reached]
            for place in [*reached, *waiting[:NEXT_IN_LINE]]:
                best = best_of(list(_changes(route, place, len(reached))))
                if best and best[0] < (rank[0], rank[1] - 1e-7 * self._problem.goal.scale):
                    (rank, route), has_gained = best, True
        return route

    def quick(self, known: Route) -> Route:
        """For a question of supply or delay: from the plan's own route, with a part of the runs of a whole search."""
        seeds = [self.completed(known), self.by_gain("doses"), self.by_gain("days")]
        candidates = [seeds[0], self.by_estimate(min(seeds, key=self.estimated)), *self.listed().values()]
        if len(self.places) <= EVERY_ORDER:
            candidates.append(self.best_order())
        runs = max(0, self.most_runs - LARGE) // 4
        return self.by_runs(min(candidates, key=self.rank), runs)

    def listed(self) -> dict[str, Route]:
        """The study's own campaigns, by name."""
        return {rule.name: rule.route for rule in self._problem.situation.rules if rule.route is not None}

    def best_order(self) -> Route:
        return min(itertools.permutations(self.places), key=self.rank)


def _changes(route: Route, place: Stop, reached: int) -> Iterator[Route]:
    rest = tuple(stop for stop in route if stop[0] not in place)
    here, own = next(((i, stop) for i, stop in enumerate(route) if stop[0] in place), (reached, place))
    last = min(len(rest), reached)
    here = min(here, last)
    yield rest
    for position in range(last + 1):
        distance = abs(position - here)
        if last <= FEW_STOPS or position in (0, last) or distance & (distance - 1) == 0:  # a power of two
            yield (*rest[:position], own, *rest[position:])
    for position in sorted({0, here}):
        yield from ((*rest[:position], ages, *rest[position:]) for ages in _targets(place))
