"""A compiled AMICI model, which integrates smooth equations from one time to some later ones."""

import gc
import itertools
import logging
import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from sbmlvax.engines.amici_build import ids, load_module
from sbmlvax.engines.system import System
from sbmlvax.inputs.errors import SolverError
from sbmlvax.model.expr import Array

Sensitivities = Literal["forward", "adjoint"]
MOST_ADAMS_STEPS = 10_000  # on one stretch; a model that needs more is stiff, and BDF takes over
MOST_BDF_STEPS, MOST_DEEP_STEPS = 1_000_000, 50_000
STEPS_IN_SMOOTH_TIME = 400  # at least, so that a narrow bump in time is not stepped over
MANY_STATES = 150  # from here on, the Jacobian takes longer to build than all the rest
# Factors on the two tolerances. At a kink where an amount leaves 0, the error test can fail at any step size.
LOOSENINGS = ((1, 1), (1, 1e3), (100, 1e6))
NO_TIME = 1e-14  # of the horizon: the solver cannot take a shorter step


@dataclass(frozen=True)
class Stretch:
    """What stays fixed from one restart of the solver to the next."""

    start: float
    state: Array
    inputs: Array  # with the modes
    schedule: Array
    constants: Array
    horizon: float
    absolute_tolerance: float
    is_deepened: bool  # its tolerance is lower than usual, which rounding noise may put out of reach


class StoppedError(SolverError):
    """The solver gave up. `reached` holds the states at the times before that."""

    def __init__(self, message: str, reached: Array) -> None:
        super().__init__(message)
        self.reached = reached


class AmiciModule:
    def __init__(self, system: System, sensitivities: Sensitivities | None, tolerance: float) -> None:
        self._has_jacobian = bool(sensitivities) or len(system.states) < MANY_STATES
        self._model = load_module(
            system, sensitivities=bool(sensitivities), with_jacobian=self._has_jacobian
        ).get_model()
        from amici.sim import sundials

        logging.getLogger("amici").setLevel(logging.CRITICAL)
        sundials.logger.setLevel(logging.CRITICAL)
        self._sundials, self._system, self._sensitivities, self._tolerance = sundials, system, sensitivities, tolerance
        size = len(system.states)
        names = [*ids("begin", size), *ids("input", len(system.inputs)), *ids("weight", size)]
        names += [*ids("stepped", len(system.schedule)), *ids("constant", len(system.constants))]
        position = {name: i for i, name in enumerate(names)}
        self._free = np.array([position[name] for name in self._model.get_free_parameter_ids()], dtype=int)
        self._fixed = np.array([position[name] for name in self._model.get_fixed_parameter_ids()], dtype=int)
        self._states = np.array([int(name.partition("_")[2]) for name in self._model.get_state_ids()])
        self._ours = np.argsort(self._states)
        self._adams = self._solver_for(self._model)
        self._adams.set_linear_multistep_method(sundials.LinearMultistepMethod.adams)
        self._adams.set_non_linear_solver_iteration(sundials.NonlinearSolverIteration.fixedpoint)
        self._adams.set_stability_limit_flag(False)

    def _solver_for(self, model: Any) -> Any:
        solver = model.create_solver()
        solver.set_sensitivity_method(getattr(self._sundials.SensitivityMethod, self._sensitivities or "none"))
        for part in ("b", "quadratures", "fsa"):
            getattr(solver, f"set_relative_tolerance_{part}")(self._tolerance)
            getattr(solver, f"set_absolute_tolerance_{part}")(self._tolerance / 100)
        return solver

    @cached_property
    def _bdf(self) -> tuple[Any, Any]:
        """The model and the solver for a stiff stretch. A large model's Jacobian is built only when one is met."""
        model = self._model if self._has_jacobian else load_module(self._system, sensitivities=False).get_model()
        return model, self._solver_for(model)

    def states(self, stretch: Stretch, times: Array) -> Array:
        """[time, state]"""
        is_later = times - stretch.start > NO_TIME * stretch.horizon
        states = np.tile(stretch.state, (len(times), 1))
        if is_later.any():
            result = self._solve(stretch, times[is_later], None)
            values = result["ptr"].x  # `result.x` would copy them one by one, which takes longer than solving
            view = self._sundials.stdVec2ndarray(values, len(values))
            states[is_later] = view.reshape(is_later.sum(), -1)[:, self._ours]
            if result.status != self._sundials.AMICI_SUCCESS:
                reached = np.logical_and.accumulate(np.isfinite(states).all(axis=1))
                raise StoppedError(self._complaint(result, stretch.start, times[-1]), states[reached])
        return states

    def gradient(self, stretch: Stretch, times: Array, seeds: Array) -> Array:
        """Of sum(seeds * states), by the starting state and then the inputs. The adjoint takes one time only."""
        is_later = times - stretch.start > NO_TIME * stretch.horizon
        gradient = np.concatenate([seeds[~is_later].sum(axis=0), np.zeros_like(stretch.inputs)])
        scale = float(np.abs(seeds[is_later]).max(initial=0))
        if not scale:
            return gradient
        result = self._solve(stretch, times[is_later], seeds[-1] / scale)
        if result.status != self._sundials.AMICI_SUCCESS:
            raise SolverError(self._complaint(result, stretch.start, times[-1]))
        if self._sensitivities == "adjoint":
            gradient[self._free] -= scale * result.sllh
        else:
            gradient[self._free] += np.einsum("tpx,tx->p", result.sx, seeds[is_later][:, self._states])
        return gradient

    def _solve(self, stretch: Stretch, times: Array, weights: Array | None) -> Any:
        """With sensitivities if there are `weights`. Adams' method first, then BDF, and both again more loosely."""
        # AMICI's last result refers to itself, and holds a dense Jacobian that Python's collector does not count.
        gc.collect(0)
        sundials, result = self._sundials, None
        for loosening, is_bdf in itertools.product(LOOSENINGS, (False, True)):
            if is_bdf and stretch.is_deepened and not self._has_jacobian:
                break
            model, solver = self._bdf if is_bdf else (self._model, self._adams)
            solver.set_max_steps(
                (MOST_DEEP_STEPS if stretch.is_deepened else MOST_BDF_STEPS) if is_bdf else MOST_ADAMS_STEPS
            )
            result = self._run(model, solver, loosening, stretch, times, weights)
            has_both_failed = is_bdf and result.status != sundials.AMICI_ERR_FAILURE
            if result.status == sundials.AMICI_SUCCESS or has_both_failed:
                break
        return result

    def _run(
        self,
        model: Any,
        solver: Any,
        loosening: tuple[float, float],
        stretch: Stretch,
        times: Array,
        weights: Array | None,
    ) -> Any:
        sundials, (relative, absolute) = self._sundials, loosening
        adjoint = weights is not None and self._sensitivities == "adjoint"
        own_weights = np.zeros_like(stretch.state) if weights is None else weights
        values = np.concatenate([stretch.state, stretch.inputs, own_weights, stretch.schedule, stretch.constants])
        model.set_fixed_parameters(values[self._fixed].tolist())
        if self._sensitivities:
            model.set_free_parameters(values[self._free].tolist())
        else:
            model.set_initial_state(stretch.state[self._states].tolist())
        model.set_t0(float(stretch.start))
        model.set_timepoints(times.tolist())
        data = None
        if adjoint:
            data = sundials.ExpData(model.get())
            data.t_start = model.t0()
            data.set_measurements([-1e100])
            data.set_noise_scales(1.0)
        solver.set_relative_tolerance(relative * self._tolerance)
        solver.set_absolute_tolerance(absolute * stretch.absolute_tolerance)
        solver.set_sensitivity_order(int(weights is not None))
        solver.set_max_step_size(self._system.smooth_in_time * stretch.horizon / STEPS_IN_SMOOTH_TIME)
        if self._sensitivities:
            solver.set_return_data_reporting_mode(sundials.RDataReporting.likelihood if adjoint else 0)
        with warnings.catch_warnings(action="ignore"):
            return sundials.run_simulation(model, solver, data)

    def _complaint(self, result: Any, start: float, end: float) -> str:
        """In the solver's own words, with the model's names for its states."""

        def name_of(match: re.Match[str]) -> str:
            return self._system.model.label(self._system.states[int(match[1])])

        said = list(dict.fromkeys(" ".join(item.message.split()) for item in result.messages))
        said = [line for line in said if "continue anyway" not in line and "mxhnil" not in line] or said
        words = re.sub(r"\b(?:d)?state_(\d+)(?:dt)?\b", name_of, " ".join(said[:3]))[:600]
        status = self._sundials.simulation_status_to_str(result.status)
        hint = " Look for a division by 0, or a root or logarithm of a negative number." * (
            "NaN" in words or "Inf" in words
        )
        return f"AMICI failed between times {start:g} and {end:g} ({status}). It said: {words}{hint}"
