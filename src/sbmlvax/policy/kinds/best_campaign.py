"""`optimise: campaign`: the search chooses the places, their order and the ages that are vaccinated in each."""

from collections.abc import Sequence

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.policy.kinds.campaign import refuse_shares
from sbmlvax.policy.kinds.optimised import Optimised, OptimisedSpec
from sbmlvax.policy.order import Turns
from sbmlvax.policy.policy import Policy
from sbmlvax.policy.visits import Planner, Routes, Visits
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.study import Study


class BestCampaign(Optimised):
    """To the search it is an order, whose stops may hold several groups."""

    def __init__(self, study: Study, name: Text, spec: OptimisedSpec) -> None:
        super().__init__(study, name, spec)
        refuse_shares(spec)
        if study.controls:
            raise InputError("a best campaign decides no controls. Give them values under 'set'.")
        if any(constraint.under_chance for constraint in self.constraints):
            raise InputError("'holds: under_chance' is not for a campaign. Use 'over: draws'.")

    @classmethod
    def read(cls, study: Study, name: Text, spec: OptimisedSpec) -> list[Policy]:
        """Every policy with the key `optimise` comes this way."""
        return [(cls if spec.optimise == "campaign" else Optimised)(study, name, spec)]

    def _add_dose_parts(self, ledger: Ledger) -> None:
        self.is_order = True
        self.parts.append(Visits(ledger.groups))

    def edges(self, case: Case, listed: int | None = None) -> Array:
        return Planner(self.study, case).days

    def turns(self, case: Case, others: Sequence[Case], periods: int) -> Turns:
        self.require_one_calendar(case, others)
        return Routes(Planner(self.study, case), len(self.ledger.groups.names))

    def require_one_calendar(self, case: Case, others: Sequence[Case]) -> None:
        planner = Planner(self.study, case)
        if not all(planner.is_like(Planner(self.study, other)) for other in others):
            raise InputError(
                f"'{self.name}' is one calendar, so the campaign's keys, the populations and the supply must be the "
                "same in all its draws or worlds. Vary them in scenarios.",
                self.place,
            )

    def describe(self) -> str:
        return "is the best campaign that was found"


KIND = BestCampaign
