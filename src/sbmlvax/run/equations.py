"""One deterministic run of a model, by any of the three methods."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from sbmlvax.engines.amici_engine import AmiciEngine
from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.setting import Setting, Settings, State
from sbmlvax.engines.system import lower
from sbmlvax.inputs.errors import SolverError, warn
from sbmlvax.model.expr import Array, Expr
from sbmlvax.model.network import Model
from sbmlvax.model.periods import SAME_TIME, euler_times
from sbmlvax.run.steps import trials

RK4_AGREEMENT = 1e-7  # between two halvings, of each output's largest value
RK4_RESULTS = 1e-4  # the same, where only a study's outcomes must settle. The finer run is off by far less
RK4_COARSE = 1e-3
RK4_HALVINGS = 15


def _disagreement(coarse: Array, fine: Array) -> float:
    size = np.abs(fine).max(axis=0)
    return float((np.abs(fine - coarse) / (size + 1e-9 * size.max() + 1e-300)).max())


class Integrator:
    """`method` is amici, rk4 or euler.

    Without a step, rk4 halves its own until all the observed settle, or else the first `results` of them.
    """

    def __init__(
        self,
        model: Model,
        observed: Sequence[Expr],
        inputs: Sequence[str],
        method: str,
        step: float | None = None,
        results: int | None = None,
    ) -> None:
        self.method, self.step, self._results = method, step, results
        self._settings = Settings(lower(model, observed, inputs, euler_step=step or 0 if method == "euler" else 0))
        system = self._settings.system
        self._engine = AmiciEngine(system) if method == "amici" else Kernel(system, euler=method == "euler")

    def run(
        self,
        changes: Mapping[str, float],
        edges: Array,
        inputs: Array,
        times: Array,
        *,
        since: State | None = None,
        stops_short: bool = False,
    ) -> Array:
        """The observed [time, observed], for inputs [period, input]. A period begins on its first edge.

        `Settings` explains the last two arguments.
        """
        if self.method == "rk4" and self.step:
            changes = self._settings.system.model.for_step(changes, self.step / 2)
        setting_at = partial(self._settings, changes, edges, since=since, stops_short=stops_short)
        if self.method == "euler" and self.step:
            return self._by_euler(
                setting_at, edges[edges >= since.time * (1 - 1e-9)] if since else edges, inputs, times
            )
        setting = setting_at(times, after_edges=True)
        if isinstance(self._engine, AmiciEngine):
            return np.asarray(self._engine.bind([setting]).forward(inputs[None])[0])
        if self.step is None:
            return self._settled(self._engine, setting, inputs)
        return self._at_step(self._engine, setting, inputs, self.step)

    def _by_euler(self, setting_at: Callable[..., Setting], edges: Array, inputs: Array, times: Array) -> Array:
        """An output must not shorten an Euler step, which is a straight line anyway."""
        assert isinstance(self._engine, Kernel) and self.step
        kernel, step = self._engine, self.step
        visited = euler_times(step, edges)
        visited = visited[visited >= edges[0]]

        def at_steps(*, after_edges: bool) -> Array:
            setting = setting_at(visited, after_edges=after_edges)
            return np.asarray(kernel.bind([setting], step).forward(inputs[None])[0])

        within = np.clip(np.searchsorted(visited, times + SAME_TIME * edges[-1]) - 1, 0, len(visited) - 2)
        part = np.clip((times - visited[within]) / np.diff(visited)[within], 0, 1)[:, None]
        starts = ends = at_steps(after_edges=True)
        if np.isin(visited[within[part[:, 0] > 1e-9] + 1], edges[1:-1]).any():
            ends = at_steps(after_edges=False)
        return np.asarray((1 - part) * starts[within] + part * ends[within + 1])

    @staticmethod
    def _at_step(kernel: Kernel, setting: Setting, inputs: Array, step: float) -> Array:
        used = min(step, (setting.ends - setting.starts).max())
        observed, finer = (kernel.bind([setting], h).forward(inputs[None])[0] for h in (used, used / 2))
        if (error := _disagreement(observed, finer)) > RK4_COARSE:
            warn(f"The step {used:g} is too coarse: half of it changes a result by {error:.1%}.")
        return np.asarray(observed)

    def _settled(self, kernel: Kernel, setting: Setting, inputs: Array) -> Array:
        def run(step: float) -> Array:
            return np.asarray(kernel.bind([setting], step).forward(inputs[None])[0])

        first = min(setting.ends[-1] / 100, (setting.ends - setting.starts).max())
        error, judged = np.inf, slice(self._results)
        for trial in trials(run, first, first / 2**RK4_HALVINGS):
            error = _disagreement(trial.coarser[-1][:, judged], trial.found[:, judged]) if trial.coarser else np.inf
            if error < (RK4_RESULTS if self._results else RK4_AGREEMENT):
                return trial.found
        if error > RK4_COARSE:
            raise SolverError(
                "no Runge-Kutta step gives a settled result; the model may be stiff. Use the method amici."
            )
        warn(f"The Runge-Kutta result settled only to {error:.1g}. The method amici is more exact.")
        return trial.found
