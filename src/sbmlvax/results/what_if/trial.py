"""One policy under a `what_if`, as the page runs it. Here it runs on the native build of the page's kernel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.setting import Setting, Settings
from sbmlvax.engines.system import lower
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array, sym
from sbmlvax.model.periods import euler_times, merge_times
from sbmlvax.policy.kinds.best_campaign import BestCampaign
from sbmlvax.policy.kinds.campaign import Campaign
from sbmlvax.policy.kinds.what_if import WhatIf, read_what_if
from sbmlvax.policy.order import Order
from sbmlvax.policy.policy import Policy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.visits import VISITS, Planner, Route
from sbmlvax.results.records import Task
from sbmlvax.results.session import Session
from sbmlvax.run.attach import attach
from sbmlvax.study.case import Case
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.schema import WhatIfSpec
from sbmlvax.study.values import Layer

MOST_CURVES, MOST_IN_AN_ORDER = 8, 30
POINTS, POINTS_FOR_A_PEAK = 91, 601


@dataclass(frozen=True)
class Change:
    supply: float = 1.0
    delay: float = 0.0
    capacity: float = 1.0
    is_reordered: bool = False  # the groups in their own order stand for any
    factors: tuple[tuple[str, float], ...] = ()  # on parameters, by name


@dataclass(frozen=True)
class Posed:
    case: Case
    edges: Array
    inputs: Array  # [period, input]
    setting: Setting


class Trial:
    def __init__(self, session: Session, policy: str) -> None:
        self.session, self.study, self.task = session, session.study, Task(session.methods[0], BASELINE, policy)
        study, ledger, self.source = self.study, self.study.ledger, session.policy(self.task)
        self.route: Route | None = (
            session.route(self.task) if isinstance(self.source, Campaign | BestCampaign) else None
        )
        groups = len(ledger.groups.names) if ledger and ledger.knows_when_served and not self.source.is_pulse else 0
        self.has_order = self.route is None and 2 <= groups <= MOST_IN_AN_ORDER
        parts = [*session.policies.parts_of(session.schedule(self.task)), *self.source.later_doses]
        self.attached = attach(study, [*parts, Order(ledger)] if ledger and self.has_order else parts)
        self.curves = list(study.curves)[:MOST_CURVES]
        self.euler_step = study.spec.euler_step if self.task.method == "euler" else 0.0
        observed = [*(sym(outcome.id) for outcome in study.outcomes), *(study.curves[name] for name in self.curves)]
        self.system = lower(self.attached.model, observed, self.attached.inputs, euler_step=self.euler_step)
        self.kernel, self._settings = Kernel(self.system, euler=bool(self.euler_step)), Settings(self.system)
        self.peaks = np.array([outcome.is_peak for outcome in study.outcomes])
        self.times = self._times(study.case(BASELINE).horizon)

    def _times(self, horizon: float) -> Array:
        """At which it is observed. None may cut an Euler step, and whole days cut no other."""
        today = self.study.today
        times = np.linspace(today, horizon, POINTS_FOR_A_PEAK if self.peaks.any() else POINTS)
        step = self.euler_step or (self.study.calendar.day if self.route is not None else 0.0)
        if step:
            steps = np.arange(today, horizon, step) if self.euler_step and self.peaks.any() else times
            times = np.round(steps / step) * step
        times = merge_times(horizon, np.array([today]), times)
        return times[times >= today]

    def policy(self, change: Change) -> Policy:
        """Just as the pipeline reads the YAML that the page gives."""
        ledger, asked = self.study.ledger, dict[str, Any](order=None)
        if ledger and (change.is_reordered or self.route is not None):
            stops = [(group,) for group in range(len(ledger.groups.names))] if self.route is None else self.route
            asked["order"] = [[Text(ledger.groups.names[group]) for group in stop] for stop in stops]
        asked["set"] = {Text(name): Text(f"{factor!r} * {name}") for name, factor in change.factors}
        asked |= {"supply": change.supply, "delay": change.delay, "capacity": change.capacity}
        spec = WhatIfSpec.model_construct(policy=Text(self.source.name), **asked)
        return read_what_if(self.study, spec, self.session.policies.by_name)

    def pose(self, change: Change, step: float, draw: Layer | None = None) -> Posed:
        """A campaign's inputs are by day, since the page makes its calendar."""
        policy = self.policy(change)
        case = self.study.case(BASELINE, policy.layers, draw)
        if isinstance(policy, WhatIf):
            schedule = policy.schedule(self.session.schedule(self.task, case), case)
        else:
            planner = Planner(self.study, case)
            schedule = Schedule(planner.days, {VISITS: planner.rates(planner.calendar(self.route or ()), planner.days)})
        edges, inputs = self.attached.table(schedule, case)
        changes = self.attached.model.for_step(self.attached.changes(case), self.shortest_time(step))
        cuts = euler_times(self.euler_step, edges) if self.euler_step else ()
        since = self.session.simulator(self.task.method).state_today(case)
        return Posed(case, edges, inputs, self._settings(changes, edges, self.times, cuts, since=since))

    def shortest_time(self, step: float) -> float:
        """In which a pool may empty, so that the step is stable."""
        return 0.0 if self.euler_step else step / 2

    def outcomes(self, posed: Posed, step: float) -> Array:
        (observed,) = self.kernel.bind([posed.setting], step).forward(posed.inputs[None])
        own = observed[:, : len(self.peaks)]
        return np.asarray(np.where(self.peaks, own.max(axis=0), own[-1]))

    def run(self, change: Change, step: float) -> Array:
        return self.outcomes(self.pose(change, step), step)
