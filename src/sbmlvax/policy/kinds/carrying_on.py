"""The campaigns that a re-plan adds to a study: the signed calendar, and stopping after the visits under way."""

from collections.abc import Mapping

from sbmlvax.inputs.errors import Place
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.change import Route
from sbmlvax.policy.kinds.campaign import Campaign
from sbmlvax.policy.policy import FixedPolicy, Policy, PolicySpec
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import Study

SIGNED, WINDING_UP = "signed_plan", "finish_and_stop"
_WORDS = {
    SIGNED: "keeps to the calendar that the last plan recommended",
    WINDING_UP: "finishes the visits that are under way, and makes no others",
}


class CarriedOn(Campaign):
    is_added = True

    def __init__(self, study: Study, name: str, like: PolicySpec, route: Route) -> None:
        """It has the `set` and the controls of the policy that was signed."""
        spec = PolicySpec(scenarios=[Text(BASELINE)], set=like.set, controls=like.controls)
        super().__init__(study, Text(name, Place(str(study.path))), spec)
        self.route = route

    def describe(self) -> str:
        return _WORDS[self.name]


def carrying_on(study: Study, policies: Mapping[str, Policy]) -> dict[str, Policy]:
    """None where nothing is left of a signed calendar. Spare doses go on along the route of the rule that made it."""
    teams = study.ledger.teams if study.ledger else None
    if teams is None or not teams.signed.visits:
        return {}
    outset = planner_of(study, study.stated_case(BASELINE)).outset
    source = policies.get(teams.signed.policy)
    like = source.spec if source else PolicySpec()
    routes = {}
    if outset.signed:
        served = {group for stop in outset.signed for group in stop.groups}
        further = source.route if isinstance(source, FixedPolicy) and source.route else ()
        routes[SIGNED] = (*outset.signed, *(stop for stop in further if served.isdisjoint(stop.groups)))
    if any(party.under_way for party in outset.parties) and study.spec.campaign and study.spec.campaign.worthwhile:
        routes[WINDING_UP] = ()
    return {name: CarriedOn(study, name, like, route) for name, route in routes.items() if name not in policies}
