"""The last step of a search for a route: a visit may work whole days at full pace, and then do the rest.

People are spread evenly over a visit's whole days, so a few more doses could add a day and slow the whole visit. With
its last day set apart they cannot, and so more doses do not make the best campaign worse.

The search takes no other part of a place. In a model each place is well mixed, so half of it may seem enough to stop
an outbreak. In the field the other half is other villages.
"""

import math
from collections.abc import Iterable, Iterator

from sbmlvax.policy.calendar.planner import Planner, Visit
from sbmlvax.policy.change import Route, Stop
from sbmlvax.search.router import MOST_RUNS, Router

LEADERS = 5  # of the best routes that were run, for a small model
WORTH_A_ROW = 1e-3  # of the gain. A part makes the calendar longer to read


def with_full_days(router: Router, route: Route) -> Route:
    is_small = router.most_runs == MOST_RUNS
    leaders = dict.fromkeys(map(router.visited, [route, *router.leaders(LEADERS if is_small else 0)]))
    variants = [variant for leader in leaders for variant in _variants(router.planner, leader)]
    best = min([route, *variants], key=router.rank)
    missed, loss = router.rank(route)
    least_gain = WORTH_A_ROW * abs(router.rank(())[1] - loss)
    return best if router.rank(best) < (missed, loss - least_gain) else route


def _variants(planner: Planner, route: Route) -> Iterator[Route]:
    """For the visits at which the doses may run out: each party's last, and any that is cut short."""
    visits = planner.calendar(route)
    firsts = [visit for stop in route for visit in _first_rounds(visits, stop)[:1]]
    last_of_party = {visit.party: visit for visit in sorted(firsts, key=lambda visit: visit.start)}
    for first in firsts:
        stop, index = first.stop, route.index(first.stop)
        if first.is_whole and first != last_of_party[first.party]:
            continue
        if (full_days := round((first.end - first.start) / planner.day) - 1) < 1:
            continue
        by_group = zip(stop.groups, first.by_group, strict=True)
        team_days = sum(people / planner.outset.paces[group] for group, people in by_group)
        shorter = _stopping_after(planner, stop, first.people * full_days * first.teams / team_days)
        split = (*route[:index], shorter, *route[index:])
        if all(visit.party == first.party for visit in _first_rounds(planner.calendar(split), stop)[:1]):
            yield split


def _first_rounds(visits: Iterable[Visit], stop: Stop) -> list[Visit]:
    return [visit for visit in visits if (visit.stop, visit.round) == (stop, 1)]


def _stopping_after(planner: Planner, stop: Stop, people: float) -> Stop:
    """Its part has nine digits, which campaign.csv keeps."""
    done = sum(planner.outset.done[0][group] for group in stop.groups)
    target = sum(planner.outset.targets[group] for group in stop.groups)
    return stop._replace(part=min(stop.part, math.floor(1e9 * (done + people) / target) / 1e9))
