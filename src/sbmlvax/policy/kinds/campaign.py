"""`campaign`: teams visit the listed places in their order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from sbmlvax.inputs.errors import InputError, listed
from sbmlvax.inputs.yamlfile import Keyword, Text, Texts
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.calendar.planner import Visit, planner_of
from sbmlvax.policy.change import Change, Route, Stop
from sbmlvax.policy.policy import FixedPolicy, Policy, PolicySpec
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.visits import VISITS, Visits
from sbmlvax.study.case import Case
from sbmlvax.study.counts import RECENT_DAYS, counts_by_place, people_by_place
from sbmlvax.study.schema import ListedVisit, VisitSpec
from sbmlvax.study.study import Study


class CampaignPolicySpec(PolicySpec):
    campaign: (
        Keyword[Literal["most_cases", "highest_incidence"]] | Annotated[list[ListedVisit], Field(min_length=1)]
    ) = Field(description="Places, first visited first; a list is some of a place's ages. Or a rule on recent counts.")
    ages: Texts = Field([], description="The age bands that every visit is for. Default: all.")
    rounds: int | None = Field(None, ge=1, description="Of every visit. Default: the campaign's.")


class ByTeams(Policy):
    """What a listed campaign and a best one share."""

    heeds_share_limits = False

    def __init__(self, study: Study, name: Text, spec: Any) -> None:
        super().__init__(study, name, spec)
        if spec.min_share or spec.max_share or self.periods.are_stated:
            raise InputError(
                "a campaign's calendar follows from its teams, so it has no periods and no limits on shares."
            )
        self.parts.append(Visits(self.ledger.groups))
        self.most_rounds = self.ledger.teams.rounds if self.ledger.teams else 1

    def read_order(self, entries: Sequence[VisitSpec]) -> Change:
        return Change(route=self.read_route(entries))

    def read_route(self, entries: Sequence[VisitSpec]) -> Route:
        """A place may come again for other ages, or for the rest of a part."""
        route: list[Stop] = []
        for entry in entries:
            stop = self.stop_for(entry)
            if stop.rounds > self.most_rounds:
                raise InputError(f"{stop.rounds} rounds are more than the campaign's 'rounds', {self.most_rounds}.")
            if any(earlier.part >= stop.part and set(earlier.groups) & set(stop.groups) for earlier in route):
                raise InputError(f"'{listed(entry.visit)}' is visited twice. Keep one, or give the first a 'part'.")
            route += [stop] if stop.groups else []
        return tuple(route)

    def stop_for(self, entry: VisitSpec) -> Stop:
        groups = self.ledger.groups
        named = {group for label in entry.visit for group in groups.select(label)[0]}
        by_place = (tuple(group for group in members if group in named) for members in groups.places.values())
        found = list(filter(None, by_place))
        if len(found) != 1:
            raise InputError(f"'{listed(entry.visit)}' must be one place that can be vaccinated, or some of its ages.")
        return Stop(found[0], entry.rounds or self.most_rounds, entry.part)


class Campaign(ByTeams, FixedPolicy):
    """Teams go along a route, be it listed in the study or found by a search."""

    route: Route

    def describe(self) -> str:
        return "sends the teams along its route"

    def under(self, change: Change) -> Self:
        changed = super().under(replace(change, route=None))
        if change.route is not None:
            changed.route = change.route
        return changed

    def goes_on(self, schedule: Schedule) -> bool:
        return False

    def visits(self, case: Case) -> list[Visit]:
        return planner_of(self.study, case).under(self.change).calendar(self.route)

    def doses(self, case: Case, edges: Array) -> Schedule:
        visits = self.visits(case)
        edges = union_of_edges(edges, np.array([(visit.start, visit.end) for visit in visits]).ravel())
        return Schedule(edges, {VISITS: planner_of(self.study, case).rates(visits, edges)})


class ListedCampaign(Campaign):
    key, schema = "campaign", CampaignPolicySpec

    def __init__(self, study: Study, name: Text, spec: CampaignPolicySpec) -> None:
        super().__init__(study, name, spec)
        groups = self.ledger.groups
        if spec.ages and not groups.age_axis:
            raise InputError("'ages' needs groups by place and age.")
        self._stops = spec.campaign
        self._ages = [groups.scope.level(groups.age_axis, band) for band in spec.ages]
        self._rounds = spec.rounds or self.most_rounds
        if self._rounds > self.most_rounds:
            raise InputError(f"{self._rounds} rounds are more than the campaign's 'rounds', {self.most_rounds}.")
        if isinstance(spec.campaign, str):
            stops = (Stop(self._of_its_ages(members), self._rounds) for members in self._by_recent_cases())
            self.route = tuple(stop for stop in stops if stop.groups)
        else:
            self.route = self.read_route(spec.campaign)

    def _of_its_ages(self, members: Sequence[int]) -> tuple[int, ...]:
        return tuple(group for group in members if not self._ages or self.ledger.groups.age_of(group) in self._ages)

    def stop_for(self, entry: VisitSpec) -> Stop:
        """The policy's own ages and rounds hold where the entry names none."""
        stop = super().stop_for(entry)
        names_its_ages = len(entry.visit) == len(stop.groups)
        members = stop.groups if names_its_ages else self._of_its_ages(stop.groups)
        return Stop(members, entry.rounds or self._rounds, stop.part)

    def _by_recent_cases(self) -> list[list[int]]:
        """The groups of each place. All earlier cases settle a tie."""
        study, places = self.study, self.ledger.groups.places
        by_place = counts_by_place(study)
        if not by_place:
            raise InputError(f"{self._stops} needs the calibration's counts, by place.")
        recent = max(each.ends[-1] for _, each in by_place) - RECENT_DAYS * study.calendar.day
        cases = {place: np.zeros(2) for place in places}
        for place, each in by_place:
            cases[place] += each.since(recent), each.since(0)
        if self._stops == "highest_incidence":
            if not (people := people_by_place(study)):
                raise InputError("highest_incidence needs the groups' populations.")
            cases = {place: own / max(people[place], 1e-300) for place, own in cases.items()}
            self.recent_incidence = {group: float(cases[place][0]) for place in places for group in places[place]}
        return [places[place] for place in sorted(places, key=lambda place: (-cases[place]).tolist())]

    def describe(self) -> str:
        stops = f"the places with the most cases in the last {RECENT_DAYS} days first"
        if self.recent_incidence:
            stops = f"the places with the most cases for each person in the last {RECENT_DAYS} days first"
        if not isinstance(self._stops, str):
            stops = ", then ".join(" and ".join(entry.visit) for entry in self._stops)
        ages = f" for the ages {listed(self._ages)}," if self._ages else ""
        rounds = f" in {self._rounds} round(s)," if self.most_rounds > 1 else ""
        return f"sends the teams to {stops},{ages}{rounds} as far as the supply and the time allow"
