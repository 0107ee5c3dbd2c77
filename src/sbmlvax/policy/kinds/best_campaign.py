"""`optimise: campaign`: the search chooses the places, their order and the ages that are vaccinated in each."""

from collections.abc import Sequence

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.policy.kinds.campaign import ByTeams
from sbmlvax.policy.kinds.optimised import Optimised, OptimisedSpec
from sbmlvax.policy.visits import planner_of
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study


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
