"""A study's `what_if`: the decisions of another policy under a change. Nothing is optimised again for it."""

from collections.abc import Mapping

from sbmlvax.inputs.errors import InputError, suggest, warn
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.policy.change import Change
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.policy import FixedPolicy, Policy, PolicySpec
from sbmlvax.study.case import Case
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.schema import WhatIfSpec
from sbmlvax.study.study import Study
from sbmlvax.study.values import Rank

NAME = "what_if"
UNCOUNTED = "A change of the doses or of their delay leaves today's stock as it is, since the study has no 'in_store'."


class WhatIf(Policy):
    key = NAME
    family = NAME
    rank_of_set = Rank.CHANGE

    def __init__(self, study: Study, asked: WhatIfSpec, policies: Mapping[str, Policy]) -> None:
        source = policies.get(asked.policy)
        if not isinstance(source, FixedPolicy | Optimised) or BASELINE not in source.scenarios:
            raise InputError(
                f"'{asked.policy}' is no rule or plan of the baseline scenario. {suggest(asked.policy, policies)}"
            )
        super().__init__(study, Text(NAME, asked.policy.place), PolicySpec(scenarios=[Text(BASELINE)], set=asked.set))
        if (asked.capacity != 1 and not self.ledger.capacity) or (asked.delay and self.is_pulse):
            raise InputError("'capacity' needs the allocation's capacity or a campaign, and a pulse has no 'delay'.")
        if (asked.supply, asked.delay) != (1, 0) and self.ledger.supply.has_uncounted_stock:
            warn(f"{asked.policy.place}: {UNCOUNTED}")

        chosen = study.spec.controls if isinstance(source, Optimised) else source.spec.controls
        decided = {id_ for key in chosen for id_, _ in study.scope.select(key)}
        if lost := [key for key in asked.set for id_, _ in study.scope.select(key) if id_ in decided]:
            raise InputError(
                f"'{source.name}' decides the control '{lost[0]}', so it cannot be set. Add a policy for it."
            )

        self.source = source
        self.change = Change(tuple(self.layers), supply=asked.supply, capacity=asked.capacity, delay=asked.delay)
        if asked.order is not None:
            self.change |= source.read_order(asked.order)
        self.layers = [*source.layers, *self.change.layers(study)]
        self.parts = source.parts_under(self.change)
        self.objective = source.objective

    def needs(self, scenario: str) -> list[tuple[str, str]]:
        return [(scenario, self.source.name)]

    def describe(self) -> str:
        return f"keeps the decisions of the policy '{self.source.name}', under the changes of the study's what_if"

    def edges(self, case: Case, listed: int | None = None) -> Array:
        return self.source.edges(case, listed)

    def of(self, source: FixedPolicy) -> FixedPolicy:
        """Given its source's decisions."""
        return source.under(self.change)
