"""`campaign`: teams visit the listed places in their order."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sbmlvax.inputs.errors import InputError, listed, warn
from sbmlvax.inputs.yamlfile import Keyword, Text, Texts
from sbmlvax.model.expr import Array
from sbmlvax.policy.policy import FixedPolicy, PolicySpec
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.visits import VISITS, Planner, Route, Stop, Visit, Visits, edges_of
from sbmlvax.study.case import Case
from sbmlvax.study.counts import RECENT_DAYS, read_counts
from sbmlvax.study.study import Study


class CampaignPolicySpec(PolicySpec):
    campaign: Keyword[Literal["most_cases"]] | Annotated[list[Texts], Field(min_length=1)] = Field(
        description="Places, first visited first; a list is some of a place's ages. Or most_cases, by recent counts."
    )
    ages: Texts = Field([], description="The age bands that every visit is for. Default: all.")


def refuse_shares(spec: PolicySpec) -> None:
    if spec.min_share or spec.max_share or spec.periods or spec.period_length or spec.switch_at:
        raise InputError("a campaign's calendar follows from its teams, so it has no periods and no limits on shares.")


class Campaign(FixedPolicy):
    key, schema = "campaign", CampaignPolicySpec

    def __init__(self, study: Study, name: Text, spec: CampaignPolicySpec) -> None:
        super().__init__(study, name, spec)
        refuse_shares(spec)
        groups, self._stops = self.ledger.groups, spec.campaign
        if spec.ages and not groups.age_axis:
            raise InputError("'ages' needs groups by place and age.")
        self._ages = [groups.scope.level(groups.age_axis, band) for band in spec.ages]
        stops = self._by_recent_cases() if spec.campaign == "most_cases" else self._listed(spec.campaign)
        of_its_ages = (tuple(g for g in stop if not spec.ages or groups.age_of(g) in self._ages) for stop in stops)
        self.route: Route = tuple(filter(None, of_its_ages))
        self.parts.append(Visits(groups))

    def _listed(self, entries: list[list[Text]]) -> list[Stop]:
        groups, route = self.ledger.groups, list[Stop]()
        for labels in entries:
            named = {group for label in labels for group in groups.select(label)[0]}
            stops = [own for members in groups.places.values() if (own := tuple(g for g in members if g in named))]
            if len(stops) != 1:
                raise InputError(f"'{listed(labels)}' must be one place that can be vaccinated, or some of its ages.")
            if any(not named.isdisjoint(earlier) for earlier in route):
                raise InputError(f"'{listed(labels)}' is visited twice. Keep one.")
            route += stops
        return route

    def _by_recent_cases(self) -> list[Stop]:
        """Of the first column that is counted by place. All earlier cases settle a tie."""
        study, places = self.study, self.ledger.groups.places
        calibration = study.spec.calibration
        counted = read_counts(study)[0] if calibration and calibration.counts and calibration.observe else []
        by_place = [(level, each) for each in counted for level in each.levels.values() if level in places]
        if not by_place:
            raise InputError("most_cases needs the calibration's counts, by place.")
        recent = max(each.ends[-1] for each in counted) - RECENT_DAYS * study.calendar.day
        cases = {place: np.zeros(2) for place in places}
        for place, each in by_place:
            if each.name == by_place[0][1].name:
                cases[place] += each.since(recent), each.since(0)
        return [tuple(places[place]) for place in sorted(places, key=lambda place: (-cases[place]).tolist())]

    def describe(self) -> str:
        stops = f"the places with the most cases in the last {RECENT_DAYS} days first"
        if self._stops != "most_cases":
            stops = ", then ".join(" and ".join(labels) for labels in self._stops)
        ages = f" for the ages {listed(self._ages)}," if self._ages else ""
        return f"sends the teams to {stops},{ages} as far as the supply and the time allow"

    def visits(self, case: Case) -> list[Visit]:
        return Planner(self.study, case).calendar(self.route)

    def doses(self, case: Case, edges: Array) -> Schedule:
        planner = Planner(self.study, case)
        visits = planner.calendar(self.route)
        if not visits:
            warn(f"{self.place}: the campaign '{self.name}' has no visit, for want of doses or of time.")
        edges = edges_of(visits, edges)
        return Schedule(edges, {VISITS: planner.rates(visits, edges)})


KIND = Campaign
