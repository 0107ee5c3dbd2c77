"""What one more dose is worth under a policy, in each group and period and in the supply.

With L the objective and e[p, c] extra doses that channel c gets evenly over period p, from outside the supply, a dose
is worth -dL/de at e = 0+. The policy goes on as it is: a rule still reacts to the epidemic, and a dose for a group that
has nobody left is worth 0. One adjoint run gives every derivative. Where a state triggers a switch, the kernel's
gradient would miss the switch's shift, and differences of the reference are taken instead.
"""

from dataclasses import dataclass

import numpy as np

from sbmlvax.inputs.errors import warn
from sbmlvax.model.arrays import StoredArray
from sbmlvax.model.expr import Array, sym
from sbmlvax.model.periods import period_of, union_of_edges
from sbmlvax.policy.extra import EXTRA
from sbmlvax.policy.schedule import Schedule
from sbmlvax.run.equations import Accuracy
from sbmlvax.run.posed import SUPPLY, Posed
from sbmlvax.run.runner import Runner
from sbmlvax.run.runs import Watch
from sbmlvax.run.steps import settled
from sbmlvax.study.ledger.delivery import Pulse

PEAK_POINTS = 401
SETTLED = 5e-3  # of the largest value: by how much halving the step may still change any
FIRST_STEPS, MOST_STEPS = 100, 60_000
NUDGE, BUMP = 1e-9, 2e-4  # of all doses: what selects the side of a kink, and what a difference is taken over
MOST_DIFFERENCES = 600


@dataclass(frozen=True)
class DoseValues:
    """Gains in the objective."""

    edges: StoredArray
    by_dose: StoredArray  # [period, channel]
    supply: float  # for each dose, if all deliveries and the stock grow in proportion


def dose_values(runner: Runner, posed: Posed, weights: Array, edges: Array) -> DoseValues | None:
    """On these periods. `weights` make the objective of the outcomes. None if it would take too many runs."""
    slopes = _Slopes(runner, posed, weights, edges)
    found = slopes.by_adjoint() or slopes.by_differences()
    if found is None:
        warn("marginal.csv is left out: this model has no adjoint, and too many groups and periods for differences.")
        return None
    by_dose, by_supply = found
    return DoseValues(edges, 0.0 - by_dose / slopes.widths[:, None], 0.0 - by_supply)


class _Slopes:
    """Of the objective: by the extra doses per time [period, channel], and by one more dose of supply."""

    def __init__(self, runner: Runner, posed: Posed, weights: Array, edges: Array) -> None:
        self._runner = runner
        self._weights = weights
        self._case = case = posed.case
        self._attached = runner.reported.attached  # so that one kernel serves all of a study's policies
        delivery = runner.policies.baseline.ledger.delivery
        self._vaccines = len(delivery.arriving)
        is_pulse = isinstance(delivery, Pulse)

        fine = union_of_edges(self._attached.edges(posed), edges)
        if not is_pulse:
            first = case.horizon / FIRST_STEPS
            if runner.euler_step:  # a cut must not shorten a step
                first = max(1, round(first / runner.euler_step)) * runner.euler_step
            fine = union_of_edges(fine, np.array([first]))  # more of a stockpile arrives by then
        self._schedule = posed.schedule.on(fine)
        self._periods = period_of(edges, fine)
        self._supply = delivery.input_table(case, fine)
        self._no_extra = np.zeros((len(fine) - 1, len(runner.policies.baseline.ledger.groups.first)))
        self._durations = np.full(len(fine) - 1, 1 / (len(fine) - 1)) if is_pulse else np.diff(fine)
        self.widths = np.bincount(self._periods, self._durations)

        doses = float(case.supply.arrived_by(case.horizon).sum())
        if case.today and not is_pulse:
            doses += float(np.nansum(case.supply.counted) - case.supply.arrived_by(case.today).sum())
        self._doses = doses or 1.0

        # What one more dose of supply adds to the supply's inputs.
        grows = [id_ not in delivery.flags or id_ in delivery.counted for id_ in delivery.inputs]
        self._one_more = np.where(grows, self._supply / self._doses, 0)
        if not is_pulse:
            self._one_more[0, : self._vaccines] += case.supply.stockpile / self._doses / self._durations[0]
            self._one_more[fine[1:] <= case.today] = 0

    def _with(self, extra: Array, more_supply: Array | float = 0.0) -> Posed:
        columns = self._schedule.columns | {EXTRA: extra, SUPPLY: self._supply + more_supply}
        return Posed(self._case, Schedule(self._schedule.edges, columns))

    def by_adjoint(self) -> tuple[Array, float] | None:
        """At a step that halving no longer changes. None if there is no adjoint, or no such step."""
        runner = self._runner
        study = runner.study
        edges = self._schedule.edges
        outcomes = [sym(outcome.id) for outcome in study.outcomes]
        if not runner.equations(self._attached, outcomes).has_kernel_gradient:
            return None
        watch = Watch(
            outcomes, runner.times_for_a_peak(edges, PEAK_POINTS) if self._weights[study.peaks].any() else edges[-1:]
        )
        nudge = NUDGE * self._doses / self._durations.sum()
        is_arrival = np.arange(self._supply.shape[1]) < self._vaccines
        nudged = self._with(self._no_extra + nudge, np.where(is_arrival, nudge, 0))

        def at_step(step: float) -> Array:
            """[period, input]: the supply's inputs, and then the extra doses."""
            runs = runner.run([nudged], watch, Accuracy(step, "adjoint"), self._attached)
            (observed,) = runs.observe()
            seeds = np.zeros_like(observed)
            seeds[np.where(study.peaks, observed.argmax(axis=0), -1), np.arange(len(outcomes))] = self._weights
            gradient = runs.pull(seeds[None])
            return np.hstack([gradient[SUPPLY], gradient[EXTRA]])

        extra = slice(self._supply.shape[1], None)

        def is_same(coarser: Array, finer: Array) -> bool:
            before, so_far = (np.cumsum(gradient[:, extra], axis=0) for gradient in (coarser, finer))
            return bool(np.abs(so_far - before).max() <= SETTLED / 10 * np.abs(so_far).max())

        if runner.euler_step:
            gradient = at_step(runner.euler_step)
        elif trial := settled(at_step, edges[-1] / FIRST_STEPS, edges[-1] / MOST_STEPS, is_same):
            gradient = trial.found
        else:
            return None
        by_dose = np.add.reduceat(gradient[:, extra], np.flatnonzero(np.diff(self._periods, prepend=-1)))
        return by_dose, float((gradient[:, : extra.start] * self._one_more).sum())

    def by_differences(self) -> tuple[Array, float] | None:
        """Of the reported runs. None if they would be too many."""
        by_dose = np.zeros((len(self.widths), self._no_extra.shape[1]))
        if by_dose.size > MOST_DIFFERENCES:
            return None

        def loss(posed: Posed) -> float:
            return float(self._runner.outcomes(posed) @ self._weights)

        unchanged = loss(self._with(self._no_extra))
        bump = BUMP * self._doses
        for period, channel in np.ndindex(by_dose.shape):
            rate = bump / self.widths[period]
            extra = self._no_extra.copy()
            extra[self._periods == period, channel] = rate
            by_dose[period, channel] = (loss(self._with(extra)) - unchanged) / rate
        return by_dose, (loss(self._with(self._no_extra, bump * self._one_more)) - unchanged) / bump
