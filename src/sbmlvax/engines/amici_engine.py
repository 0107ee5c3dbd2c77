"""The reference engine: AMICI integrates each smooth stretch of time, and restarts at every switch."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sbmlvax.engines.amici_module import AmiciModule, Sensitivities, StoppedError
from sbmlvax.engines.amici_run import Equations, Run
from sbmlvax.engines.amici_tape import Adjoint, Assignments
from sbmlvax.engines.setting import Setting
from sbmlvax.engines.switching import Switching
from sbmlvax.engines.system import System
from sbmlvax.inputs.errors import SolverError
from sbmlvax.model.derivative import pull_back
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Array, slots

RELATIVE_TOLERANCE = 1e-10
# A strain may cross a border as a tiny fraction of a person, so the absolute tolerance is far below one.
ABSOLUTE_TOLERANCE = 1e-15  # of the largest starting amount
LARGEST_ABSOLUTE_TOLERANCE = 1e-8
DEEPER, MOST_DEEPENINGS = 1e-25, 4  # the factor on it after an amount has come back from near it


class AmiciEngine:
    def __init__(
        self, system: System, sensitivities: Sensitivities | None = None, tolerance: float = RELATIVE_TOLERANCE
    ) -> None:
        self.system, switching = system, Switching(system)
        module = AmiciModule(switching.smooth, sensitivities, tolerance) if system.states else None
        events = [Assignments(system, event.assignments) for event in system.events]
        self.equations = Equations(
            system, switching, module, events, Assignments(system, system.beginning), sensitivities
        )
        self.observe = Program(system.observed)
        self.people = np.isin(system.states, system.model.people or system.states)

    @cached_property
    def observe_back(self) -> Program:
        system = self.system
        leaves = slots("x", len(system.states)) + slots("u", len(system.inputs))
        return Program(pull_back(system.observed, slots("a", len(system.observed)), leaves))

    def bind(self, settings: Sequence[Setting]) -> "AmiciSolver":
        return AmiciSolver(self, settings)

    def run(self, setting: Setting, inputs: Array) -> Run:
        """An epidemic that comes back from a trough is only as exact as the trough, so then it is run again."""
        tolerance = min(ABSOLUTE_TOLERANCE * (np.abs(setting.state).max(initial=0) or 1.0), LARGEST_ABSOLUTE_TOLERANCE)
        run, failure = None, None
        for depth in range(1 + MOST_DEEPENINGS):
            try:
                run = Run(self.equations, setting, inputs, tolerance, is_deepened=depth > 0)
            except StoppedError as error:  # perhaps since noise in a trough has grown, with the wrong sign
                if run or failure:
                    break
                failure = error
            else:
                if not _comes_back(run.lasts[:, self.people], 1e7 * tolerance):
                    break
            tolerance *= DEEPER
        if run is None:
            assert failure
            raise failure
        return run


def _comes_back(amounts: Array, floor: float) -> bool:
    """Whether an amount, [time, amount], falls below the floor and is far from 0 again later."""
    size = np.abs(amounts)
    earlier, later = np.maximum.accumulate(size), np.maximum.accumulate(size[::-1])[::-1]
    return bool(
        ((size > 0) & (size < floor) & (np.minimum(earlier, later) > np.maximum(1e3 * size, floor / 1e3))).any()
    )


class AmiciSolver:
    def __init__(self, engine: AmiciEngine, settings: Sequence[Setting]) -> None:
        self._engine, self._settings = engine, settings
        self._runs: list[tuple[Run, Array]] = []

    def forward(self, inputs: Array) -> Array:
        observed, self._runs = [], []
        for setting, table in zip(self._settings, inputs, strict=True):
            run = self._engine.run(setting, table)
            observed.append(self._engine.observe(_at_records(setting, run, table), (setting.record_count,)).T)
            if self._engine.equations.sensitivities:
                self._runs.append((run, table))
        if not np.isfinite(observed).all():
            raise SolverError("a result is not a finite number. Look for a division by 0 in the formulas.")
        return np.array(observed)

    def backward(self, seeds: Array) -> Array:
        gradients = []
        for setting, (run, table), own in zip(self._settings, self._runs, seeds, strict=True):
            size = len(setting.state)
            pulled = self._engine.observe_back(_at_records(setting, run, table) | {"a": own.T}, (len(own),)).T
            adjoint = Adjoint(np.zeros(size), np.zeros_like(table), pulled[:, :size])
            np.add.at(adjoint.inputs, setting.periods[setting.records >= 0], pulled[:, size:])
            for step in reversed(run.tape):
                step.back(adjoint)
            gradients.append(adjoint.inputs)
        return np.array(gradients)


def _at_records(setting: Setting, run: Run, inputs: Array) -> dict[str, Any]:
    at = setting.records >= 0
    return {
        "x": run.lasts[at].T,
        "u": inputs[setting.periods[at]].T,
        "s": setting.schedule[at].T,
        "k": setting.constants,
        "time": setting.ends[at],
    }
