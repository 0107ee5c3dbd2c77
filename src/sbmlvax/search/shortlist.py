"""The places that a best campaign may visit, where there are counts by place.

A model can foresee an outbreak in a place that has hardly a case. On real outbreaks such visits lost far more often
than they won. So a plan chooses among the places that "highest incidence first" would reach with somewhat more doses,
and any that a listed campaign visits.
"""

from collections.abc import Sequence

from sbmlvax.policy.change import Stop
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.policy.visits import Planner

MORE_DOSES = 1.5  # tuned on half of the dates of benchmarks/judge.py


def shortlist(places: Sequence[Stop], rules: Sequence[FixedPolicy], planner: Planner) -> list[Stop]:
    """Each place is given by its groups. Without a rule by incidence they all stay."""
    if not any(rule.recent_incidence for rule in rules):
        return list(places)
    allowed: set[int] = set()
    for rule in rules:
        visits = planner.calendar(rule.route or ())
        allowed.update(group for visit in visits for group in visit.groups)
        if not rule.recent_incidence:
            continue
        doses_left = MORE_DOSES * sum(visit.doses for visit in visits)
        lowest = 0.0
        for stop in rule.route or ():
            doses_left -= planner.size_of(stop)[1]
            if doses_left <= 0:
                lowest = rule.recent_incidence[stop[0]]
                break
        allowed.update(group for group, incidence in rule.recent_incidence.items() if incidence >= lowest)
    return [place for place in places if not allowed.isdisjoint(place)]
