"""The reference engine. AMICI integrates each smooth stretch of time, restarting at every switch."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from sbmlvax.engines.amici_build import ids, load_module
from sbmlvax.engines.setting import Setting, SolverError
from sbmlvax.engines.system import System, slots
from sbmlvax.model.derivative import pull_back
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Array, Expr

Sensitivities = Literal["forward", "adjoint"]

RELATIVE_TOLERANCE = 1e-10
# A strain may cross a border as a tiny fraction of a person, so the absolute tolerance is far below one.
ABSOLUTE_TOLERANCE = 1e-15  # of the largest starting amount
LARGEST_ABSOLUTE_TOLERANCE = 1e-8
MOST_ADAMS_STEPS = 10_000  # on one stretch; a model that needs more is stiff, and BDF takes over
MOST_BDF_STEPS = 1_000_000
MOST_CASCADES = 100
STEPS_IN_SMOOTH_TIME = 400  # at least, so that a narrow bump in time is not stepped over


class AmiciEngine:
    def __init__(
        self,
        system: System,
        sensitivities: Sensitivities | None = None,
        tolerance: float = RELATIVE_TOLERANCE,
    ) -> None:
        self.system, self.sensitivities, self.tolerance = system, sensitivities, tolerance
        self.observe = Program(system.observed)
        self.triggers = Program(event.trigger for event in system.events)
        self.jump = Program(system.jump())
        if sensitivities:
            self.observe_back = self._pulled(system.observed)
            self.jump_back = self._pulled(self.jump.outputs)
        self._module = _Module(system, sensitivities) if system.states else None

    def _pulled(self, outputs: Sequence[Expr]) -> Program:
        leaves = slots("x", len(self.system.states)) + slots("u", len(self.system.inputs))
        return Program(pull_back(outputs, slots("a", len(outputs)), leaves))

    def bind(self, settings: Sequence[Setting]) -> "AmiciSolver":
        return AmiciSolver(self, settings)

    def integrate(
        self, setting: Setting, pieces: slice, inputs: Array, state: Array, seeds: Array | None = None
    ) -> Array:
        """The states at the ends of the pieces; or, given their seeds, the gradient by start state and inputs."""
        if self._module is None or setting.starts[pieces.start] == setting.ends[pieces.stop - 1]:
            if seeds is None:
                return np.tile(state, (pieces.stop - pieces.start, 1))
            return np.concatenate([seeds.sum(axis=0), np.zeros_like(inputs)])
        return self._module.integrate(setting, pieces, inputs, state, seeds, self.tolerance)


class _Module:
    """A compiled model and its two solvers."""

    def __init__(self, system: System, sensitivities: Sensitivities | None) -> None:
        self.model = load_module(system, sensitivities=bool(sensitivities)).get_model()
        from amici.sim import sundials

        logging.getLogger("amici").setLevel(logging.CRITICAL)
        sundials.logger.setLevel(logging.CRITICAL)
        self.sundials, self.system, self.sensitivities = sundials, system, sensitivities
        size = len(system.states)
        names = [*ids("begin", size), *ids("input", len(system.inputs)), *ids("weight", size)]
        names += [*ids("stepped", len(system.schedule)), *ids("constant", len(system.constants))]
        position = {name: i for i, name in enumerate(names)}
        self.free = np.array([position[name] for name in self.model.get_free_parameter_ids()], dtype=int)
        self.fixed = np.array([position[name] for name in self.model.get_fixed_parameter_ids()], dtype=int)
        self.states = np.array([int(name.partition("_")[2]) for name in self.model.get_state_ids()])
        self.ours = np.argsort(self.states)
        self.solvers = [self.model.create_solver(), self.model.create_solver()]
        adams, bdf = self.solvers
        adams.set_linear_multistep_method(sundials.LinearMultistepMethod.adams)
        adams.set_non_linear_solver_iteration(sundials.NonlinearSolverIteration.fixedpoint)
        adams.set_stability_limit_flag(False)
        adams.set_max_steps(MOST_ADAMS_STEPS)
        bdf.set_max_steps(MOST_BDF_STEPS)
        for solver in self.solvers:
            solver.set_sensitivity_method(getattr(sundials.SensitivityMethod, sensitivities or "none"))

    def integrate(
        self,
        setting: Setting,
        pieces: slice,
        inputs: Array,
        state: Array,
        seeds: Array | None,
        tolerance: float,
    ) -> Array:
        model, sundials, size = self.model, self.sundials, len(state)
        adjoint = seeds is not None and self.sensitivities == "adjoint"
        scale = float(np.abs(seeds).max(initial=0)) or 1.0 if seeds is not None else 1.0
        weights = seeds[-1] / scale if seeds is not None else np.zeros(size)
        values = np.concatenate([state, inputs, weights, setting.schedule[pieces.start], setting.constants])
        model.set_fixed_parameters(values[self.fixed].tolist())
        if self.sensitivities:
            model.set_free_parameters(values[self.free].tolist())
        else:
            model.set_initial_state(state[self.states].tolist())
        times = setting.ends[pieces][-1:] if adjoint else setting.ends[pieces]
        model.set_t0(float(setting.starts[pieces.start]))
        model.set_timepoints(times.tolist())
        data = None
        if adjoint:
            data = sundials.ExpData(model.get())
            data.t_start = model.t0()
            data.set_measurements([-1e100])
            data.set_noise_scales(1.0)

        absolute = min(ABSOLUTE_TOLERANCE * (np.abs(setting.state).max() or 1.0), LARGEST_ABSOLUTE_TOLERANCE)
        for solver in self.solvers:
            solver.set_relative_tolerance(tolerance)
            solver.set_absolute_tolerance(absolute)
            solver.set_sensitivity_order(int(seeds is not None))
            solver.set_max_step_size(self.system.smooth_in_time * setting.ends[-1] / STEPS_IN_SMOOTH_TIME)
            if seeds is not None:
                self._set_gradient_tolerances(solver, tolerance)
            if self.sensitivities:
                solver.set_return_data_reporting_mode(sundials.RDataReporting.likelihood if adjoint else 0)
            with warnings.catch_warnings(action="ignore"):
                result = sundials.run_simulation(model, solver, data)
            if result.status == sundials.AMICI_SUCCESS:
                break
        else:
            raise SolverError(
                f"AMICI failed between times {model.t0():g} and {times[-1]:g} "
                f"({sundials.simulation_status_to_str(result.status)}). "
                "Look for a division by 0, a root or logarithm of a negative number, or unbounded growth."
            )
        if seeds is None:
            return np.asarray(result.x[:, self.ours])
        gradient = np.zeros(size + len(inputs))
        gradient[self.free] = (
            -scale * result.sllh if adjoint else np.einsum("tpx,tx->p", result.sx, seeds[:, self.states])
        )
        return gradient

    @staticmethod
    def _set_gradient_tolerances(solver: Any, tolerance: float) -> None:
        for part in ("b", "quadratures", "fsa"):
            getattr(solver, f"set_relative_tolerance_{part}")(tolerance)
            getattr(solver, f"set_absolute_tolerance_{part}")(tolerance / 100)


@dataclass
class _Trace:
    """What a forward run leaves for the way back."""

    inputs: Array
    firsts: Array  # [piece, state]: at its start, after any events
    lasts: Array
    jumps: dict[int, list[dict[str, Any]]] = field(default_factory=dict)  # by piece: the leaves of each jump


class AmiciSolver:
    def __init__(self, engine: AmiciEngine, settings: Sequence[Setting]) -> None:
        self._engine, self._settings = engine, settings
        self._traces: list[_Trace] = []

    def forward(self, inputs: Array) -> Array:
        observed, self._traces = [], []
        for setting, table in zip(self._settings, inputs, strict=True):
            trace = self._run(setting, table)
            observed.append(self._engine.observe(self._at_records(setting, trace), (setting.record_count,)).T)
            if self._engine.sensitivities:
                self._traces.append(trace)
        if not np.isfinite(observed).all():
            raise SolverError("a result is not a finite number. Look for a division by 0 in the formulas.")
        return np.array(observed)

    def backward(self, seeds: Array) -> Array:
        return np.array([self._pull(*case) for case in zip(self._settings, self._traces, seeds, strict=True)])

    @staticmethod
    def _at_records(setting: Setting, trace: _Trace) -> dict[str, Any]:
        at = setting.records >= 0
        return {
            "x": trace.lasts[at].T,
            "u": trace.inputs[setting.periods[at]].T,
            "s": setting.schedule[at].T,
            "k": setting.constants,
            "time": setting.ends[at],
        }

    def _run(self, setting: Setting, inputs: Array) -> _Trace:
        engine, system = self._engine, self._engine.system
        shape = (len(setting.ends), len(system.states))
        trace = _Trace(inputs, np.empty(shape), np.empty(shape))
        state = setting.state
        held = np.array([not event.fires_at_start for event in system.events], dtype=float)
        for pieces in _stretches(setting.fresh):
            first, row = pieces.start, inputs[setting.periods[pieces.start]]
            leaves = {
                "u": row,
                "s": setting.schedule[first],
                "k": setting.constants,
                "time": setting.starts[first],
            }
            jumps = trace.jumps[first] = []
            if first == 0 and system.beginning:
                jumps.append(leaves | {"x": state, "f": np.append(1.0, 0 * held)})
                state = engine.jump(jumps[-1])
            while system.events:
                now = engine.triggers(leaves | {"x": state})
                flags, held = now * (1 - held), now
                if not flags.any():
                    break
                if len(jumps) > MOST_CASCADES:
                    raise SolverError(f"events trigger one another without end at time {setting.starts[first]:g}.")
                jumps.append(leaves | {"x": state, "f": np.append(0.0, flags)})
                state = engine.jump(jumps[-1])
            states = trace.lasts[pieces] = engine.integrate(setting, pieces, row, state)
            trace.firsts[pieces] = np.vstack([state, states[:-1]])
            state = states[-1]
            if system.has_state_events:
                held = engine.triggers(leaves | {"x": state, "time": setting.ends[pieces.stop - 1]})
        return trace

    def _pull(self, setting: Setting, trace: _Trace, seeds: Array) -> Array:
        engine, size = self._engine, len(self._engine.system.states)
        at = setting.records >= 0
        pulled = engine.observe_back(self._at_records(setting, trace) | {"a": seeds.T}, (len(seeds),)).T
        gradient = np.zeros_like(trace.inputs)
        np.add.at(gradient, setting.periods[at], pulled[:, size:])
        state_seeds = np.zeros_like(trace.lasts)
        state_seeds[at] = pulled[:, :size]
        restarts = setting.fresh.astype(bool)
        if engine.sensitivities == "adjoint":  # an adjoint run takes one seed, at its end
            restarts[1:] |= state_seeds[:-1].any(axis=1)
        adjoint = np.zeros(size)
        for pieces in reversed(_stretches(restarts)):
            period = setting.periods[pieces.start]
            state_seeds[pieces.stop - 1] += adjoint
            both = engine.integrate(
                setting, pieces, trace.inputs[period], trace.firsts[pieces.start], state_seeds[pieces]
            )
            for leaves in reversed(trace.jumps.get(pieces.start, [])):
                gradient[period] += both[size:]
                both = engine.jump_back(leaves | {"a": both[:size]})
            gradient[period] += both[size:]
            adjoint = both[:size]
        return gradient


def _stretches(restarts: np.ndarray) -> list[slice]:
    firsts = np.flatnonzero(restarts).tolist()
    return [slice(first, stop) for first, stop in zip(firsts, [*firsts[1:], len(restarts)], strict=True)]
