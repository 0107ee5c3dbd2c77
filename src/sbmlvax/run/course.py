"""What the results report of a run: outcomes, curves and doses over time, each run checked against the laws."""

from dataclasses import dataclass

import numpy as np

from sbmlvax.engines.system import starts_that_follow
from sbmlvax.model.expr import Array, sym
from sbmlvax.run.attach import Attached
from sbmlvax.study.case import Case
from sbmlvax.study.laws import DoseLaw, PeopleLaw
from sbmlvax.study.ledger.delivery import Pulse
from sbmlvax.study.study import Study

CURVE_POINTS = 201


def curve_times(horizon: float) -> Array:
    """At which the results list the curves: each whole unit of time, if that makes about the usual number."""
    in_whole_units = horizon % 1 == 0 and CURVE_POINTS / 2 <= horizon <= 2 * CURVE_POINTS
    return np.linspace(0, horizon, int(horizon) + 1 if in_whole_units else CURVE_POINTS)


@dataclass(frozen=True)
class Course:
    """One run. Arrays have time as their first axis."""

    times: Array
    outcomes: Array  # [outcome], at the horizon or at their peak
    curves: Array
    offered: Array  # [time, channel]: doses so far
    given: Array
    dose_totals: dict[str, float]
    breaches: list[str]  # of the laws, in words
    outcomes_so_far: Array  # [time, outcome]
    people: Array  # [time, compartment]
    is_pulse: bool

    def between(self, doses: Array, edges: Array) -> Array:
        """[period, channel]: what `offered` or `given` gains in each period. A pulse at time 0 counts."""
        so_far = np.array([np.interp(edges, self.times, column) for column in doses.T]).T.reshape(len(edges), -1)
        so_far[0] *= edges[0] > 0 and not self.is_pulse
        return np.diff(so_far, axis=0)


class Reported:
    """The formulas of a `Course`, on a model with the parts of all the study's policies, so one build serves them."""

    def __init__(self, study: Study, attached: Attached, method: str) -> None:
        ledger = study.ledger
        outcomes = [sym(outcome.id) for outcome in study.outcomes]
        self.attached = attached
        self._is_pulse = ledger is not None and isinstance(ledger.delivery, Pulse)
        self._totals = ledger.totals if ledger else {}
        self.people = PeopleLaw(attached.model, [*outcomes, *study.curves.values()], method)
        self._doses = DoseLaw(attached.model, ledger)
        # What a run resumes from. The states that a policy adds begin anew today.
        states = dict.fromkeys([*attached.model.derivatives(), *starts_that_follow(attached.model, attached.inputs)])
        self.states = [id_ for id_ in states if study.today and id_ in study.model.variables]
        parts = (
            outcomes,
            list(study.curves.values()),
            ledger.offered if ledger else [],
            ledger.given if ledger else [],
            list(self._totals.values()),
            self.people.observed,
            self._doses.observed,
        )
        self._splits = np.cumsum([len(part) for part in parts[:-1]])
        self.formulas = [formula for part in parts for formula in part]

    def course(self, case: Case, times: Array, observed: Array, final_outcomes: Array) -> Course:
        """`observed` is [time, formula]."""
        outcomes, curves, offered, given, totals, people, doses = np.split(observed, self._splits, axis=1)
        return Course(
            times,
            final_outcomes,
            curves,
            offered,
            given,
            dict(zip(self._totals, totals[-1].tolist(), strict=True)),
            [*self.people.breaches(times, people, case.values), *self._doses.breaches(doses)],
            outcomes,
            people[:, : len(self.people.people)],
            self._is_pulse,
        )
