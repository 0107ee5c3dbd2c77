"""`rule`: shares by population, even shares, no doses, or shares in proportion to any formula."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from sbmlvax.grammar.scope import Stratum
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import ZERO, Array, Expr, add, maximum, sym
from sbmlvax.policy.handout import TINY, Handout, Inputs, Part
from sbmlvax.policy.kinds.priority import OrderSpec, Priority, PrioritySpec
from sbmlvax.policy.policy import FixedPolicy, Policy, PolicySpec, Unchanged
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import SHARE, Shares, offer_shares, population_shares
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.delivery import Flow
from sbmlvax.study.study import Study

_WORDS = {"population": "shares doses by population", "even": "shares doses evenly", "none": "gives no doses"}
_INSTRUCTIONS = {
    "population": "Share the doses in proportion to each group's population.",
    "even": "Give each group the same number of doses.",
    "none": "Give no doses.",
    "susceptibles": "Share the doses in proportion to the people in each group who are still susceptible.",
    "incidence": "Share the doses in proportion to each group's new infections at the time.",
}
_USUAL_WEIGHTS = {"susceptibles": "S", "incidence": "infection"}  # unless the study defines these names


class RuleSpec(PolicySpec):
    rule: Text = Field(description="population, even, none, oldest_first, or a formula of weights.")


class Weights(Part):
    """Shares in proportion to each group's weight, which may follow the state. Its input is 1 where it holds."""

    words = ("holds",)

    def __init__(self, name: str, weights: Sequence[Expr]) -> None:
        self.column, self.weights = f"rule:{name}", weights

    def offer(self, handout: Handout, inputs: Inputs) -> None:
        shares: list[Expr] = []
        for is_open in handout.groups.is_open:
            weights = [maximum(TINY, w) if can else ZERO for w, can in zip(self.weights, is_open, strict=True)]
            unit = inputs[0] / add(weights)
            shares += [unit * weight for weight in weights]
        offer_shares(handout, shares)


class Overflow(Part):
    """Pro rata passes on the doses that a group cannot take. If it lost them, any plan would look better than it is."""

    column, words = "overflow", ("holds",)

    def prepare(self, handout: Handout, inputs: Inputs) -> None:
        handout.overflows = inputs[0]
        handout.counts_refusals = maximum(handout.counts_refusals, inputs[0])


class Rule(FixedPolicy):
    key, schema = "rule", RuleSpec

    def __init__(self, study: Study, name: Text, spec: RuleSpec) -> None:
        super().__init__(study, name, spec)
        self._rule, groups = spec.rule, self.ledger.groups
        if spec.rule == "population" and self.ledger.population is None:
            raise InputError("pro rata needs allocation.population. Give it, or compare with a policy 'rule: even'.")
        self._people_axes, self._weights = groups.people_axes, None
        if spec.rule not in _WORDS:
            self._weights = Weights(name, [groups.total(stratum, self._weight) for stratum in groups.strata])
        self._is_idle = spec.rule == "none" and bool(study.spec.campaign)  # a model without shares is much quicker
        if not self._is_idle:
            self.parts.append(self._weights or Shares(groups))
        has_limits = self.ledger.max_doses or self.ledger.capacity or any(channel.room for channel in groups.first)
        may_lose = isinstance(self.ledger.delivery, Flow) and len(groups.names) > 1 and has_limits
        self._overflows = spec.rule == "population" and self.ledger.spec.overflow is None and may_lose
        if self._overflows:
            self.parts.append(Overflow())

    @classmethod
    def read(cls, study: Study, name: Text, spec: RuleSpec) -> list[Policy]:
        if study.ledger is None and spec.rule in ("none", "unchanged"):
            return [Unchanged(study, name, spec)]
        if spec.rule == "oldest_first":
            common = {key: getattr(spec, key) for key in PolicySpec.model_fields}
            order = OrderSpec(descending=Text("age"))
            return [Priority(study, name, PrioritySpec.model_construct(priority=order, **common))]
        return [cls(study, name, spec)]

    def _weight(self, stratum: Stratum) -> Expr:
        scope = self.study.scope
        if self._rule not in _USUAL_WEIGHTS or scope.knows(self._rule):
            return self.study.formulas.any(self._rule, stratum)
        usual = _USUAL_WEIGHTS[self._rule]
        if not scope.knows(usual) or not set(self._people_axes) <= set(scope.symbol(usual).axes):
            raise InputError(f"define '{self._rule}' for each group under 'expressions'.")
        # As for pro rata, an axis on which a dose moves people does not say who they are.
        own = {axis: stratum[axis] for axis in self._people_axes}
        return add(sym(id_) for id_, _ in scope.select(usual, own))

    def describe(self) -> str:
        return _WORDS.get(self._rule, f"shares doses in proportion to {self._rule}")

    def instruction(self) -> str:
        if self._rule in _INSTRUCTIONS and (self._rule in _WORDS or not self.study.scope.knows(self._rule)):
            return _INSTRUCTIONS[self._rule]
        return f"Share the doses in proportion to each group's {self._rule}, as it is at the time."

    def doses(self, case: Case, edges: Array) -> Schedule:
        periods, is_open = len(edges) - 1, self.ledger.groups.is_open
        if self._is_idle:
            return Schedule(edges, {})
        if self._weights:
            if (case.evaluate(self._weights.weights) < 0).any():
                raise InputError("a rule's weights must be 0 or more.")
            return Schedule(edges, {self._weights.column: np.ones((periods, 1))})
        shares = np.zeros(is_open.shape)
        if self._rule == "population":
            shares = population_shares(self.ledger, case)
        elif self._rule == "even":
            shares = is_open / is_open.sum(axis=1, keepdims=True)
        columns = {SHARE: np.tile(shares.ravel(), (periods, 1))}
        if self._overflows:
            columns[Overflow.column] = np.ones((periods, 1))
        return Schedule(edges, columns)
