"""The numbers for one run of a system: constants, start, and time cut into smooth pieces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sbmlvax.engines.system import System
from sbmlvax.inputs.errors import InputError, listed
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Array, walk
from sbmlvax.model.network import SHORTEST_TIME, StartValues
from sbmlvax.model.periods import SAME_TIME, Integers, merge_times, nearest

SCAN_POINTS = 2**14 + 1  # a condition that is not linear in time must hold for longer than horizon / this
MOST_BREAKS = 5000
JUST_BEFORE = 1e-9  # of the horizon


@dataclass(frozen=True)
class State:
    """Where an earlier run has ended, just before any event of that moment."""

    time: float
    values: Mapping[str, float]  # by id. A state that the earlier run lacked starts by its own formula, of these


@dataclass(frozen=True)
class Setting:
    """A piece of no length stands at the start and at each break, so that `>=` and `>` differ as they should.

    A run that resumes from a state has one more before those. It has the inputs and the schedule of the moment
    before, so the events whose triggers held then are known to have fired.
    """

    constants: Array
    state: Array
    starts: Array  # [piece]
    ends: Array
    periods: Integers  # [piece]: the row of the inputs
    schedule: Array  # [piece, slot]
    fresh: Integers  # [piece]: 1 where inputs or schedule may have changed
    records: Integers  # [piece]: the output taken at its end, or -1
    probes: Array  # [piece]: the time at which its schedule is worked out
    resumes: bool = False

    @property
    def record_count(self) -> int:
        return int(self.records.max()) + 1

    @property
    def longest_piece(self) -> float:
        return float((self.ends - self.starts).max())

    def steps(self, step: float) -> Integers:
        """How many equal steps, none longer than `step`, each piece takes."""
        lengths = self.ends - self.starts
        return np.where(lengths > 0, np.maximum(1, np.ceil(lengths / step - 1e-6)), 0).astype(np.int64)


class Solver(Protocol):
    """An engine bound to some cases of one system."""

    def forward(self, inputs: Array) -> Array:
        """From inputs [case, period, input] to the observed [case, record, observed]."""

    def backward(self, seeds: Array) -> Array:
        """The gradient of sum(seeds * observed) by the inputs of the last `forward`."""


class Settings:
    """Makes the settings of one system."""

    def __init__(self, system: System) -> None:
        self.system = system
        read = [
            leaf.value for leaf in walk([*system.constants, *system.schedule, *system.breaks]) if leaf.op == "start"
        ]
        self._start_values = StartValues(system.model, read)
        self._first_state = StartValues(system.model, system.states)
        self._shortest_times = system.model.with_role(SHORTEST_TIME)
        self._constants = Program(system.constants)
        self._schedule = Program(system.schedule)
        self._rounds = np.array([b.op in ("floor", "ceil") for b in system.breaks], dtype=bool)
        self._sides = Program(
            b if b.op in ("floor", "ceil") else b.args[0] if b.op == "abs" else b.args[0] - b.args[1]
            for b in system.breaks
        )
        self._break_ids = [n.value for n in walk(system.breaks) if n.op == "start"]
        self._breaks: dict[tuple[float, ...], Array] = {}

    def __call__(
        self,
        changes: Mapping[str, float],
        edges: Array,
        times: Array,
        cuts: Sequence[float] | Array = (),
        *,
        after_edges: bool = False,
        since: State | None = None,
        stops_short: bool = False,
        shortest_time: float = 0.0,
    ) -> Setting:
        """`edges` bound the periods of the inputs, outputs are taken at `times`, and pieces also end at `cuts`.

        An output on an edge is the last of the period before it, or with `after_edges` the first of the next.
        The run starts at time 0, or `since` a state, whose time must be an edge. One that `stops_short` leaves the
        events of its last moment to the run that resumes from it. No pool or store empties in less than the
        `shortest_time`.
        """
        system, horizon = self.system, float(edges[-1])
        if overwritten := [system.states[i] for i in system.beginning if system.states[i] in changes]:
            raise InputError(f"{listed(overwritten)} cannot be set, since a control decides its start.")
        changes = {**changes, **dict.fromkeys(self._shortest_times, shortest_time)}
        values = self._start_values(changes)
        start = since.time if since else 0.0
        at_start = self._first_state({**changes, **since.values} if since else changes)
        state = np.array([at_start[id_] for id_ in system.states])
        broken = [i for i in np.flatnonzero(~np.isfinite(state)) if i not in system.beginning]
        if broken:
            names = listed(system.model.label(system.states[i]) for i in broken)
            raise InputError(f"the start of {names} is not a finite number. Check the values that it depends on.")

        key = (horizon, *(values[id_] for id_ in self._break_ids))
        if key not in self._breaks:
            self._breaks[key] = self._find_breaks(values, horizon)
        breaks, tolerance = self._breaks[key], SAME_TIME * horizon
        if stops_short:
            breaks = breaks[breaks < horizon - tolerance]
        points = merge_times(horizon, times, edges, breaks, np.asarray(cuts, dtype=np.float64))
        points, breaks, times = (own[own >= start - tolerance] for own in (points, breaks, times))
        instant = dict(zip(nearest(points, breaks).tolist(), breaks.tolist(), strict=True)) | {0: start}
        boundary = {*instant, *nearest(points, edges).tolist()}
        record = {point: i for i, point in enumerate(nearest(points, times).tolist())}
        if after_edges:
            inner = dict(zip(nearest(points, edges[1:-1]).tolist(), edges[1:-1].tolist(), strict=True))
            instant = {point: edge for point, edge in inner.items() if point in record} | instant
        pieces = [(points[0], points[0], start - JUST_BEFORE * horizon, True, -1)] if since else []
        for i, point in enumerate(points.tolist()):
            if i > 0:
                taken = -1 if i in instant else record.get(i, -1)
                pieces.append((points[i - 1], point, (points[i - 1] + point) / 2, i - 1 in boundary, taken))
            if i in instant:
                pieces.append((point, point, instant[i], True, record.get(i, -1)))
        starts, ends, probes, fresh, records = np.array(pieces).T.copy()
        periods = np.searchsorted(edges, probes + SAME_TIME * horizon / 4, side="right") - 1
        return Setting(
            self._constants({"start": values}),
            np.nan_to_num(state),
            starts,
            ends,
            np.clip(periods, 0, len(edges) - 2).astype(np.int64),
            self._schedule({"start": values, "time": probes}, probes.shape).T.copy(),
            fresh.astype(np.int64),
            records.astype(np.int64),
            probes,
            resumes=since is not None,
        )

    def _find_breaks(self, values: Mapping[str, float], horizon: float) -> Array:
        """Scan for the times at which a side changes, then bisect."""
        if not self.system.breaks:
            return np.empty(0)

        def sides(times: Array) -> Array:
            raw = self._sides({"start": values, "time": times}, times.shape)
            return np.nan_to_num(np.where(self._rounds[:, None], raw, np.sign(raw)), nan=0.5)

        grid = np.linspace(0, horizon, SCAN_POINTS)
        scanned = sides(grid)
        which, cell = np.nonzero(np.diff(scanned, axis=1))
        if len(np.unique(cell)) > MOST_BREAKS:
            raise InputError(
                f"the model switches more than {MOST_BREAKS} times before the horizon, which is the limit."
            )
        low, high, each = grid[cell], grid[cell + 1], np.arange(len(cell))
        for _ in range(60):
            middle = (low + high) / 2
            same = sides(middle)[which, each] == scanned[which, cell]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        is_ceiling = np.array([b.op == "ceil" for b in self.system.breaks])[which]
        exact_below = is_ceiling | ((scanned[which, cell] == 0) & ~self._rounds[which])
        return np.unique(np.where(exact_below, low, high))
