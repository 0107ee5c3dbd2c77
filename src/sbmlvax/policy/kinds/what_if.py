"""A study's `what_if`: the decisions of another policy under another supply, capacity, order or values.

Nothing is optimised again. A plan's amounts follow the supply, and its periods the delay.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sbmlvax.inputs.errors import InputError, suggest, warn
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.policy.controls import CONTROL
from sbmlvax.policy.kinds.best_campaign import BestCampaign
from sbmlvax.policy.kinds.campaign import Campaign, CampaignPolicySpec
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.later_doses import LATER
from sbmlvax.policy.order import Order, Turns
from sbmlvax.policy.policy import FixedPolicy, Policy, PolicySpec
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.spline import CONTROL_SPLINE, SPLINE
from sbmlvax.study.case import Case
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.schema import WhatIfSpec
from sbmlvax.study.study import Study

NAME = "what_if"
UNCOUNTED = "A change of the doses or of their delay leaves today's stock as it is, since the study has no 'in_store'."


class WhatIf(Policy):
    key, family = NAME, NAME

    def __init__(self, study: Study, name: Text, source: Policy, asked: WhatIfSpec) -> None:
        super().__init__(study, name, PolicySpec(scenarios=[Text(BASELINE)], set=asked.set))
        self.source, self._asked, self._tiers = source, asked, list[list[int]]()
        self.parts, self.later_doses, self.limits = list(source.parts), source.later_doses, source.limits
        if asked.order is not None:
            if self.is_pulse or not self.ledger.knows_when_served:
                raise InputError("an order must know when a group is served, and is no pulse. Remove 'order'.")
            self._tiers = [
                [group for label in labels for group in self.ledger.groups.select(label)[0]] for labels in asked.order
            ]
            if sorted(group for tier in self._tiers for group in tier) != list(range(len(self.ledger.groups.names))):
                raise InputError("'order' must name each group once.")
            self.parts.append(Order(self.ledger))

    def needs(self, scenario: str) -> list[tuple[str, str]]:
        return [(scenario, self.source.name)]

    def describe(self) -> str:
        return f"is {self.source.name} under the study's what_if"

    def schedule(self, source: Schedule, case: Case) -> Schedule:
        if self._asked.order is not None:
            kept = (CONTROL, CONTROL_SPLINE, *self.source.terms(case, 1))
            turns = Turns(len(source.edges) - 1, len(self.ledger.groups.names))
            columns = {name: values for name, values in source.columns.items() if name in kept}
            return Schedule(source.edges, columns | turns.columns(turns.of_tiers(self._tiers)))
        if isinstance(self.source, FixedPolicy):
            return source
        scaled = {
            name: self._asked.supply * values for name, values in source.columns.items() if name in (AMOUNT, LATER)
        }
        plan = replace(source, columns=source.columns | scaled)
        if not self._asked.delay or {SPLINE, CONTROL} & plan.columns.keys():  # those are tied to their times
            return plan
        later = plan.edges[1:-1] + self._asked.delay
        later = later[later < plan.edges[-1]]
        edges = np.concatenate([plan.edges[:1], later, plan.edges[-1:]])
        return Schedule(edges, {name: values[: len(edges) - 1] for name, values in plan.columns.items()})


def read_what_if(study: Study, asked: WhatIfSpec, policies: Mapping[str, Policy]) -> Policy:
    source, name = policies.get(asked.policy), Text(NAME, asked.policy.place)
    if not isinstance(source, FixedPolicy | Optimised) or BASELINE not in source.scenarios:
        raise InputError(
            f"'{asked.policy}' is no rule or plan of the baseline scenario. {suggest(asked.policy, policies)}"
        )
    policy: Policy
    if isinstance(source, Campaign | BestCampaign):
        if asked.order is None:
            raise InputError("a campaign's calendar is made anew, so give its 'order' of places.")
        spec = CampaignPolicySpec.model_construct(campaign=asked.order, scenarios=[Text(BASELINE)], set=asked.set)
        policy = Campaign(study, name, spec)
    else:
        policy = WhatIf(study, name, source, asked)
    policy.layers = [*source.layers, *policy.layers]
    if (asked.supply, asked.delay, asked.capacity) != (1, 0, 1):
        if (asked.capacity != 1 and not policy.ledger.capacity) or (asked.delay and policy.is_pulse):
            raise InputError("'capacity' needs the allocation's capacity or a campaign, and a pulse has no 'delay'.")
        if (asked.supply, asked.delay) != (1, 0) and policy.ledger.supply.has_uncounted_stock:
            warn(f"{asked.policy.place}: {UNCOUNTED}")
        policy.layers.append(policy.ledger.supply.levers.layer(asked.supply, asked.delay, asked.capacity))
    return policy
