"""The places that a best campaign may visit, where there are counts by place.

A model can foresee an outbreak in a place that has hardly a case. On real outbreaks such visits lost far more often
than they won. So a plan chooses among the places that "highest incidence first" would reach with somewhat more doses,
and any that a listed campaign visits.
"""

from collections.abc import Sequence

from sbmlvax.policy.calendar.planner import Planner
from sbmlvax.policy.change import Change
from sbmlvax.policy.policy import FixedPolicy

MORE_DOSES = 1.5  # tuned on half of the dates of benchmarks/judge.py


def shortlist(places: Sequence[list[int]], rules: Sequence[FixedPolicy], planner: Planner) -> list[list[int]]:
    """Each place is given by its groups. Without a rule by incidence they all stay."""
    if not any(rule.recent_incidence for rule in rules):
        return list(places)
    with_more = planner.under(Change(campaign_doses=MORE_DOSES * planner.supply))
    allowed: set[int] = set()
    for rule in rules:
        visits = (with_more if rule.recent_incidence else planner).calendar(rule.route or ())
        reached = {group for visit in visits for group in visit.stop.groups}
        allowed |= reached
        if rule.recent_incidence and reached:  # a place that is level with the last one is as good
            lowest = min(rule.recent_incidence[group] for group in reached)
            allowed.update(group for group, incidence in rule.recent_incidence.items() if incidence >= lowest)
    return [place for place in places if not allowed.isdisjoint(place)]
