"""One optimised policy in one scenario: its cases, decisions and goal, and the two ways to solve its equations.

The surrogate is quick and has a gradient. The reference is the method that results are reported by.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from sbmlvax.inputs.errors import SolverError
from sbmlvax.model.expr import Array
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.spline import controls_on
from sbmlvax.run.runner import Course, Simulator
from sbmlvax.search.decisions import Decisions
from sbmlvax.search.goal import Goal
from sbmlvax.search.surrogate import Method, Surrogate
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study

PROBED_CASES = 4  # of many, on which the surrogate is compared with the reference
KEPT_RUNS = 40
Rank = tuple[float, float]
"""By how far the constraints are missed, and then the objective. Lower is better."""


@dataclass(frozen=True)
class Problem:
    simulator: Simulator
    policy: Optimised
    scenario: str
    case: Case
    cases: Sequence[Case]  # that the one plan is for
    decisions: Decisions
    goal: Goal
    surrogate: Surrogate
    method: Method
    shift: Array  # [case, outcome]: what makes the surrogate meet the reference where they were last compared
    runs: dict[Hashable, Course] = field(default_factory=dict)  # the reference is slow, and often asked the same

    @property
    def study(self) -> Study:
        return self.simulator.study

    @property
    def subject(self) -> str:
        return f"policy '{self.policy.name}' in scenario '{self.scenario}'"

    # Other problems

    def shifted_at(self, point: Array) -> Self:
        unshifted = self.surrogate.observe(self.decisions.columns(point), self.method)
        return replace(self, shift=self.reference(point) - self.goal.values(unshifted))

    def on_periods(self, edges: Array) -> Self:
        decisions = Decisions(self.policy, self.case, self.cases, edges=edges)
        return replace(self, decisions=decisions, surrogate=self.surrogate.on(decisions), runs={})

    def on_real_delivery(self) -> Self:
        """Which cuts planned amounts off when the doses run out."""
        return replace(self, method=replace(self.method, is_relaxed=False))

    def with_limits(self, limits: Array) -> Self:
        return replace(self, goal=self.goal.with_limits(limits))

    # The reference

    def reference(self, point: Array, count: int | None = None) -> Array:
        """[case, outcome]: the goal's outcomes in the first `count` cases."""
        return self.outcomes_of(self.decisions.schedule(point), count)

    def outcomes_of(self, schedule: Schedule, count: int | None = None) -> Array:
        return np.array([self._run(schedule, case).outcomes[self.goal.outcomes] for case in self.cases[:count]])

    def _run(self, schedule: Schedule, case: Case) -> Course:
        columns = ((name, values.tobytes()) for name, values in sorted(schedule.columns.items()))
        key = (schedule.edges.tobytes(), *columns, *case.changes.items())
        if key not in self.runs:
            if len(self.runs) > KEPT_RUNS:
                del self.runs[next(iter(self.runs))]
            self.runs[key] = self.simulator.run(schedule, case, self.decisions.edges)
        return self.runs[key]

    # The surrogate

    def observe(self, point: Array) -> Array:
        return self.observe_columns(self.decisions.columns(point))

    def observe_columns(self, columns: Mapping[str, Array]) -> Array:
        """[case, record, column]: the outcomes, then any overdrafts."""
        observed = self.surrogate.observe(columns, self.method)
        observed[:, :, : self.shift.shape[1]] += self.shift[:, None]
        return observed

    def pull(self, point: Array, seeds: Array) -> Array:
        """The gradient of sum(seeds * observed) at the point last observed."""
        return self.decisions.pull(point, self.surrogate.pull(seeds))

    def rank(self, point: Array) -> Rank:
        return self.rank_of(self.decisions.columns(point))

    def rank_of(self, columns: Mapping[str, Array]) -> Rank:
        try:
            observed = self.observe_columns(columns)
        except SolverError:
            return np.inf, np.inf
        values = self.goal.values(observed)
        return self.goal.violation(values, observed), self.goal.objective(values)

    # Points

    def imitate(self, schedule: Schedule, case: Case, *, as_given: bool = False) -> Array:
        """The point that comes closest to offering what another schedule offers, or what it really gives."""
        by_group, controls, later = self.offers_of(schedule, case, self.decisions, as_given=as_given)
        point, edges, periods = self.decisions.imitate(by_group, controls, later), self.decisions.edges, len(by_group)
        if self.policy.is_order:  # in the order of the mean time of their doses
            doses = by_group.sum(axis=1) + 1e-300 * (np.arange(periods) == periods - 1)[:, None]
            return self.in_order([[group] for group in np.argsort(edges[1:] @ doses / doses.sum(axis=0))], point)
        return point

    def offers_of(
        self, schedule: Schedule, case: Case, decisions: Decisions, *, as_given: bool = False
    ) -> tuple[Array, Array, Array]:
        """On the periods of these decisions: first doses per time [period, vaccine, group], controls, later doses."""
        edges, (periods, vaccines, groups) = decisions.edges, decisions.size
        course = self._run(schedule, case) if decisions is self.decisions else self.simulator.run(schedule, case, edges)
        offered = course.between(course.given if as_given else course.offered, edges)
        if self.study.ledger:
            offered /= self.study.ledger.delivery.durations(edges)[:, None]
        first, later = np.split(offered, [vaccines * groups], axis=1)
        return first.reshape(periods, vaccines, groups), controls_on(schedule, edges), later

    def in_order(self, tiers: Sequence[Sequence[int]], like: Array) -> Array:
        """The point that serves these tiers one after another, with the controls of `like`."""
        assert self.decisions.turns
        return self.decisions.with_turns(like, self.decisions.turns.of_tiers(tiers))

    def random(self, generator: np.random.Generator) -> Array:
        point = self.decisions.random(generator)
        if self.policy.is_order:
            return self.in_order(generator.permutation(self.decisions.size[2])[:, None].tolist(), point)
        return point

    def imitate_fixed(self, policy: FixedPolicy) -> Array:
        case = self.study.case(self.scenario, policy.layers)
        return self.imitate(policy.schedule(case), case)

    def all_to(self, groups: np.ndarray) -> Array:
        """The point that gives all of each period's doses to one group, with the controls at their most."""
        shares = np.eye(max(1, self.decisions.size[2]))[groups][:, None, : self.decisions.size[2]]
        offered = shares * self.decisions.supply[..., None]
        point = self.decisions.imitate(offered, np.full((len(groups), len(self.study.controls)), np.inf))
        if self.policy.is_order:
            first_ones = dict.fromkeys([*groups.tolist(), *range(self.decisions.size[2])])
            return self.in_order([[group] for group in first_ones], point)
        return point

    @cached_property
    def baseline(self) -> Array:
        return self.imitate_fixed(self.simulator.policies.baseline)
