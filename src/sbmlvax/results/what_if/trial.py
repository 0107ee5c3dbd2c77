"""One policy under a change, as the page runs it. Here it runs on the native build of the page's kernel."""

import copy
from typing import NamedTuple

import numpy as np

from sbmlvax.model.expr import Array, sym
from sbmlvax.model.periods import merge_times, union_of_edges
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.change import Change
from sbmlvax.policy.order import ORDER
from sbmlvax.results.session import Session
from sbmlvax.run.equations import Accuracy
from sbmlvax.run.posed import Posed
from sbmlvax.run.runs import Runs, Watch
from sbmlvax.study.case import Case
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.values import Layer

MOST_CURVES, MOST_IN_AN_ORDER = 8, 30
POINTS, POINTS_FOR_A_PEAK = 91, 601


class TrialRun(NamedTuple):
    """A case, and its run as it is bound to the kernel."""

    case: Case
    runs: Runs


class Trial:
    def __init__(self, session: Session, policy: str) -> None:
        self.study = study = session.study
        self.runner = runner = session.runner()
        self.policy = session.fixed(session.baseline._replace(policy=policy))
        self.route = self.policy.route
        posed = runner.pose(self.policy, BASELINE)
        self.case = posed.case

        ledger = study.ledger
        groups = len(ledger.groups.names) if ledger and ledger.knows_when_served and not self.policy.is_pulse else 0
        self.has_order = self.route is None and 2 <= groups <= MOST_IN_AN_ORDER
        self.any_order = tuple((group,) for group in range(groups)) if self.has_order else None  # one stands for all
        self._baseline = session.policies.baseline
        columns = [*posed.schedule.columns, *runner.pose(self._baseline, BASELINE).schedule.columns]
        columns += [part.column for part in self.policy.later_doses]
        self.attached = runner.attached([*columns, ORDER] if self.has_order else columns)

        self.curves = list(study.curves)[:MOST_CURVES]
        observed = [*(sym(outcome.id) for outcome in study.outcomes), *(study.curves[name] for name in self.curves)]
        self.times = self._times(self.case.horizon)
        self._watch = Watch(observed, self.times)
        self.equations = runner.equations(self.attached, observed)

    def of_the_baseline(self) -> "Trial":
        """On the same equations, since a parameter's slider moves both sides of the comparison."""
        other = copy.copy(self)
        other.policy = self._baseline
        other.route = None  # any calendar of its own stays as it is
        return other

    def _times(self, horizon: float) -> Array:
        """At which it is observed. None may cut an Euler step, and whole days cut no other."""
        today = self.study.today
        has_peaks = self.study.peaks.any()
        euler_step = self.runner.euler_step
        times = np.linspace(today, horizon, POINTS_FOR_A_PEAK if has_peaks else POINTS)
        step = euler_step or (self.study.calendar.day if self.route is not None else 0.0)
        if step:
            steps = np.arange(today, horizon, step) if euler_step and has_peaks else times
            times = np.round(steps / step) * step
        times = merge_times(horizon, np.array([today]), times)
        return times[times >= today]

    def bind(self, change: Change, step: float, draw: Layer | None = None) -> TrialRun:
        """A campaign's inputs are by day, since the page makes its calendar."""
        posed = self.runner.pose(self.policy, BASELINE, draw, change)
        if self.route is not None:
            days = union_of_edges(planner_of(self.study, posed.case).days, posed.schedule.edges)
            posed = Posed(posed.case, posed.schedule.on(days))
        return TrialRun(posed.case, self.runner.run([posed], self._watch, Accuracy(step), self.attached))

    def outcomes(self, tried: TrialRun) -> Array:
        return self.study.final_outcomes(tried.runs.observe()[0])

    def loss(self, tried: TrialRun) -> float:
        return float(self.study.loss(tried.case, self.outcomes(tried)))

    def run(self, change: Change, step: float) -> Array:
        return self.outcomes(self.bind(change, step))
