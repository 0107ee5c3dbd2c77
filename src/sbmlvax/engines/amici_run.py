"""One run of the reference engine: smooth stretches by AMICI, and between them switches and events as SBML has them.

The modes are looked at on a fine grid. Where one has changed, the stretch is integrated again on finer and finer
grids, and the switch is made at the first point beyond it. So a start on a threshold, strict and loose comparisons
and compound triggers need no special care: each condition is simply evaluated.

Where the equations on both sides of a switch lead back to it, the state slides along it, with the mix of the two
that keeps it there (Filippov 1988).
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from sbmlvax.engines.amici_module import AmiciModule, Sensitivities, StoppedError, Stretch
from sbmlvax.engines.amici_tape import Assignments, Crossing, Departure, Flow, Reading, Step, Writing
from sbmlvax.engines.setting import Setting
from sbmlvax.engines.switching import Switching
from sbmlvax.engines.system import System
from sbmlvax.inputs.errors import SolverError
from sbmlvax.model.expr import Array

LOOKS = 4096  # in one horizon
FEWEST_LOOKS = 48  # in one call of the solver
RESOLUTION = 2e-12  # of the horizon: how closely a switch is located
GRAZE_RESOLUTION = 1e-8
SLIDING_STEPS = 2000  # in one horizon
MOST_CASCADES, MOST_SWITCHES = 10_000, 100_000


@dataclass(frozen=True)
class Equations:
    """A system made ready to run."""

    system: System
    switching: Switching
    module: AmiciModule | None  # None without states
    events: list[Assignments]
    beginning: Assignments
    sensitivities: Sensitivities | None


@dataclass(frozen=True)
class _Slide:
    modes: np.ndarray  # those that switch here; the first one's gap is held
    before: Array
    after: Array
    gap: float


class Run:
    def __init__(
        self, equations: Equations, setting: Setting, inputs: Array, absolute_tolerance: float, *, is_deepened: bool
    ) -> None:
        self._is_deepened = is_deepened
        self._equations, self._switching, self._setting = equations, equations.switching, setting
        self._inputs, self._tolerance, self._horizon = inputs, absolute_tolerance, float(setting.ends[-1])
        self.tape: list[Step] = []
        self.lasts = np.empty((len(setting.ends), len(setting.state)))  # [piece, state]
        self._time, self._state, self._piece = float(setting.starts[0]), setting.state, 0
        held = [setting.resumes or not event.fires_at_start for event in equations.system.events]
        self._held = np.array(held, dtype=bool)
        self._modes = np.zeros(len(self._switching.watched))
        self._slides: list[_Slide] = []
        self._switches, self._window = 0, self._horizon / 16

        if equations.beginning.targets and not setting.resumes:
            self._assign(self._read(equations.beginning))
        firsts = np.flatnonzero(setting.fresh).tolist()
        for first, stop in pairwise([*firsts, len(setting.fresh)]):
            self._piece = first
            self._settle()
            if self._switching.watched.any():
                self._watch(stop)
            else:
                stretch, times = self._stretch(), setting.ends[first:stop]
                self._accept(stretch, times, self._integrate(stretch, times), stop)

    @property
    def _period(self) -> int:
        return int(self._setting.periods[self._piece])

    def _leaves(self, modes: Array | None = None) -> dict[str, Any]:
        setting, inputs = self._setting, np.append(self._inputs[self._period], self._modes if modes is None else modes)
        return {
            "x": self._state,
            "u": inputs,
            "s": setting.schedule[self._piece],
            "k": setting.constants,
            "time": self._time,
        }

    def _stretch(self) -> Stretch:
        inputs = np.append(self._inputs[self._period], self._modes[: self._switching.in_equations])
        fixed = self._setting.schedule[self._piece], self._setting.constants
        return Stretch(self._time, self._state, inputs, *fixed, self._horizon, self._tolerance, self._is_deepened)

    def _integrate(self, stretch: Stretch, times: Array) -> Array:
        module = self._equations.module
        return module.states(stretch, times) if module else np.empty((len(times), 0))

    def _accept(self, stretch: Stretch, times: Array, states: Array, stop: int) -> None:
        """Move on to the last of these times, and note the ends of the pieces before `stop` that are among them."""
        ends, records = self._setting.ends[self._piece : stop], np.full(len(times), -1)
        at = np.minimum(np.searchsorted(times, ends), len(times) - 1)
        pieces = self._piece + np.flatnonzero(times[at] == ends)
        at = at[pieces - self._piece]
        self.lasts[pieces], records[at] = states[at], self._setting.records[pieces]
        if self._equations.sensitivities:
            kept = np.union1d(np.flatnonzero(records >= 0), [len(times) - 1])
            is_adjoint = self._equations.sensitivities == "adjoint"
            self.tape.append(
                Flow(
                    self._equations.module, is_adjoint, self._period, stretch, times[kept], states[kept], records[kept]
                )
            )
        self._time, self._state = float(times[-1]), states[-1]

    # Events

    def _read(self, assignments: Assignments) -> tuple[Reading, Array]:
        reading = Reading(assignments, self._period, self._leaves())
        self.tape.append(reading)
        return reading, assignments.values(reading.leaves)

    def _assign(self, read: tuple[Reading, Array]) -> None:
        reading, values = read
        self._state = self._state.copy()
        self._state[reading.assignments.targets] = values
        self.tape.append(Writing(reading))

    def _look(self) -> None:
        """Evaluate every mode, but for those that slide."""
        if len(self._modes):
            sliding = self._sliding()
            self._modes = np.where(sliding, self._modes, self._switching.modes(self._leaves()))

    def _settle(self, instants: np.ndarray | None = None) -> bool:
        """Fire the events that are due, one at a time by priority. `instants` are equalities that hold just now."""
        events, waiting = self._equations.system.events, list[tuple[int, tuple[Reading, Array] | None]]()
        for fired in range(MOST_CASCADES):
            self._look()
            if not events:
                return False
            modes = self._modes.copy()
            for slide in self._slides:
                modes[slide.modes] = slide.after
            if instants is not None and not fired:
                modes[instants] = 1
            holds = self._switching.triggers(self._leaves(modes)) > 0.5
            waiting = [entry for entry in waiting if events[entry[0]].persistent or holds[entry[0]]]
            for i in np.flatnonzero(holds & ~self._held).tolist():
                waiting.append((i, self._read(self._equations.events[i]) if events[i].uses_trigger_values else None))
            self._held = holds
            if not waiting:
                return fired > 0
            i, read = waiting.pop(min(range(len(waiting)), key=lambda place: waiting[place][0]))
            self._assign(read or self._read(self._equations.events[i]))
            self._slides = []
        raise SolverError(
            f"the event '{events[i].id}' and others trigger one another without end at time {self._time:g}."
        )

    # Switches that a state triggers

    def _watch(self, stop: int) -> None:
        ends = self._setting.ends[self._piece : stop]
        if ends[-1] <= self._time:
            self._accept(self._stretch(), ends, np.tile(self._state, (len(ends), 1)), stop)
        last_switch = self._time
        while self._time < ends[-1]:
            window = min(self._window, self._horizon / SLIDING_STEPS) if self._slides else self._window
            self._steer(window)
            count = max(FEWEST_LOOKS, int(LOOKS * window / self._horizon))
            spacing, until = window / count, min(self._time + window, ends[-1])
            grid = self._time + spacing * np.arange(1, count + 1)
            times = np.union1d(np.minimum(grid, until), ends[(ends > self._time) & (ends <= until)])
            stretch = self._stretch()
            try:
                states, failure = self._integrate(stretch, times), None
            except StoppedError as error:  # perhaps only because it ran past a switch
                states, failure = error.reached, error
            changed, grazed, instants = self._first_change(times[: len(states)], states, spacing)
            unsure = min(changed, grazed)
            is_located = spacing <= RESOLUTION * self._horizon
            if failure and is_located and unsure == len(states):
                raise failure
            reached = changed + 1 if is_located and changed < len(states) else unsure
            if reached:
                self._accept(stretch, times[:reached], states[:reached], stop)
                self._hold_slides()
            if reached > changed:
                self._switch(instants)
                self._window = min(self._horizon / 4, max(2 * (self._time - last_switch), self._horizon / LOOKS))
                last_switch = self._time
                self.lasts[self._piece + np.flatnonzero(ends == self._time)] = self._state
            elif unsure < len(times):
                self._window = (2 if grazed < changed else 1.5) * spacing
            else:
                self._window = min(self._horizon / 4, window * (2 if count > FEWEST_LOOKS else 8))

    def _first_change(self, times: Array, states: Array, spacing: float) -> tuple[int, int, np.ndarray]:
        """The first time at which a mode differs, the first before which one may have changed and changed back, and the
        equalities that were passed. Each is the number of times if there is none."""
        switching, count = self._switching, len(times)
        leaves = self._leaves() | {"x": np.vstack([self._state, states]).T, "time": np.append(self._time, times)}
        modes, gaps = (program(leaves, (count + 1,)) for program in (switching.modes, switching.gaps))
        watched = (switching.watched & ~self._sliding())[:, None]
        passed = watched & switching.is_instant[:, None] & (gaps[:, :-1] * gaps[:, 1:] < 0)
        differs = ((watched & (modes[:, 1:] != self._modes[:, None]) & np.isfinite(modes[:, 1:])) | passed).any(axis=0)
        changed = int(differs.argmax()) if differs.any() else count

        size = np.abs(gaps)
        bend = size[:, :-2] - 2 * size[:, 1:-1] + size[:, 2:]
        is_dip = (size[:, 1:-1] < np.minimum(size[:, :-2], size[:, 2:])) & (
            bend > size[:, 1:-1] + 1e3 * self._tolerance
        )
        grazes = (watched & switching.is_relation[:, None] & is_dip).any(axis=0)
        grazes[max(0, changed - 1) :] = False
        grazed = int(grazes.argmax()) if grazes.any() and spacing > GRAZE_RESOLUTION * self._horizon else count
        return changed, grazed, passed[:, min(changed, count - 1)] if count else passed.any(axis=1)

    def _speed(self, mode: int, modes: Array) -> tuple[float, Array, Array]:
        """How fast a mode's gap grows under these modes, the slopes of the states, and the gap's gradient."""
        leaves = self._leaves(modes)
        slopes, normal = self._switching.slopes(leaves), self._switching.normal(mode)(leaves)
        return float(normal[: len(slopes)] @ slopes + normal[-1]), slopes, normal

    def _switch(self, instants: np.ndarray) -> None:
        self._switches += 1
        if self._switches > MOST_SWITCHES:
            raise SolverError(
                f"the model has switched {MOST_SWITCHES:,} times by time {self._time:g}, which is the limit."
            )
        before = self._modes
        self._look()
        changed = np.flatnonzero((self._modes != before) | instants)
        if not len(changed):
            return
        speed, slopes, normal = self._speed(int(changed[0]), before)
        self.tape.append(Crossing(self._period, slopes, normal, speed))
        has_fired = self._settle(instants)
        if (
            not has_fired
            and changed[0] < self._switching.in_equations
            and self._speed(int(changed[0]), self._modes)[0] * speed < 0
        ):
            gap = self._switching.gaps(self._leaves())[changed[0]]
            self._slides.append(_Slide(changed, before[changed], self._modes[changed], gap))
            self._steer(self._horizon / SLIDING_STEPS)
        if self._equations.sensitivities:
            self.tape.append(Departure(self._switching.slopes(self._leaves())))

    # Sliding

    def _sliding(self) -> np.ndarray:
        sliding = np.zeros(len(self._modes), dtype=bool)
        for slide in self._slides:
            sliding[slide.modes] = True
        return sliding

    def _sides(self, slide: _Slide) -> list[tuple[float, Array, Array]]:
        sides = []
        for values in (slide.before, slide.after):
            modes = self._modes.copy()
            modes[slide.modes] = values
            sides.append(self._speed(int(slide.modes[0]), modes))
        return sides

    def _steer(self, window: float) -> None:
        """Mix the two sides of each slide so that its gap is back at its place in a step. End those that are over."""
        for slide in list(self._slides):
            (before, *_), (after, *_) = self._sides(slide)
            if before * after >= 0:
                self._slides = [other for other in self._slides if other is not slide]
                self._look()
                continue
            drift = self._switching.gaps(self._leaves())[slide.modes[0]] - slide.gap
            wanted = -drift / max(window, self._horizon / SLIDING_STEPS)
            self._modes = self._modes.copy()
            self._modes[slide.modes] = slide.before + np.clip((wanted - before) / (after - before), 0, 1) * (
                slide.after - slide.before
            )

    def _hold_slides(self) -> None:
        """For the way back: a change of the state that would leave the switch changes the mix instead."""
        for slide in self._slides if self._equations.sensitivities else ():
            (before, first, normal), (after, second, _) = self._sides(slide)
            self.tape += [Crossing(self._period, second - first, normal, after - before), Departure(0 * first)]
