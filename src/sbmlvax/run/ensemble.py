"""Many whole runs of one set of cases, from time 0 on the kernel. Only the inputs change, so each is quick."""

from collections.abc import Sequence

import numpy as np

from sbmlvax.engines.kernel import LANES, Kernel
from sbmlvax.engines.setting import Setting, Settings
from sbmlvax.engines.system import lower
from sbmlvax.inputs.errors import SolverError
from sbmlvax.model.expr import Array, sym
from sbmlvax.model.periods import euler_times
from sbmlvax.run.attach import Attached
from sbmlvax.run.steps import settled
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study

AGREEMENT = 1e-4  # between two steps, of the objective
FIRST_STEPS, MOST_STEPS = 100, 100_000


class Ensemble:
    def __init__(self, study: Study, attached: Attached, cases: Sequence[Case], edges: Array, probe: Array) -> None:
        """The step is the study's Euler step, or one that halving does not change for the inputs `probe`."""
        self._attached, self._cases, self._edges = attached, cases, edges
        self._euler_step = study.spec.euler_step if study.spec.methods[0] == "euler" else 0.0
        outcomes = [study.outcomes[position] for position in study.objective]
        self._is_peak = np.array([outcome.is_peak for outcome in outcomes])
        self._weights = np.array([case.evaluate(study.objective.values()) for case in cases])
        self._times = edges[edges >= study.today - 1e-9] if self._is_peak.any() else np.array([study.today, edges[-1]])
        system = lower(
            attached.model, [sym(outcome.id) for outcome in outcomes], attached.inputs, euler_step=self._euler_step
        )
        self._settings = Settings(system)
        self._kernel = Kernel(system, euler=bool(self._euler_step), lanes=LANES if len(cases) > 2 else 1)
        step = self._euler_step or self._settled_step(probe)
        self._solver = self._kernel.bind([self._setting(case, step) for case in cases], step)

    def _setting(self, case: Case, step: float) -> Setting:
        changes = self._attached.model.for_step(self._attached.changes(case), 0.0 if self._euler_step else step / 2)
        cuts = euler_times(self._euler_step, self._edges) if self._euler_step else ()
        return self._settings(changes, self._edges, self._times, cuts)

    def _settled_step(self, probe: Array) -> float:
        some = self._cases[:LANES]

        def run(step: float) -> Array:
            solver = self._kernel.bind([self._setting(case, step) for case in some], step)
            return solver.forward(np.broadcast_to(probe, (len(some), *probe.shape)))[:, -1]

        def is_same(coarser: Array, finer: Array) -> bool:
            return bool(np.abs(finer - coarser).max() <= AGREEMENT * np.abs(finer).max())

        horizon = float(self._edges[-1])
        trial = settled(
            run, min(horizon / FIRST_STEPS, 2 * float(np.median(np.diff(self._edges)))), horizon / MOST_STEPS, is_same
        )
        if trial is None:
            raise SolverError("no step of the kernel gives a settled result, so the model may be stiff.")
        return trial.step

    def losses(self, inputs: Array) -> tuple[Array, Array]:
        """[case]: the objective by the horizon, and its part before today. Lower is better. Inputs may be by case."""
        observed = self._solver.forward(np.broadcast_to(inputs, (len(self._cases), *inputs.shape[-2:])))
        whole = np.where(self._is_peak, observed.max(axis=1), observed[:, -1])
        before = np.where(self._is_peak, 0, observed[:, 0])
        return (whole * self._weights).sum(axis=1), (before * self._weights).sum(axis=1)
