"""Runs of a study's policies by a method whose numbers are reported."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sbmlvax.engines.integrator import Integrator, negative_species
from sbmlvax.engines.setting import merge_times
from sbmlvax.model.expr import Array, sym
from sbmlvax.model.network import COUNTER
from sbmlvax.policy.attach import attach
from sbmlvax.policy.policies import Policies
from sbmlvax.policy.schedule import Schedule
from sbmlvax.study.study import Case, Study

PEAK_POINTS = 2001  # a reported peak is the largest value at this many times


@dataclass(frozen=True)
class Course:
    """One run. Arrays have time as their first axis."""

    times: Array
    outcomes: Array  # [outcome], at the horizon or at their peak
    curves: Array
    offered: Array  # [time, channel]: doses so far
    given: Array
    dose_totals: dict[str, float]
    lowest: str  # a species that went clearly below 0, if any did

    def between(self, doses: Array, edges: Array) -> Array:
        """[period, channel]: what `offered` or `given` gains in each period. A pulse at time 0 counts."""
        so_far = np.array([np.interp(edges[1:], self.times, column) for column in doses.T]).T
        return np.diff(so_far.reshape(len(edges) - 1, -1), axis=0, prepend=0)


class Simulator:
    """One compiled model serves all the study's policies and scenarios."""

    def __init__(self, study: Study, policies: Policies, method: str, used: Collection[str] = ()) -> None:
        self.study, self.policies, self.method = study, policies, method
        self.attached = attached = attach(study, policies, {*policies.columns, *used})
        needed = attached.model.reach(outcome.id for outcome in study.outcomes)
        self._people = [s.id for s in study.model.species if s.id in needed and s.role != COUNTER and not s.rule]
        parts = (
            [sym(id_) for id_ in self._people],
            [sym(outcome.id) for outcome in study.outcomes],
            list(study.curves.values()),
            attached.offered,
            attached.given,
            [sym(id_) for id_ in attached.dose_totals.values()],
        )
        self._splits = np.cumsum([len(part) for part in parts[:-1]])
        self._peaks = np.array([outcome.is_peak for outcome in study.outcomes])
        observed = [formula for part in parts for formula in part]
        self._integrator = Integrator(attached.model, observed, attached.inputs, method, study.spec.euler_step)

    def run(self, schedule: Schedule, case: Case, *times: Array) -> Course:
        """The course at time 0, the horizon and these times."""
        edges, table = self.attached.table(schedule, case)
        fine = np.linspace(0, case.horizon, PEAK_POINTS if self._peaks.any() else 2)
        every = merge_times(case.horizon, *times, *([edges] if self._peaks.any() else []), fine)
        observed = self._integrator.run(self.attached.changes(case), edges, table, every)
        people, outcomes, curves, offered, given, totals = np.split(observed, self._splits, axis=1)
        values = np.where(self._peaks, outcomes.max(axis=0), outcomes[-1])
        doses = dict(zip(self.attached.dose_totals, totals[-1].tolist(), strict=True))
        lowest = negative_species(self.study.model, self._people, people)
        return Course(every, values, curves, offered, given, doses, lowest)
