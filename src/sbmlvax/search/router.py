"""The search for a campaign's route: which places, in what order, and which ages and how many rounds in each.

One stop changes at a time: its ages or rounds, its place in the route, or whether it is made at all. The changes are
first judged by a quick estimate, and then by runs of the model, the most promising first, for as many runs as its size
allows. A small model is run for every change, so no single one is left that would help.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

from sbmlvax.policy.calendar.planner import Planner, Visit
from sbmlvax.policy.change import Route, Stop
from sbmlvax.policy.visits import VISITS
from sbmlvax.search.estimate import Estimate
from sbmlvax.search.problem import Problem, Rank
from sbmlvax.search.shortlist import shortlist

MOST_ORDERS = 4000  # six places, or five with a choice of two rounds. With no more, they are all tried
NEXT_IN_LINE = 12  # of the places that a route does not reach, those that are tried in it
FEW_STOPS = 12  # in a longer route, a stop is not tried in every position
FEWEST_RUNS, MOST_RUNS, MOST_WORK = 20, 6000, 1e9  # the last in states times days times cases; about ten seconds
MOST_ESTIMATED = 100_000  # visits, in all the calendars that one descent estimates; a few seconds

Allows = Callable[[Route], bool]
Judge = Callable[[list[Route]], tuple[Rank, Route] | None]
"""Gives the best of some routes; None once its effort is spent."""


def _anything(route: Route) -> bool:
    return True


class Router:
    """Finds routes for one planner: the problem's own, or one with another supply or start."""

    def __init__(self, problem: Problem, planner: Planner, estimate: Estimate) -> None:
        self.problem = problem
        self.planner = planner
        self._estimate = estimate
        self._place_of = planner.outset.place_of
        every = list(problem.policy.ledger.groups.places.values())
        # Place -> its possible stops: each run of neighbouring ages, with each number of rounds. The widest is last.
        self._choices = {
            self._place_of[members[0]]: self._stops_in(members)
            for members in shortlist(every, problem.situation.rules, planner)
        }
        self._runs: dict[tuple[Visit, ...], tuple[Rank, Route]] = {}
        self._estimates: dict[Route, float] = {}
        work = problem.surrogate.states * len(planner.days) * len(problem.cases)
        self.most_runs = min(max(FEWEST_RUNS, int(MOST_WORK / work)), MOST_RUNS)

    def _stops_in(self, members: Sequence[int]) -> list[Stop]:
        classes = self._estimate.age_classes(members)
        spans = sorted(itertools.combinations(range(len(classes) + 1), 2), key=lambda span: span[1] - span[0])
        ages = [tuple(itertools.chain(*classes[first:last])) for first, last in spans]
        return [Stop(groups, rounds) for groups in ages for rounds in range(1, self.planner.rounds + 1)]

    def _place(self, stop: Stop) -> str:
        return self._place_of[stop.groups[0]]

    # Judging

    @property
    def runs(self) -> int:
        return len(self._runs)

    def visited(self, route: Route) -> Route:
        """Without the stops that its calendar does not reach."""
        reached = {visit.stop for visit in self.planner.calendar(route)}
        return tuple(dict.fromkeys(stop for stop in route if stop in reached))

    def rank(self, route: Route) -> Rank:
        """By a run. Routes with the same calendar are run once."""
        visits = tuple(self.planner.calendar(route))
        if visits not in self._runs:
            self._runs[visits] = self.problem.rank_of({VISITS: self.planner.rates(visits, self.planner.days)}), route
        return self._runs[visits][0]

    def estimated(self, route: Route) -> float:
        """Lower is better."""
        if route not in self._estimates:
            self._estimates[route] = -self._estimate.gain(self.planner.calendar(route))
        return self._estimates[route]

    # Routes to start from

    def by_gain(self, cost: str) -> Route:
        """Each place with its best stop, by what that alone gains for each of its `doses` or `days`."""
        move_time = self.planner.outset.terms.move_time * self.planner.day
        scores = {}
        for stop in itertools.chain(*self._choices.values()):
            if visits := [visit for visit in self.planner.calendar((stop,)) if visit.stop == stop]:
                spent = sum(visit.doses if cost == "doses" else visit.end - visit.start + move_time for visit in visits)
                scores[stop] = -self._estimate.gain(visits) / spent
        possible = ([stop for stop in stops if stop in scores] for stops in self._choices.values())
        best = (min(stops, key=scores.__getitem__) for stops in possible if stops)
        return tuple(sorted(best, key=scores.__getitem__))

    @cached_property
    def _in_line(self) -> Route:
        return self.by_gain("doses")

    def completed(self, route: Route) -> Route:
        """With the other places after it."""
        places = set(map(self._place, route))
        return (*route, *(stop for stop in self._in_line if self._place(stop) not in places))

    def listed(self) -> dict[str, Route]:
        """The study's own campaigns, by name."""
        return {rule.name: rule.route for rule in self.problem.situation.rules if rule.route is not None}

    def best_of_all(self) -> list[Route]:
        """Of all orders of the whole places, with each choice of rounds; none if those are too many."""
        rounds = self.planner.rounds
        count = math.factorial(len(self._choices)) * rounds ** len(self._choices)
        if count > MOST_ORDERS:
            return []
        choices = itertools.product(*(stops[-rounds:] for stops in self._choices.values()))
        routes = (route for stops in choices for route in itertools.permutations(stops))
        return [min(routes, key=self.rank) if count <= self.most_runs else min(routes, key=self.estimated)]

    # Descending

    def by_estimate(self, route: Route, allows: Allows = _anything) -> Route:
        left = MOST_ESTIMATED // max(1, len(self.visited(route)))

        def best_of(changes: list[Route]) -> tuple[Rank, Route] | None:
            nonlocal left
            if (left := left - len(changes)) < 0:
                return None
            best = next(filter(allows, sorted(changes, key=self.estimated)), route)
            return (0.0, self.estimated(best)), best

        return self._improved(route, (0.0, self.estimated(route)), best_of)

    def by_runs(self, route: Route, most_runs: int, allows: Allows = _anything) -> Route:
        tries = max(1, most_runs // (2 * (len(self.visited(route)) + NEXT_IN_LINE)))  # for each stop, in two rounds
        limit = self.runs + most_runs

        def best_of(changes: list[Route]) -> tuple[Rank, Route] | None:
            if self.runs >= limit:
                return None
            new = (one for one in sorted(changes, key=self.estimated) if self._is_new(one) and allows(one))
            return min(((self.rank(one), one) for one in itertools.islice(new, tries)), default=(rank, route))

        rank = self.rank(route)
        return self._improved(route, rank, best_of)

    def _is_new(self, route: Route) -> bool:
        return tuple(self.planner.calendar(route)) not in self._runs

    def _improved(self, route: Route, rank: Rank, best_of: Judge) -> Route:
        has_gained = True
        while has_gained:
            has_gained = False
            reached = self.visited(route)
            for stop in [*reached, *self._waiting(reached)]:
                best = best_of(list(self._changes(route, stop, len(reached))))
                if best is None:
                    return route
                if best[0] < (rank[0], rank[1] - 1e-7 * self.problem.goal.scale):
                    rank, route = best
                    has_gained = True
        return route

    def _waiting(self, reached: Route) -> list[Stop]:
        """The next places in line; and in a place that is reached for some ages, the widest stop for others."""
        places = dict.fromkeys(map(self._place, reached))
        waiting = [stop for stop in self._in_line if self._place(stop) not in places][:NEXT_IN_LINE]
        served = {group for stop in reached for group in stop.groups}
        for place in places:
            waiting += [stop for stop in self._choices.get(place, ()) if served.isdisjoint(stop.groups)][-1:]
        return waiting

    def _changes(self, route: Route, stop: Stop, reached: int) -> Iterator[Route]:
        """The route without this stop, with it elsewhere or in the place of another, and with its place's others.

        The teams may come back in the end for ages that such another stop leaves out.
        """
        rest = _without(route, stop)
        last = min(len(rest), reached)
        here = min(route.index(stop) if stop in route else last, last)
        yield rest
        for position in range(last + 1):
            distance = abs(position - here)
            if last <= FEW_STOPS or position in (0, last) or distance & (distance - 1) == 0:  # a power of two
                yield (*rest[:position], stop, *rest[position:])
        if last <= FEW_STOPS and stop not in route[:reached]:
            yield from ((*rest[:position], stop, *rest[position + 1 :]) for position in range(last))
        choices = self._choices.get(self._place(stop), [])
        for other, position in itertools.product(choices, sorted({0, here})):
            yield (*_without(rest[:position], other), other, *_without(rest[position:], other))
            left_out = tuple(group for group in stop.groups if group not in other.groups)
            if stop in route and position == here and stop._replace(groups=left_out) in choices:
                yield (*rest[:here], other, *rest[here:last], stop._replace(groups=left_out), *rest[last:])

    def leaders(self, count: int) -> list[Route]:
        """The best routes that have been run."""
        return [route for _, route in sorted(self._runs.values())[:count]]

    def quick(self, known: Iterable[Route]) -> Route:
        """For a question of supply or delay: from the plan's own route, with a part of the runs of a whole search."""
        seeds = [*map(self.completed, known), self._in_line, self.by_gain("days")]
        listed = self.listed().values()
        candidates = [*seeds[:-2], self.by_estimate(min(seeds, key=self.estimated)), *listed, *self.best_of_all()]
        runs = self.most_runs // 4 if self.most_runs == MOST_RUNS else 0
        return self.by_runs(min(candidates, key=self.rank), runs)


def _without(route: Route, stop: Stop) -> Route:
    """The stops that share no group with this one."""
    groups = set(stop.groups)
    return tuple(other for other in route if groups.isdisjoint(other.groups))
