"""What one more dose is worth under a policy, in each group and period and in the supply.

With L the objective and e[p, c] extra doses that channel c gets evenly over period p, from outside the supply, a dose
is worth -dL/de at e = 0+. The policy goes on as it is: a rule still reacts to the epidemic, and a dose for a group that
has nobody left is worth 0. One adjoint run gives every derivative. Where a state triggers a switch, the kernel's
gradient would miss the switch's shift, and differences of the reference are taken instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.setting import Settings
from sbmlvax.engines.system import lower
from sbmlvax.inputs.errors import warn
from sbmlvax.model.arrays import StoredArray
from sbmlvax.model.expr import Array, sym
from sbmlvax.model.periods import euler_times, period_of, union_of_edges
from sbmlvax.policy.extra import EXTRA
from sbmlvax.policy.schedule import Schedule
from sbmlvax.run.runner import Simulator
from sbmlvax.run.steps import settled
from sbmlvax.study.case import Case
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
    supply: float  # for each dose, if all deliveries and the stockpile grow in proportion


class Marginals:
    """One kernel serves all of a study's policies."""

    def __init__(self, simulator: Simulator) -> None:
        study, attached = simulator.study, simulator.attached
        assert study.ledger
        self._simulator, self._ledger, self._is_euler = simulator, study.ledger, simulator.method == "euler"
        self._euler_step = study.spec.euler_step if self._is_euler else 0.0
        observed = [sym(outcome.id) for outcome in study.outcomes]
        self._system = lower(attached.model, observed, attached.inputs, euler_step=self._euler_step)
        self._settings = Settings(self._system)
        self._peaks = np.array([outcome.is_peak for outcome in study.outcomes])

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self._system, euler=self._is_euler, adjoint=True)

    def __call__(self, schedule: Schedule, case: Case, weights: Array, edges: Array) -> DoseValues | None:
        """`weights` make the objective of the outcomes. None if it would take too many runs."""
        attached, delivery = self._simulator.attached, self._ledger.delivery
        fine = union_of_edges(attached.edges(schedule, case), edges)
        if not isinstance(delivery, Pulse):
            first = case.horizon / FIRST_STEPS
            if self._is_euler:  # a cut must not shorten a step
                first = max(1, round(first / self._euler_step)) * self._euler_step
            fine = union_of_edges(fine, np.array([first]))  # more of a stockpile arrives by then
        table, durations = attached.table(schedule, case, fine)[1], delivery.durations(fine)
        all_doses = float(case.supply.arrived_by(case.horizon).sum())
        if case.today and not isinstance(delivery, Pulse):
            all_doses -= float(case.supply.arrived_by(case.today).sum())
        if isinstance(delivery, Pulse):
            durations = np.full(len(table), 1 / len(table))
        doses, periods = attached.layout[EXTRA], period_of(edges, fine)
        widths = np.bincount(periods, durations)
        more = self._one_more_dose(table, durations, case, all_doses)
        more[fine[1:] <= case.today * (not isinstance(delivery, Pulse))] = 0

        has_gradient = not (self._system.has_state_events if self._is_euler else self._system.switches_on_state)
        nudged, size = table.copy(), (all_doses or 1.0) / durations.sum()
        nudged[:, doses] += NUDGE * size
        nudged[:, : len(delivery.arriving)] += NUDGE * size
        gradient = self._gradient(fine, nudged, case, weights, doses) if has_gradient else None
        if gradient is not None:
            by_dose = np.add.reduceat(gradient[:, doses], np.flatnonzero(np.diff(periods, prepend=-1)))
            by_supply = float((gradient * more).sum())
        elif len(widths) * (doses.stop - doses.start) > MOST_DIFFERENCES:
            warn(
                "marginal.csv is left out: this model has no adjoint, and too many groups and periods for differences."
            )
            return None
        else:
            slope = self._differences(fine, table, case, weights)
            by_dose = np.zeros((len(widths), doses.stop - doses.start))
            for period, channel in np.ndindex(by_dose.shape):
                direction = np.zeros_like(table)
                direction[periods == period, doses.start + channel] = 1
                by_dose[period, channel] = slope(direction, BUMP * (all_doses or 1.0) / float(widths[period]))
            by_supply = slope(more, BUMP * (all_doses or 1.0))
        return DoseValues(edges, 0.0 - by_dose / widths[:, None], 0.0 - by_supply)

    def _one_more_dose(self, table: Array, durations: Array, case: Case, all_doses: float) -> Array:
        """[period, input]: what one more dose of supply adds to the inputs."""
        delivery, more = self._ledger.delivery, np.zeros_like(table)
        scaled = [i for i, id_ in enumerate(delivery.inputs) if id_ not in delivery.flags]
        more[:, scaled] = table[:, scaled] / (all_doses or 1.0)
        if not isinstance(delivery, Pulse):
            more[0, : len(delivery.arriving)] += case.supply.stockpile / (all_doses or 1.0) / durations[0]
        return more

    def _gradient(self, edges: Array, table: Array, case: Case, weights: Array, doses: slice) -> Array | None:
        """[period, input], at a step that halving no longer changes. None if there is no such step."""
        attached, times, since = self._simulator.attached, edges[-1:], self._simulator.state_today(case)
        cuts = euler_times(self._euler_step, edges) if self._is_euler else np.empty(0)
        if weights[self._peaks].any():
            times = cuts if self._is_euler else np.linspace(0, case.horizon, PEAK_POINTS)

        def at_step(step: float) -> Array:
            changes = attached.model.for_step(attached.changes(case), 0.0 if self._is_euler else step / 2)
            solver = self._kernel.bind([self._settings(changes, edges, times, cuts, since=since)], step)
            (observed,) = solver.forward(table[None])
            seeds = np.zeros_like(observed)
            seeds[np.where(self._peaks, observed.argmax(axis=0), -1), np.arange(len(weights))] = weights
            return np.asarray(solver.backward(seeds[None])[0])

        if self._is_euler:
            return at_step(self._euler_step)

        def is_same(coarser: Array, finer: Array) -> bool:
            before, so_far = (np.cumsum(gradient[:, doses], axis=0) for gradient in (coarser, finer))
            return bool(np.abs(so_far - before).max() <= SETTLED / 10 * np.abs(so_far).max())

        trial = settled(at_step, case.horizon / FIRST_STEPS, case.horizon / MOST_STEPS, is_same)
        return trial.found if trial else None

    def _differences(self, edges: Array, table: Array, case: Case, weights: Array) -> Callable[[Array, float], float]:
        def loss(inputs: Array) -> float:
            return float(self._simulator.run_inputs(edges, inputs, case).outcomes @ weights)

        unchanged = loss(table)
        return lambda direction, length: (loss(table + length * direction) - unchanged) / length
