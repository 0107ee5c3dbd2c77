"""A study's `what_if`: the decisions of another policy under a change. Nothing is optimised again for it.

Other values of the model hold on both sides of a comparison. So with `set`, the policy as it was and the baseline are
run under those values too, and the gains of all three are measured from the last.
"""

from collections.abc import Mapping

from sbmlvax.inputs.errors import InputError, suggest, warn
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.policy.change import NO_CHANGE, Change
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.policy import FixedPolicy, Policy, PolicySpec
from sbmlvax.study.case import Case
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.schema import Changes, WhatIfSpec
from sbmlvax.study.values import Rank

NAME = "what_if"
UNDER_ITS_VALUES = "{}_under_what_if"
UNCOUNTED = "A change of the doses or of their delay leaves today's stock as it is, since the study has no 'in_store'."


class WhatIf(Policy):
    key = NAME
    family = NAME
    rank_of_set = Rank.CHANGE

    def __init__(self, source: Policy, name: Text, values: Changes, levers: Change = NO_CHANGE) -> None:
        super().__init__(source.study, name, PolicySpec(scenarios=[Text(BASELINE)], set=values))
        self.source = source
        self.change = Change(tuple(self.layers)) | levers
        self.layers = [*source.layers, *self.change.layers(self.study)]
        self.parts = source.parts_under(self.change)
        self.objective = source.objective

    @property
    def only_withholds_doses(self) -> bool:
        return self.name != NAME and self.source.only_withholds_doses

    def needs(self, scenario: str) -> list[tuple[str, str]]:
        return [(scenario, self.source.name)]

    def describe(self) -> str:
        changes = "changes" if self.name == NAME else "values"
        return f"keeps the decisions of the policy '{self.source.name}', under the {changes} of the study's what_if"

    def edges(self, case: Case, listed: int | None = None) -> Array:
        return self.source.edges(case, listed)

    def of(self, source: FixedPolicy) -> FixedPolicy:
        """Given its source's decisions."""
        return source.under(self.change)


def read_what_if(asked: WhatIfSpec, policies: Mapping[str, Policy], baseline: Policy) -> list[WhatIf]:
    """The policy `what_if`, and those that it is compared with if it has other values."""
    source = policies.get(asked.policy)
    if not isinstance(source, FixedPolicy | Optimised) or BASELINE not in source.scenarios:
        raise InputError(
            f"'{asked.policy}' is no rule or plan of the baseline scenario. {suggest(asked.policy, policies)}"
        )
    _check_values(source, asked.set)
    place = asked.policy.place
    added = [WhatIf(source, Text(NAME, place), asked.set, _levers(source, asked))]
    if asked.set:
        for policy in dict.fromkeys([source, baseline]):
            added.append(WhatIf(policy, Text(UNDER_ITS_VALUES.format(policy.name), place), asked.set))
        for policy in added:
            policy.own_baseline = added[-1].name
    if taken := [policy.name for policy in added if policy.name in policies]:
        raise InputError(f"a policy has the name '{taken[0]}' too. Rename it.")
    return added


def _levers(source: Policy, asked: WhatIfSpec) -> Change:
    if (asked.capacity != 1 and not source.ledger.capacity) or (asked.delay and source.is_pulse):
        raise InputError("'capacity' needs the allocation's capacity or a campaign, and a pulse has no 'delay'.")
    if (asked.supply, asked.delay) != (1, 0) and source.ledger.supply.has_uncounted_stock:
        warn(f"{asked.policy.place}: {UNCOUNTED}")
    levers = Change(supply=asked.supply, capacity=asked.capacity, delay=asked.delay)
    return levers if asked.order is None else levers | source.read_order(asked.order)


def _check_values(source: Policy, values: Changes) -> None:
    study = source.study
    chosen = study.spec.controls if isinstance(source, Optimised) else source.spec.controls
    decided = {id_ for key in chosen for id_, _ in study.scope.select(key)}
    if lost := [key for key in values for id_, _ in study.scope.select(key) if id_ in decided]:
        raise InputError(f"'{source.name}' decides the control '{lost[0]}', so it cannot be set. Add a policy for it.")
