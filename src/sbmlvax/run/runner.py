"""Runs of a study's policies by a method whose numbers are reported. Each run is checked against the laws.

In a study with a `today`, the past of each case is run once, with no policy, and ends in a state. Every run of a
policy starts from that state: here, in the search and under chance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbmlvax.engines.setting import State
from sbmlvax.engines.system import starts_that_follow
from sbmlvax.model.expr import Array, sym
from sbmlvax.model.periods import ROUNDING, euler_times, merge_times, up_to
from sbmlvax.policy.extra import Extra
from sbmlvax.policy.policies import Policies
from sbmlvax.policy.schedule import Schedule
from sbmlvax.run.attach import attach
from sbmlvax.run.equations import Integrator
from sbmlvax.run.peaks import peaks_between
from sbmlvax.run.second_opinion import Reported, SecondOpinion
from sbmlvax.study.case import Case
from sbmlvax.study.laws import DoseLaw, PeopleLaw
from sbmlvax.study.study import Study

PEAK_POINTS = 2001  # at which a peak is first looked for
CHECKED_POINTS = 21  # the laws are checked at least this often
CURVE_POINTS = 201
KEPT_BYTES = 200e6  # of pasts


def curve_times(horizon: float) -> Array:
    """At which the results list the curves: each whole unit of time, if that makes about the usual number."""
    in_whole_units = horizon % 1 == 0 and CURVE_POINTS / 2 <= horizon <= 2 * CURVE_POINTS
    return np.linspace(0, horizon, int(horizon) + 1 if in_whole_units else CURVE_POINTS)


@dataclass(frozen=True)
class _Past:
    times: Array  # before today
    observed: Array  # [time, formula]
    state: State


@dataclass(frozen=True)
class Course:
    """One run. Arrays have time as their first axis."""

    times: Array
    outcomes: Array  # [outcome], at the horizon or at their peak
    curves: Array
    offered: Array  # [time, channel]: doses so far
    given: Array
    dose_totals: dict[str, float]
    breaches: list[str]  # of the laws, as warnings
    outcomes_so_far: Array  # [time, outcome]
    people: Array  # [time, compartment]
    is_pulse: bool

    def between(self, doses: Array, edges: Array) -> Array:
        """[period, channel]: what `offered` or `given` gains in each period. A pulse at time 0 counts."""
        so_far = np.array([np.interp(edges, self.times, column) for column in doses.T]).T.reshape(len(edges), -1)
        so_far[0] *= edges[0] > 0 and not self.is_pulse
        return np.diff(so_far, axis=0)


class Simulator:
    """One compiled model serves all the study's policies and scenarios."""

    def __init__(self, study: Study, policies: Policies, method: str) -> None:
        self.study, self.policies, self.method = study, policies, method
        extra = [Extra(study.ledger.groups)] if study.ledger and not study.ledger.teams else []
        self.attached = attached = attach(study, [*policies.parts.values(), *extra], with_past=True)
        ledger, outcomes = study.ledger, [sym(outcome.id) for outcome in study.outcomes]
        self._totals = ledger.totals if ledger else {}
        self._people = PeopleLaw(attached.model, [*outcomes, *study.curves.values()], method)
        self._doses = DoseLaw(attached.model, ledger)
        states = [*attached.model.derivatives(), *starts_that_follow(attached.model, attached.inputs)]
        self._states = [id_ for id_ in dict.fromkeys(states) if study.today and id_ in study.model.variables]
        self._pasts: dict[tuple[object, ...], _Past] = {}
        parts = (
            outcomes,
            list(study.curves.values()),
            ledger.offered if ledger else [],
            ledger.given if ledger else [],
            list(self._totals.values()),
            self._people.observed,
            self._doses.observed,
            [sym(id_) for id_ in self._states],
        )
        self._splits = np.cumsum([len(part) for part in parts[:-1]])
        self._peaks = np.array([outcome.is_peak for outcome in study.outcomes])
        observed = [formula for part in parts for formula in part]
        step, results = study.spec.euler_step if method == "euler" else None, len(outcomes) + len(study.curves)
        self._integrator = Integrator(attached.model, observed, attached.inputs, method, step, results)

    def state_today(self, case: Case) -> State | None:
        """None if today is time 0."""
        return self._past(case.past).state if case.today else None

    def _past(self, case: Case) -> _Past:
        key = (case.horizon, *case.changes.items())
        if key not in self._pasts:
            if sum(past.observed.nbytes + 100 * len(past.state.values) for past in self._pasts.values()) > KEPT_BYTES:
                del self._pasts[next(iter(self._pasts))]
            no_policy = Schedule(np.array([0, case.horizon]), {})
            edges, table = self.attached.table(no_policy, case, up_to(self.attached.edges(no_policy, case), case.today))
            times = merge_times(case.today, edges, curve_times(case.horizon))
            observed = self._integrator.run(self.attached.changes(case), edges, table, times, stops_short=True)
            values = dict(zip(self._states, observed[-1, self._splits[-1] :].tolist(), strict=True))
            self._pasts[key] = _Past(times[:-1], observed[:-1, : self._splits[-1]].copy(), State(case.today, values))
        return self._pasts[key]

    def run(self, schedule: Schedule, case: Case, *times: Array) -> Course:
        """The course at time 0, the horizon and these times, among others. The past has its edges and curve times."""
        return self.run_inputs(*self.attached.table(schedule, case), case, *times)

    def run_inputs(self, edges: Array, table: Array, case: Case, *times: Array) -> Course:
        since = self.state_today(case)

        def observe(at: Array) -> Array:
            return self._integrator.run(self.attached.changes(case), edges, table, at, since=since)

        if self._peaks.any():
            is_euler = self.method == "euler"
            grid = (
                euler_times(self.study.spec.euler_step, edges)
                if is_euler
                else np.linspace(0, case.horizon, PEAK_POINTS)
            )
            times = (*times, edges, grid)
        every = merge_times(case.horizon, np.array([case.today]), *times, np.linspace(0, case.horizon, CHECKED_POINTS))
        every = every[every >= case.today]
        observed = observe(every)
        outcomes = observed[:, : len(self._peaks)]
        values = np.where(self._peaks, outcomes.max(axis=0), outcomes[-1])
        if self._peaks.any() and self.method != "euler":
            columns = np.flatnonzero(self._peaks)
            values[columns] = peaks_between(every, outcomes[:, columns], lambda at: observe(at)[:, columns])
        if case.today:
            past = self._past(case.past)
            every, observed = np.append(past.times, every), np.vstack([past.observed, observed[:, : self._splits[-1]]])
        outcomes, curves, offered, given, totals, people, doses, _ = np.split(observed, self._splits, axis=1)
        breaches = [*self._people.breaches(every, people, case.values), *self._doses.breaches(doses)]
        dose_totals = dict(zip(self._totals, totals[-1].tolist(), strict=True))
        amounts = people[:, : len(self._people.people)]
        return Course(
            every,
            values,
            curves,
            offered,
            given,
            dose_totals,
            breaches,
            outcomes,
            amounts,
            self.policies.baseline.is_pulse,
        )

    @cached_property
    def _second_opinion(self) -> SecondOpinion:
        results = {outcome.quantity: sym(outcome.id) for outcome in self.study.outcomes}
        return SecondOpinion(self.attached.model, results, self.attached.inputs, self._people.people)

    def doubts(self, schedule: Schedule, case: Case, course: Course) -> list[str]:
        """Warnings: that the kernel disagrees with this run, or that it rests on a fraction of a person."""
        study, weights = self.study, np.zeros(len(self._peaks))
        weights[list(study.objective)] = case.evaluate(study.objective.values())
        heads = study.heads_per_unit(case) or 1.0
        edges, table = self.attached.table(schedule, case)
        ahead = course.times >= case.today * (1 - ROUNDING)
        results, people = course.outcomes_so_far[ahead], course.people[ahead] * heads
        changes, since = self.attached.changes(case), self.state_today(case)
        run = Reported(changes, edges, table, course.times[ahead], results, people, since)
        return self._second_opinion.doubts(
            run, at_end_only=True, weights=weights, person=1 / heads, is_exact=self.method == "amici"
        )
