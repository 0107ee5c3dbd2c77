"""A model's equations, solved by AMICI or by the kernel. This is the one door to the deterministic engines.

It knows nothing of studies: `Runner` fills in what a policy and a case say.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sbmlvax.engines.amici_engine import ABSOLUTE_TOLERANCE, LARGEST_ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE, AmiciEngine
from sbmlvax.engines.amici_module import Sensitivities
from sbmlvax.engines.cache import compiler
from sbmlvax.engines.kernel import LANES, Kernel
from sbmlvax.engines.setting import Setting, Settings, Solver, State
from sbmlvax.engines.smoothing import smoothed
from sbmlvax.engines.system import lower
from sbmlvax.engines.webassembly import Module, compile_for_a_page
from sbmlvax.inputs.errors import SolverError, warn
from sbmlvax.model.expr import Array, Expr
from sbmlvax.model.network import Model
from sbmlvax.model.periods import SAME_TIME, euler_times, nearest
from sbmlvax.run.steps import trials

RK4_AGREEMENT = 1e-7  # between two halvings, of each output's largest value
RK4_RESULTS = 1e-4  # the same, where only a study's outcomes must settle. The finer run is off by far less
RK4_COARSE = 1e-3
RK4_HALVINGS = 15
TOLERANCES = {
    "amici_relative": RELATIVE_TOLERANCE,
    "amici_absolute_of_largest_amount": ABSOLUTE_TOLERANCE,
    "amici_absolute_at_most": LARGEST_ABSOLUTE_TOLERANCE,
}


@dataclass(frozen=True)
class Accuracy:
    """The kernel at one step, or AMICI.

    The kernel follows a pool or a store that empties no faster than in half a step, so it is stable at any step.
    """

    step: float | None = None  # None for AMICI
    gradient: Sensitivities | None = None  # AMICI's way to it, if one is wanted. The kernel's is always its adjoint
    ramp: float = 0.0  # the kernel's width of each switch on a state, as a part of the sizes that it compares
    tolerance: float = RELATIVE_TOLERANCE  # AMICI's

    @property
    def engine(self) -> str:
        return "kernel" if self.step else "amici"


@dataclass(frozen=True)
class Settled:
    """Runge-Kutta on the exact equations, with its step halved until the first so many outputs settle, or all."""

    results: int | None = None


class Outset(NamedTuple):
    """What one run begins with."""

    changes: Mapping[str, float]  # of the model's own values
    since: State | None = None  # in place of time 0


@dataclass(frozen=True)
class Timeline:
    """`Settings` explains each field."""

    edges: Array
    times: Array
    after_edges: bool = False
    stops_short: bool = False


class Equations:
    """Lowered once, and compiled for an engine when that is first asked for."""

    def __init__(
        self, model: Model, observed: Sequence[Expr], inputs: Sequence[str] = (), euler_step: float = 0.0
    ) -> None:
        self.euler_step = euler_step
        self.system = lower(model, observed, inputs, euler_step=euler_step)
        self._settings = Settings(self.system)
        self._kernels: dict[tuple[bool, int, float], Kernel] = {}
        self._amici: dict[Accuracy, AmiciEngine] = {}

    @property
    def has_kernel_gradient(self) -> bool:
        """Runge-Kutta's adjoint would miss the shift of a switch on a state. Euler steps switch only between steps."""
        return not (self.system.has_state_events if self.euler_step else self.system.switches_on_state)

    def kernel(self, *, adjoint: bool = False, lanes: int = 1, ramp: float = 0.0) -> Kernel:
        key = (adjoint, lanes, ramp)
        if key not in self._kernels:
            system = smoothed(self.system, ramp) if ramp else self.system
            self._kernels[key] = Kernel(system, euler=bool(self.euler_step), adjoint=adjoint, lanes=lanes)
        return self._kernels[key]

    def amici(self, accuracy: Accuracy) -> AmiciEngine:
        if accuracy not in self._amici:
            way = accuracy.gradient
            if way and self.system.switches_on_state:
                way = "forward"  # locating a switch takes many short stretches, for which this is the cheaper
            self._amici[accuracy] = AmiciEngine(self.system, way, accuracy.tolerance)
        return self._amici[accuracy]

    def for_a_page(self, constants: Sequence[Expr], state: Sequence[Expr], schedule: Sequence[Expr]) -> Module:
        """The kernel as WebAssembly, with formulas for what a `Setting` holds in numbers."""
        return compile_for_a_page(self.kernel().library, constants, state, schedule)

    def shortest_time(self, step: float | None) -> float:
        """In which a pool or a store may empty."""
        return step / 2 if step and not self.euler_step else 0.0

    def setting(self, outset: Outset, timeline: Timeline, step: float | None = None) -> Setting:
        return self._settings(
            outset.changes,
            timeline.edges,
            timeline.times,
            euler_times(self.euler_step, timeline.edges) if self.euler_step else (),
            after_edges=timeline.after_edges,
            since=outset.since,
            stops_short=timeline.stops_short,
            shortest_time=self.shortest_time(step),
        )

    def bind(self, outsets: Sequence[Outset], timeline: Timeline, accuracy: Accuracy | Settled) -> Solver:
        if isinstance(accuracy, Settled):
            return _Settling(self.kernel(), [self.setting(outset, timeline) for outset in outsets], accuracy)
        if accuracy.step is None:
            return self.amici(accuracy).bind([self.setting(outset, timeline) for outset in outsets])

        step = accuracy.step
        lanes = LANES if len(outsets) > 2 else 1
        kernel = self.kernel(adjoint=bool(accuracy.gradient), lanes=lanes, ramp=accuracy.ramp)

        def at(timeline: Timeline) -> Solver:
            return kernel.bind([self.setting(outset, timeline, step) for outset in outsets], step)

        if self.euler_step:
            visited = euler_times(self.euler_step, timeline.edges)
            off_by = np.abs(visited[nearest(visited, timeline.times)] - timeline.times)
            if off_by.max() > SAME_TIME * visited[-1]:
                return _BetweenSteps(at, visited, timeline)
        return at(timeline)

    def solve(self, changes: Mapping[str, float], times: Array, accuracy: Accuracy | Settled) -> Array:
        """[time, observed], for equations without inputs."""
        timeline = Timeline(np.array([0, times[-1]]), times, after_edges=True)
        return np.asarray(self.bind([Outset(changes)], timeline, accuracy).forward(np.empty((1, 1, 0)))[0])


class _BetweenSteps:
    """An output must not shorten an Euler step. The step is a straight line, so the output is a mean of its ends."""

    def __init__(self, solver_at: Callable[[Timeline], Solver], visited: Array, timeline: Timeline) -> None:
        steps = np.searchsorted(visited, timeline.times + SAME_TIME * visited[-1]) - 1
        steps = np.clip(steps, 0, len(visited) - 2)
        self._part = np.clip((timeline.times - visited[steps]) / np.diff(visited)[steps], 0, 1)[:, None]
        self._steps = steps - steps[0]
        at_ends = replace(timeline, times=visited[steps[0] :])
        self._starts = self._ends = solver_at(at_ends)
        ends_on_an_edge = np.isin(visited[steps[self._part[:, 0] > 1e-9] + 1], timeline.edges[1:-1]).any()
        if timeline.after_edges and ends_on_an_edge:  # a step ends with the inputs that it began with
            self._ends = solver_at(replace(at_ends, after_edges=False))
        self._records = len(at_ends.times)

    def forward(self, inputs: Array) -> Array:
        starts = self._starts.forward(inputs)
        ends = starts if self._ends is self._starts else self._ends.forward(inputs)
        return np.asarray((1 - self._part) * starts[:, self._steps] + self._part * ends[:, self._steps + 1])

    def backward(self, seeds: Array) -> Array:
        at_starts, at_ends = np.zeros((2, len(seeds), self._records, seeds.shape[2]))
        np.add.at(at_starts.swapaxes(0, 1), self._steps, ((1 - self._part) * seeds).swapaxes(0, 1))
        np.add.at(at_ends.swapaxes(0, 1), self._steps + 1, (self._part * seeds).swapaxes(0, 1))
        if self._ends is self._starts:
            return self._starts.backward(at_starts + at_ends)
        return self._starts.backward(at_starts) + self._ends.backward(at_ends)


class _Settling:
    """Solves each case by `Settled`."""

    def __init__(self, kernel: Kernel, settings: Sequence[Setting], accuracy: Settled) -> None:
        self._kernel = kernel
        self._settings = settings
        self._results = accuracy.results

    def forward(self, inputs: Array) -> Array:
        return np.array([self._settled(setting, table) for setting, table in zip(self._settings, inputs, strict=True)])

    def backward(self, seeds: Array) -> Array:
        raise SolverError("a run that chooses its own step has no gradient.")

    def _settled(self, setting: Setting, inputs: Array) -> Array:
        def run(step: float) -> Array:
            return np.asarray(self._kernel.bind([setting], step).forward(inputs[None])[0])

        first = min(setting.ends[-1] / 100, setting.longest_piece)
        judged = slice(self._results)
        error = np.inf
        for trial in trials(run, first, first / 2**RK4_HALVINGS):
            error = disagreement(trial.coarser[-1][:, judged], trial.found[:, judged]) if trial.coarser else np.inf
            if error < (RK4_RESULTS if self._results else RK4_AGREEMENT):
                return trial.found
        if error > RK4_COARSE:
            raise SolverError(
                "no Runge-Kutta step gives a settled result; the model may be stiff. Use the method amici."
            )
        warn(f"The Runge-Kutta result settled only to {error:.1g}. The method amici is more exact.")
        return trial.found


def disagreement(coarse: Array, fine: Array) -> float:
    """Between two runs [time, output], as a part of each output's largest value."""
    size = np.abs(fine).max(axis=0)
    return float((np.abs(fine - coarse) / (size + 1e-9 * size.max() + 1e-300)).max())


def require_compiler() -> None:
    """Every engine needs one, so a run says at once if there is none."""
    compiler()
