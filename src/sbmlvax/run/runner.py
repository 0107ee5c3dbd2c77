"""The one way to run a plan.

    pose     a fixed policy, in a scenario or a draw and under a change, becomes a case and a schedule
    run      posed policies are solved for any formulas, by the kernel or by AMICI, with or without a gradient
    course   that run by the study's own method, for all that the results report; `outcomes` gives just those
In a study with a `today`, the past of each case is run once, with no policy, and ends in a state. A run of a policy
starts from that state: in the summary, in the search and under chance. A run that watches the past too, as a fit
does, begins at time 0.
"""

import copy
from collections import deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from sbmlvax.engines.setting import State
from sbmlvax.model.expr import Array, Expr, sym
from sbmlvax.model.periods import ROUNDING, SAME_TIME, euler_times, merge_times
from sbmlvax.policy.amounts import AMOUNT, PlannedAmounts
from sbmlvax.policy.change import NO_CHANGE, Change
from sbmlvax.policy.extra import EXTRA, Extra
from sbmlvax.policy.handout import Part
from sbmlvax.policy.order import ORDER, Order
from sbmlvax.policy.policies import Policies
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import SHARE, Shares
from sbmlvax.policy.visits import VISITS
from sbmlvax.run.attach import Attached, attach, with_fitted_inputs
from sbmlvax.run.burn_in import BurnInRun
from sbmlvax.run.course import Course, Reported, curve_times
from sbmlvax.run.equations import Accuracy, Equations, Outset, Settled
from sbmlvax.run.peaks import peaks_between
from sbmlvax.run.posed import Posed
from sbmlvax.run.runs import Runs, Watch
from sbmlvax.run.second_opinion import OtherRun, SecondOpinion
from sbmlvax.study.case import Case
from sbmlvax.study.study import FittedValues, Study
from sbmlvax.study.values import Layer, Values

PEAK_POINTS = 2001  # at which a peak is first looked for
CHECKED_POINTS = 21  # the laws are checked at least this often
KEPT_NUMBERS = 2e6  # in the states at today of all cases together
KEPT_CASES = 4  # beside those that are still in use


class _Past(NamedTuple):
    times: Array  # before today
    observed: Array  # [time, formula]
    state: State


class Runner:
    """For one study and one method: amici, rk4 or euler. It compiles nothing until a run needs it."""

    def __init__(self, study: Study, policies: Policies, method: str) -> None:
        self.study = study
        self.policies = policies
        self.method = method
        self.euler_step = study.spec.euler_step if method == "euler" else 0.0
        self.accuracy: Accuracy | Settled = Accuracy(self.euler_step or None)  # of the reported numbers
        if method == "rk4":
            self.accuracy = Settled(len(study.outcomes) + len(study.curves))
        self._attached: dict[Hashable, Attached] = {}
        self._equations: dict[tuple[Attached, tuple[Expr, ...]], Equations] = {}
        self._states_today: dict[Hashable, State] = {}
        self._last_past: tuple[Hashable, _Past] | None = None
        self._cases: WeakValueDictionary[Hashable, Case] = WeakValueDictionary()
        self._recent_cases: deque[Case] = deque(maxlen=KEPT_CASES)

    def with_fit(self, fit: FittedValues) -> "Runner":
        """For the study with a calibration's values. The two share what is compiled."""
        fitted = copy.copy(self)
        fitted.study = self.study.with_fit(fit)
        fitted._cases = WeakValueDictionary()
        return fitted

    # Posing

    def pose(self, policy: FixedPolicy, scenario: str, draw: Layer | None = None, change: Change = NO_CHANGE) -> Posed:
        policy = policy.under(change)
        case = self.case(scenario, policy.layers, draw)
        schedule = policy.schedule(case)
        if horizon := policy.change.horizon:
            after = schedule if policy.goes_on(schedule) else self.pose(self.policies.baseline, scenario, draw).schedule
            schedule = self._handing_over(schedule, after, horizon)
            case = self.case(scenario, policy.layers, draw, horizon)
        if case.history and policy.change.without_history:
            history = case.history.without(policy.change.without_history)
            past = case.without_policy and replace(case.without_policy, history=history)
            case = replace(case, history=history, without_policy=past)
        return Posed(case, schedule)

    def case(
        self, scenario: str, policy: Sequence[Layer] = (), draw: Layer | None = None, horizon: float | None = None
    ) -> Case:
        """The numbers of a scenario after its burn-in, and from today on under a policy's layers."""
        key = (scenario, tuple(policy), draw, horizon)
        case = self._cases.get(key)
        if case is None:
            with self.study.about(scenario):
                case = self._cases[key] = self.study.case_of(self.values(scenario, draw), policy, horizon)
            self._recent_cases.append(case)
        return case

    def values(self, scenario: str, draw: Layer | None = None) -> Values:
        """After the burn-in, and before any policy."""
        values = self.study.values(scenario, draw)
        if self.study.burn_in and self.study.burn_in.spec.start_from_it:
            return values.under(Layer.of_numbers("the burn-in", self.burnt_in(scenario, draw)))
        return values

    def burnt_in(self, scenario: str, draw: Layer | None = None) -> dict[str, float]:
        """The state at the end of the burn-in; empty if the study has none."""
        return self._burn_in.state(self.study.values(scenario, draw)) if self._burn_in else {}

    @cached_property
    def _burn_in(self) -> BurnInRun | None:
        return BurnInRun(self.study.model, self.study.burn_in) if self.study.burn_in else None

    def _handing_over(self, schedule: Schedule, after: Schedule, horizon: float) -> Schedule:
        """The schedule, and from its end to a later horizon the last period of another, with that one's controls.

        No visit goes on, since only its calendar keeps it within the supply.
        """
        columns = {}
        for name in schedule.columns | after.columns:
            part = self._part(name)
            idle = np.full((len(schedule.edges) - 1, len(part.words)), part.idle)
            going_on = idle if name == VISITS else after.columns.get(name, idle)
            columns[name] = np.vstack([schedule.columns.get(name, idle), going_on[-1]])
        return Schedule(np.append(schedule.edges, horizon), columns)

    # Equations

    def attached(self, columns: Iterable[str], *, relaxed: bool = False, with_past: bool = False) -> Attached:
        """The model with the parts that read these columns of a schedule. `attach` explains the rest."""
        key = (frozenset(columns), relaxed, with_past)
        if key not in self._attached:
            self._attached[key] = attach(self.study, map(self._part, key[0]), relaxed=relaxed, with_past=with_past)
        return self._attached[key]

    def with_fitted_inputs(self, ids: tuple[str, ...]) -> Attached:
        """The model with its past and no policy, in which these values and the walks are inputs."""
        if ids not in self._attached:
            self._attached[ids] = with_fitted_inputs(self.study, self.attached((), with_past=True), ids)
        return self._attached[ids]

    def _part(self, column: str) -> Part:
        """A search or a change may use parts that none of the study's policies has."""
        if part := self.policies.parts.get(column):
            return part
        ledger = self.policies.baseline.ledger
        if column == ORDER:
            return Order(ledger)
        return {SHARE: Shares, AMOUNT: PlannedAmounts, EXTRA: Extra}[column](ledger.groups)

    def equations(self, attached: Attached, formulas: Sequence[Expr]) -> Equations:
        key = (attached, tuple(formulas))
        if key not in self._equations:
            self._equations[key] = Equations(attached.model, formulas, attached.inputs, self.euler_step)
        return self._equations[key]

    @cached_property
    def reported(self) -> Reported:
        columns = list(self.policies.parts)
        if self.study.ledger and not self.study.ledger.teams:
            columns.append(EXTRA)
        return Reported(self.study, self.attached(columns, with_past=True), self.method)

    def compile(self) -> None:
        """Build the equations of the reported runs now, and not in each of the jobs that need them."""
        equations = self.equations(self.reported.attached, self._reported_and_states)
        if self.method == "amici":
            equations.amici(Accuracy())
        else:
            equations.kernel()

    # Running

    def run(
        self,
        posed: Sequence[Posed],
        watch: Watch,
        accuracy: Accuracy | Settled,
        attached: Attached | None = None,
        states: Sequence[State | None] | None = None,
    ) -> Runs:
        """From these states; or else from each case's state at today, or from time 0 if the watch begins earlier.

        `attached` is by default the model with just the parts that the schedules need.
        """
        from_time_0 = watch.times[0] < self.study.today * (1 - ROUNDING)
        if from_time_0 and any(one.case.without_policy for one in posed):
            raise ValueError("a policy's values hold only from today, so its past is a run of its own")
        attached = attached or self.attached(posed[0].schedule.columns, with_past=from_time_0)
        states = states or [None if from_time_0 else self.state_today(one.case) for one in posed]
        return Runs(self.equations(attached, watch.formulas), attached, posed, states, watch, accuracy)

    def through_today(self, posed: Sequence[Posed], watch: Watch, accuracy: Accuracy) -> Array:
        """[case, time, formula], at times on both sides of today. The past too is run at this accuracy."""
        if watch.times[-1] <= self.study.today:
            posed = [Posed.idle(one.case.past) for one in posed]
        if not any(one.case.without_policy for one in posed):
            return self.run(posed, watch, accuracy).observe()
        attached = self.attached(posed[0].schedule.columns, with_past=True)
        pasts = self._run_pasts([one.case.past for one in posed], watch, accuracy, attached)
        ahead = Watch(self._with_states(watch.formulas), watch.times[len(pasts[0].times) :], watch.after_edges)
        observed = self.run(posed, ahead, accuracy, attached, [past.state for past in pasts]).observe()
        return np.hstack([[past.observed for past in pasts], observed[:, :, : len(watch.formulas)]])

    def outcomes(self, posed: Posed, *times: Array) -> Array:
        """[outcome], by the study's own method, whose steps also end at these times."""
        return self._from_today(posed, *times)[2]

    def course(self, posed: Posed, *times: Array) -> Course:
        """At time 0, the horizon and these times, among others. The past has its own edges and the curves' times."""
        past = self._past(posed.case.past) if posed.case.today else None
        every, observed, outcomes = self._from_today(posed, *times)
        if past:
            every = np.append(past.times, every)
            observed = np.vstack([past.observed, observed])
        return self.reported.course(posed.case, every, observed, outcomes)

    def _from_today(self, posed: Posed, *times: Array) -> tuple[Array, Array, Array]:
        """The times that are looked at, the reported formulas at those, and the outcomes."""
        case = posed.case

        def observe(at: Array) -> Array:
            watch = Watch(self._reported_and_states, at, after_edges=True)
            runs = self.run([posed], watch, self.accuracy, self.reported.attached)
            return np.asarray(runs.observe()[0, :, : len(self.reported.formulas)])

        peaks = np.flatnonzero(self.study.peaks)
        if len(peaks):
            edges = self.reported.attached.edges(posed)
            times += (edges, self.times_for_a_peak(edges, PEAK_POINTS))
        every = merge_times(case.horizon, np.array([case.today]), *times, np.linspace(0, case.horizon, CHECKED_POINTS))
        every = every[every >= case.today]
        observed = observe(every)
        outcomes = self.study.final_outcomes(observed)
        if len(peaks) and not self.euler_step:
            outcomes[peaks] = peaks_between(every, observed[:, peaks], lambda at: observe(at)[:, peaks])
        return every, observed, outcomes

    def times_for_a_peak(self, edges: Array, count: int) -> Array:
        """From today on: about this many, or the ends of the Euler steps, since a peak lies on one of those."""
        times = euler_times(self.euler_step, edges) if self.euler_step else np.linspace(0, edges[-1], count)
        return times[times >= self.study.today * (1 - ROUNDING)]

    # The past

    def state_today(self, case: Case) -> State | None:
        """None if today is time 0."""
        if not case.today:
            return None
        return self._states_today.get(_key_of_past(case.past)) or self._past(case.past).state

    @cached_property
    def _reported_and_states(self) -> list[Expr]:
        return self._with_states(self.reported.formulas)

    def _with_states(self, formulas: Sequence[Expr]) -> list[Expr]:
        return [*formulas, *map(sym, self.reported.states)]

    def _past(self, case: Case) -> _Past:
        """Only the last is kept whole, since it is large. Of the others the state is kept."""
        key = _key_of_past(case)
        if self._last_past is None or self._last_past[0] != key:
            attached = self.reported.attached
            times = merge_times(case.today, attached.edges(Posed.idle(case)), curve_times(case.horizon))
            watch = Watch(self.reported.formulas, times, after_edges=True)
            (past,) = self._run_pasts([case], watch, self.accuracy, attached)
            self._last_past = key, past
            if len(self._states_today) * len(past.state.values) < KEPT_NUMBERS:
                self._states_today[key] = past.state
        return self._last_past[1]

    def _run_pasts(
        self, cases: Sequence[Case], watch: Watch, accuracy: Accuracy | Settled, attached: Attached
    ) -> list[_Past]:
        """What is watched before today, and the state in which each past ends."""
        today = self.study.today
        times = watch.times[watch.times < today * (1 - SAME_TIME)]
        until_today = Watch(self._with_states(watch.formulas), np.append(times, today), watch.after_edges, True)
        runs = self.run(list(map(Posed.idle, cases)), until_today, accuracy, attached)
        pasts = []
        for observed in runs.observe():
            watched, states = np.split(observed, [len(watch.formulas)], axis=1)
            state = State(today, dict(zip(self.reported.states, states[-1].tolist(), strict=True)))
            pasts.append(_Past(times, watched[:-1].copy(), state))
        return pasts

    # Doubts

    @cached_property
    def _second_opinion(self) -> SecondOpinion:
        attached = self.reported.attached
        results = {outcome.quantity: sym(outcome.id) for outcome in self.study.outcomes}
        return SecondOpinion(attached.model, results, attached.inputs, self.reported.people.people)

    def _other_run(self, posed: Posed, course: Course) -> tuple[OtherRun, float]:
        """With the amount that one person is."""
        case = posed.case
        attached = self.reported.attached
        heads = self.study.heads_per_unit(case) or 1.0
        ahead = course.times >= case.today * (1 - ROUNDING)
        edges = attached.edges(posed)
        run = OtherRun(
            Outset(attached.changes(case), self.state_today(case)),
            edges,
            attached.table(posed, edges),
            course.times[ahead],
            course.outcomes_so_far[ahead],
            course.people[ahead] * heads,
        )
        return run, 1 / heads

    def doubts(self, posed: Posed, course: Course) -> list[str]:
        """Warnings: that the kernel disagrees with this run, or that it rests on a fraction of a person."""
        run, person = self._other_run(posed, course)
        weights = self.policies.baseline.weights(posed.case)
        return self._second_opinion.doubts(
            run, at_end_only=True, weights=weights, person=person, is_exact=self.method == "amici"
        )

    def outcomes_without_regrowth(self, posed: Posed, course: Course, time: float) -> Array:
        """Those of the course, but an outbreak that is down to a fraction of a person at this time stays over."""
        run, person = self._other_run(posed, course)
        results = self._second_opinion.if_it_dies_out(run, time, person)
        return course.outcomes if results is None else self.study.final_outcomes(results)


def _key_of_past(case: Case) -> Hashable:
    assert case.history
    return case.horizon, *case.changes, np.append(list(case.changes.values()), case.history.rates).tobytes()
