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
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.spline import controls_on
from sbmlvax.run.equations import Accuracy
from sbmlvax.run.posed import Posed
from sbmlvax.run.runner import Runner
from sbmlvax.search.decisions import Decisions
from sbmlvax.search.goal import Goal, Penalty
from sbmlvax.search.situation import Situation
from sbmlvax.search.surrogate import Surrogate
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study

PROBED_CASES = 4  # of many, on which the surrogate is compared with the reference
LAST_SOFTNESS = 1e-3  # of a smoothed maximum, at the end of a descent

Rank = tuple[float, float]
"""By how far the constraints are missed, and then the objective. Lower is better."""


@dataclass(frozen=True)
class Problem:
    decisions: Decisions
    goal: Goal
    surrogate: Surrogate
    accuracy: Accuracy  # of the surrogate
    shift: Array  # [case, outcome]: what makes the surrogate meet the reference where they were last compared
    known: dict[Hashable, list[Array]] = field(default_factory=dict)  # by schedule and case, as the reference is slow

    @property
    def situation(self) -> Situation:
        return self.decisions.situation

    @property
    def runner(self) -> Runner:
        return self.situation.runner

    @property
    def study(self) -> Study:
        return self.runner.study

    @property
    def policy(self) -> Optimised:
        return self.situation.policy

    @property
    def case(self) -> Case:
        return self.situation.case

    @property
    def cases(self) -> Sequence[Case]:
        return self.situation.cases

    @property
    def subject(self) -> str:
        return f"policy '{self.policy.name}' in scenario '{self.situation.scenario}'"

    # Other problems

    def shifted_at(self, point: Array) -> Self:
        unshifted = self.surrogate.observe(self.decisions.columns(point), self.accuracy)
        return replace(self, shift=self.reference(point) - self.goal.values(unshifted))

    def with_decisions(self, decisions: Decisions, *, relaxed: bool) -> Self:
        surrogate = Surrogate(decisions, self.goal.outcomes, relaxed=relaxed)
        return replace(self, decisions=decisions, surrogate=surrogate, known={})

    def on_periods(self, edges: Array) -> Self:
        return self.with_decisions(self.decisions.on(edges), relaxed=self.surrogate.relaxed)

    def with_step(self, step: float) -> Self:
        return replace(self, accuracy=replace(self.accuracy, step=step))

    def with_limits(self, limits: Array) -> Self:
        return replace(self, goal=self.goal.with_limits(limits))

    # The reference

    def reference(self, point: Array, count: int | None = None) -> Array:
        """[case, outcome]: the goal's outcomes in the first `count` cases."""
        return self.outcomes_of(self.decisions.schedule(point), count)

    def outcomes_of(self, schedule: Schedule, count: int | None = None) -> Array:
        tables = ((name, values.tobytes()) for name, values in sorted(schedule.columns.items()))
        known = self.known.setdefault((schedule.edges.tobytes(), *tables), [])
        for case in self.cases[len(known) : count]:
            # On the surrogate's own periods. With longer pieces, a settled step can be too coarse to judge it by.
            known.append(self.runner.outcomes(Posed(case, schedule), self.decisions.edges)[self.goal.outcomes])
        return np.array(known[:count])

    # The surrogate

    def observe(self, point: Array) -> Array:
        return self.observe_columns(self.decisions.columns(point))

    def observe_columns(self, columns: Mapping[str, Array]) -> Array:
        """[case, record, column]: the outcomes, then any overdrafts."""
        observed = self.surrogate.observe(columns, self.accuracy)
        observed[:, :, : self.shift.shape[1]] += self.shift[:, None]
        return observed

    def pull(self, point: Array, seeds: Array) -> Array:
        """The gradient of sum(seeds * observed) at the point last observed."""
        return self.decisions.pull(point, self.surrogate.pull(seeds))

    def gradient(self, columns: Mapping[str, Array]) -> dict[str, Array]:
        """Of the objective alone, in units of its scale, by each column."""
        no_penalty = Penalty(np.empty(0), 1e-9, 0.0, LAST_SOFTNESS)
        return self.surrogate.pull(self.goal.merit(self.observe_columns(columns), no_penalty)[1])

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

    def imitate(self, posed: Posed, *, as_given: bool = False) -> Array:
        """The point that comes closest to offering what another schedule offers, or what it really gives."""
        return self.decisions.imitate(*self.offers_of(posed, as_given=as_given))

    def offers_of(self, posed: Posed, *, as_given: bool = False) -> tuple[Array, Array, Array]:
        """On the plan's periods: first doses per time [period, vaccine, group], controls, and later doses."""
        edges = self.decisions.edges
        _, vaccines, groups = self.decisions.size
        course = self.runner.course(posed, edges)
        offered = course.between(course.given if as_given else course.offered, edges)
        if self.study.ledger:
            offered /= self.study.ledger.delivery.durations(edges)[:, None]
        first, later = np.split(offered, [vaccines * groups], axis=1)
        return first.reshape(self.decisions.size), controls_on(posed.schedule, edges), later

    def nearest(self, schedule: Schedule) -> Array:
        """The point that imitates this schedule in the plan's own case."""
        return self.imitate(Posed(self.case, schedule))

    @cached_property
    def baseline(self) -> Array:
        return self.imitate(self.situation.pose(self.runner.policies.baseline))
