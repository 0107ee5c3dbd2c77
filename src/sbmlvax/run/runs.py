"""Some posed policies, bound to their equations once, so that each further run with other decisions is quick."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from sbmlvax.engines.kernel import LANES
from sbmlvax.engines.setting import Setting, Solver, State
from sbmlvax.engines.swarm import Swarm as Swarm
from sbmlvax.model.expr import Array, Expr
from sbmlvax.model.periods import period_of, union_of_edges, up_to
from sbmlvax.run.attach import Attached
from sbmlvax.run.equations import Accuracy, Equations, Outset, Settled, Timeline
from sbmlvax.run.posed import FITTED, WALKS, Posed


@dataclass(frozen=True)
class Watch:
    """What is wanted of a run, which ends at the last of these times."""

    formulas: Sequence[Expr]
    times: Array
    after_edges: bool = False  # an output on the edge of two periods is the first of the later, and not the last
    stops_short: bool = False  # the events of the last moment are left to a run that resumes from it


class Runs:
    """`Runner.run` makes these. All the cases have the periods of the first one's schedule."""

    def __init__(
        self,
        equations: Equations,
        attached: Attached,
        posed: Sequence[Posed],
        states: Sequence[State | None],
        watch: Watch,
        accuracy: Accuracy | Settled,
    ) -> None:
        self.equations = equations
        self.attached = attached
        self.edges = up_to(reduce(union_of_edges, map(attached.edges, posed)), float(watch.times[-1]))
        self.inputs = np.empty((len(posed), len(self.edges) - 1, len(attached.inputs)))  # [case, period, input]
        self.take_inputs(posed)
        self._outsets = [Outset(attached.changes(one.case), state) for one, state in zip(posed, states, strict=True)]
        self._timeline = Timeline(self.edges, watch.times, watch.after_edges, watch.stops_short)
        self._accuracy = accuracy
        self._rows = period_of(posed[0].schedule.edges, self.edges)
        self._first_rows = np.flatnonzero(np.diff(self._rows, prepend=-1))

    @cached_property
    def _solver(self) -> Solver:
        return self.equations.bind(self._outsets, self._timeline, self._accuracy)

    @cached_property
    def setting(self) -> Setting:
        """The numbers that the engine gets for the first case."""
        step = None if isinstance(self._accuracy, Settled) else self._accuracy.step
        return self.equations.setting(self._outsets[0], self._timeline, step)

    def swarm(self) -> Swarm:
        """Copies of the first case, each with its own fitted values and then its own walks. It needs a step."""
        assert isinstance(self._accuracy, Accuracy) and self._accuracy.step
        varied = slice(self.attached.layout[FITTED].start, self.attached.layout[WALKS].stop)
        return Swarm(self.equations.kernel(lanes=LANES), self.setting, self._accuracy.step, self.inputs[0], varied)

    def take_inputs(self, posed: Iterable[Posed]) -> None:
        """Of other schedules or histories. Their values and periods must be those that it was bound to."""
        for table, one in zip(self.inputs, posed, strict=True):
            table[...] = self.attached.table(one, self.edges)

    def observe(self, columns: Mapping[str, Array] | None = None) -> Array:
        """[case, time, formula]. Any `columns` first replace those of every case's schedule; one row stands for all."""
        for name, values in (columns or {}).items():
            self.inputs[:, :, self.attached.layout[name]] = values if len(values) == 1 else values[self._rows]
        return self._solver.forward(self.inputs)

    def pull(self, seeds: Array) -> dict[str, Array]:
        """The gradient of sum(seeds * what was last observed), by each column [period, input]."""
        by_case = self._solver.backward(seeds)
        gradient = by_case[0] if len(by_case) == 1 else by_case.sum(axis=0)
        if len(self._first_rows) < len(gradient):
            gradient = np.add.reduceat(gradient, self._first_rows)
        return {name: gradient[:, inputs] for name, inputs in self.attached.layout.items()}
