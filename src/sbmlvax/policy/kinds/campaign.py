"""`campaign`: teams visit the listed places in their order."""

from pydantic import Field

from sbmlvax.inputs.errors import InputError, listed, warn
from sbmlvax.inputs.yamlfile import Text, Texts
from sbmlvax.model.expr import Array
from sbmlvax.policy.policy import FixedPolicy, PolicySpec
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.visits import VISITS, Planner, Visit, Visits, edges_of, places_of
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study


class CampaignPolicySpec(PolicySpec):
    campaign: list[Texts] = Field(
        min_length=1, description="Places, first visited first. A list is some of a place's ages."
    )


def refuse_shares(spec: PolicySpec) -> None:
    if spec.min_share or spec.max_share or spec.periods or spec.period_length or spec.switch_at:
        raise InputError("a campaign's calendar follows from its teams, so it has no periods and no limits on shares.")


class Campaign(FixedPolicy):
    key, schema = "campaign", CampaignPolicySpec

    def __init__(self, study: Study, name: Text, spec: CampaignPolicySpec) -> None:
        super().__init__(study, name, spec)
        refuse_shares(spec)
        groups, self.route, self._stops = self.ledger.groups, list[list[int]](), spec.campaign
        for labels in spec.campaign:
            named = {group for label in labels for group in groups.select(label)[0]}
            stops = [own for members in places_of(groups).values() if (own := [g for g in members if g in named])]
            if len(stops) != 1:
                raise InputError(f"'{listed(labels)}' must be one place that can be vaccinated, or some of its ages.")
            if any(not named.isdisjoint(earlier) for earlier in self.route):
                raise InputError(f"'{listed(labels)}' is visited twice. Keep one.")
            self.route += stops
        self.parts.append(Visits(groups))

    def describe(self) -> str:
        stops = ", then ".join(" and ".join(labels) for labels in self._stops)
        return f"sends the teams to {stops}, as far as the supply and the time allow"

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
