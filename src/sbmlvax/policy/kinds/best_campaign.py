"""`optimise: campaign`: the search chooses the places, their order, and the ages and rounds in each."""

from collections.abc import Sequence
from functools import cache

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.change import Change, Route
from sbmlvax.policy.kinds.campaign import ByTeams
from sbmlvax.policy.kinds.optimised import Optimised, OptimisedSpec
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.study.case import Case
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import Study

REQUEST = "request"


class BestCampaign(ByTeams, Optimised):
    words = "is the best campaign that was found"

    def __init__(self, study: Study, name: Text, spec: OptimisedSpec) -> None:
        if study.controls:
            raise InputError(
                "a best campaign decides no controls. Remove the study's 'controls', and give each policy's values "
                "under its own 'set'."
            )
        super().__init__(study, name, spec)
        self.may_leave_unused = True
        if any(constraint.under_chance for constraint in self.constraints):
            raise InputError("'holds: under_chance' is not for a campaign. Use 'over: draws'.")

    def edges(self, case: Case, listed: int | None = None) -> Array:
        return planner_of(self.study, case).days

    def check_cases(self, case: Case, others: Sequence[Case]) -> None:
        planner = planner_of(self.study, case)
        if not all(planner.is_like(planner_of(self.study, other)) for other in others):
            raise InputError(
                f"'{self.name}' is one calendar, so the campaign's keys, the populations and the supply must be the "
                "same in all its draws or worlds. Vary them in scenarios.",
                self.place,
            )


class Request(BestCampaign):
    """For a study with an empty store. The search chooses the doses to ask for too, and its runs are given those."""

    words = "asks for doses, and gives them if they come by the teams' first day"
    space = REQUEST
    is_added = True

    def __init__(self, study: Study, name: Text, spec: OptimisedSpec) -> None:
        super().__init__(study, name, spec)
        self._asking_for = cache(self.ledger.supply.levers.asking_for)  # the runner knows a layer by its identity

    def found(self, schedule: Schedule, route: Route | None, rule: str, made_for: Change) -> FixedPolicy:
        campaign = super().found(schedule, route, "", made_for)
        planner = planner_of(self.study, self.study.stated_case(BASELINE, self.layers))
        visits = planner.under(Change(campaign_doses=planner.supply_that_never_binds)).calendar(route or ())
        lacking = max(0.0, sum(visit.doses for visit in visits) - planner.supply)
        campaign.layers = [*self.layers, self._asking_for(lacking)]
        return campaign
