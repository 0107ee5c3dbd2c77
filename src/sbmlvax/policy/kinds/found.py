"""A schedule that a search or a replay has found, as a fixed policy."""

from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.policy.change import Change
from sbmlvax.policy.controls import CONTROL
from sbmlvax.policy.later_doses import LATER
from sbmlvax.policy.policy import FixedPolicy, Policy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.spline import SPLINE
from sbmlvax.study.case import Case


class Found(FixedPolicy):
    """Under a change that it was not made for, its amounts follow the supply and its periods the delay."""

    def __init__(self, source: Policy, schedule: Schedule, made_for: Change) -> None:
        super().__init__(source.study, Text(source.name, source.place), source.spec)
        self.layers = source.layers
        self.objective = source.objective
        self.later_doses = source.later_doses
        self._source = source
        self._schedule = schedule
        self._made_for = made_for

    def describe(self) -> str:
        return self._source.describe()

    def goes_on(self, schedule: Schedule) -> bool:
        return False

    def as_decided(self, case: Case) -> Schedule:
        return self.doses(case, self._schedule.edges)

    def doses(self, case: Case, edges: Array) -> Schedule:
        columns = dict(self._schedule.columns)
        for name in columns.keys() & {AMOUNT, LATER}:
            columns[name] = self.change.supply / self._made_for.supply * columns[name]
        delay = self.change.delay - self._made_for.delay
        if not delay or columns.keys() & {SPLINE, CONTROL}:  # those are tied to their times
            return Schedule(edges, columns)
        return Schedule(edges + delay, columns).on(union_of_edges(edges[[0, -1]], edges[1:-1] + delay))
