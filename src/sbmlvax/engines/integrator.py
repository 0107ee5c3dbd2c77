"""One deterministic run of a model, by any of the three methods."""

from collections.abc import Mapping, Sequence

import numpy as np

from sbmlvax.engines.amici_engine import AmiciEngine
from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.setting import Setting, Settings, SolverError, merge_times
from sbmlvax.engines.system import lower
from sbmlvax.inputs.errors import InputError, warn
from sbmlvax.model.expr import Array, Expr
from sbmlvax.model.network import Model

MOST_EULER_STEPS = 2_000_000
RK4_AGREEMENT = 1e-7  # between two halvings, of each output's largest value
RK4_COARSE = 1e-3
RK4_HALVINGS = 16


def euler_times(step: float, edges: Array) -> Array:
    """The times that Euler steps visit: the multiples of the step, and every edge of a period."""
    if edges[-1] / step > MOST_EULER_STEPS:
        raise InputError(f"an Euler step of {step:g} needs more than {MOST_EULER_STEPS:,} steps. Use a longer one.")
    return merge_times(float(edges[-1]), edges, step * np.arange(np.ceil(edges[-1] / step)))


def negative_species(model: Model, ids: Sequence[str], amounts: Array) -> str:
    """The species that falls furthest below 0 in [time, species], beyond a solver's rounding; else empty."""
    below = amounts.min(axis=0) + 1e-6 * np.abs(amounts).max(axis=0) + 1e-9 * np.abs(amounts).max(initial=0)
    return model.label(ids[int(below.argmin())]) if (below < 0).any() else ""


def _disagreement(coarse: Array, fine: Array) -> float:
    size = np.abs(fine).max(axis=0)
    return float((np.abs(fine - coarse) / (size + 1e-9 * size.max() + 1e-300)).max())


class Integrator:
    """`method` is amici, rk4 or euler. Without a step, rk4 halves its own until the result settles."""

    def __init__(
        self,
        model: Model,
        observed: Sequence[Expr],
        inputs: Sequence[str],
        method: str,
        step: float | None = None,
    ) -> None:
        self.method, self.step = method, step
        self._settings = Settings(lower(model, observed, inputs, euler_step=step or 0 if method == "euler" else 0))
        system = self._settings.system
        self._engine = AmiciEngine(system) if method == "amici" else Kernel(system, euler=method == "euler")

    def run(self, changes: Mapping[str, float], edges: Array, inputs: Array, times: Array) -> Array:
        """The observed [time, observed], for inputs [period, input]."""
        if isinstance(self._engine, AmiciEngine):
            return np.asarray(self._engine.bind([self._settings(changes, edges, times)]).forward(inputs[None])[0])
        if self.step is None:
            return self._settled(self._engine, self._settings(changes, edges, times), inputs)
        if self.method == "rk4":
            return self._at_step(
                self._engine,
                self._settings.system.model.for_step(changes, self.step / 2),
                edges,
                inputs,
                times,
                self.step,
            )
        # An output must not shorten an Euler step, which is a straight line anyway.
        visited = euler_times(self.step, edges)
        observed = self._engine.bind([self._settings(changes, edges, visited)], self.step).forward(inputs[None])[0]
        return np.array([np.interp(times, visited, column) for column in observed.T]).T

    def _at_step(
        self, kernel: Kernel, changes: Mapping[str, float], edges: Array, inputs: Array, times: Array, step: float
    ) -> Array:
        setting = self._settings(changes, edges, times)
        used = min(step, (setting.ends - setting.starts).max())
        observed, finer = (kernel.bind([setting], h).forward(inputs[None])[0] for h in (used, used / 2))
        if (error := _disagreement(observed, finer)) > RK4_COARSE:
            warn(f"The step {used:g} is too coarse: half of it changes a result by {error:.1%}.")
        return np.asarray(observed)

    @staticmethod
    def _settled(kernel: Kernel, setting: Setting, inputs: Array) -> Array:
        step, previous, error = (
            min(setting.ends[-1] / 100, (setting.ends - setting.starts).max()),
            None,
            np.inf,
        )
        for halving in range(RK4_HALVINGS):
            try:
                observed: Array = kernel.bind([setting], step / 2**halving).forward(inputs[None])[0]
            except SolverError:
                previous = None
                continue
            if previous is not None:
                error = _disagreement(previous, observed)
                if error < RK4_AGREEMENT:
                    return observed
            previous = observed
        if previous is None or error > RK4_COARSE:
            raise SolverError(
                "no Runge-Kutta step gives a settled result; the model may be stiff. Use the method amici."
            )
        warn(f"The Runge-Kutta result settled only to {error:.1g}. The method amici is more exact.")
        return previous
