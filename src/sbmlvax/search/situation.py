"""What one plan is asked to serve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.change import NO_CHANGE, Change
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.run.posed import Posed
from sbmlvax.run.runner import Runner
from sbmlvax.study.case import Case
from sbmlvax.study.values import Layer


@dataclass(frozen=True)
class Situation:
    """An optimised policy in one scenario, perhaps under a change, which then holds for its rivals too."""

    runner: Runner
    policy: Optimised
    scenario: str
    change: Change = NO_CHANGE
    stated: Case | None = None  # stands for all its cases in a check, which has no fit and no burn-in yet

    @cached_property
    def worlds(self) -> list[str]:
        """The scenarios that the one plan is for."""
        if self.policy.spec.over == "worlds":
            return sorted(self.policy.worlds(self.scenario).values())
        return [self.scenario]

    @cached_property
    def _variants(self) -> list[tuple[str, Layer | None]]:
        """The scenario and the draw of each case."""
        if self.policy.spec.over == "draws":
            draws = self.runner.study.draws
            return [(self.scenario, draw) for draw in draws.layers(draws.optimise)]
        return [(world, None) for world in self.worlds]

    @cached_property
    def _layers(self) -> list[Layer]:
        return [*self.policy.layers, *self.change.layers(self.runner.study)]

    @cached_property
    def case(self) -> Case:
        """At the scenario's own values, which set the periods and the supply."""
        return self.stated or self.runner.case(self.scenario, self._layers)

    @cached_property
    def cases(self) -> list[Case]:
        """That the one plan is judged in."""
        if self.stated:
            return [self.stated]
        return [self.runner.case(scenario, self._layers, draw) for scenario, draw in self._variants]

    @property
    def rules(self) -> list[FixedPolicy]:
        return self.runner.policies.rules_in(self.scenario)

    def pose(self, rule: FixedPolicy) -> Posed:
        return self.runner.pose(rule, self.scenario, change=self.change)

    def outcomes_of(self, rule: FixedPolicy) -> Array:
        """[case, outcome]"""
        posed = (self.runner.pose(rule, scenario, draw, self.change) for scenario, draw in self._variants)
        return np.array([self.runner.outcomes(one) for one in posed])
