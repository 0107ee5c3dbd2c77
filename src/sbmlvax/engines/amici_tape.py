"""What a run of the reference engine did, step by step, and each step's part in the way back.

Where a state triggers a switch at a time T, with the gap g = 0 there, a change of the state moves T by
dT = -(grad g . dx) / (dg/dt), and the state afterwards by dT times the difference of the slopes on either side
(Galan, Feehery and Barton 1999). `Departure` and `Crossing` are the two halves of that term, with any events between.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from sbmlvax.engines.amici_module import AmiciModule, Stretch
from sbmlvax.engines.system import System
from sbmlvax.model.derivative import pull_back
from sbmlvax.model.evaluate import Leaves, Program
from sbmlvax.model.expr import TIME, Array, Expr, slots


@dataclass
class Adjoint:
    state: Array
    inputs: Array  # [period, input]
    record_seeds: Array  # [record, state]
    by_time: float = 0.0  # of the moment of the present switch
    by_values: dict[int, Array] = field(default_factory=dict)  # of the values that an event has worked out

    def add(self, period: int, gradient: Array) -> None:
        """`gradient` is by the states and then the inputs. Anything after those is left out."""
        size = len(self.state)
        self.state += gradient[:size]
        self.inputs[period] += gradient[size : size + self.inputs.shape[1]]


class Step(Protocol):
    def back(self, adjoint: Adjoint) -> None: ...


@dataclass(frozen=True)
class Flow:
    module: AmiciModule | None
    one_seed_at_a_time: bool
    period: int
    stretch: Stretch
    times: Array
    states: Array  # [time, state]
    records: np.ndarray  # [time]: the output taken then, or -1

    def back(self, adjoint: Adjoint) -> None:
        seeds = np.where(self.records[:, None] >= 0, adjoint.record_seeds[self.records], 0.0)
        restarts = (np.flatnonzero(seeds[:-1].any(axis=1) & self.one_seed_at_a_time) + 1).tolist()
        for first, stop in reversed(list(pairwise([0, *restarts, len(seeds)]))) if self.module else ():
            assert self.module
            seeds[stop - 1] += adjoint.state
            stretch = (
                replace(self.stretch, start=self.times[first - 1], state=self.states[first - 1])
                if first
                else self.stretch
            )
            kept = slice(stop - 1 if self.one_seed_at_a_time else first, stop)
            adjoint.state = np.zeros_like(adjoint.state)
            adjoint.add(self.period, self.module.gradient(stretch, self.times[kept], seeds[kept]))


class Assignments:
    """The values that one event assigns."""

    def __init__(self, system: System, assignments: Mapping[int, Expr]) -> None:
        self.targets, self.values, self._system = list(assignments), Program(assignments.values()), system

    @cached_property
    def pulled(self) -> Program:
        leaves = [*slots("x", len(self._system.states)), *slots("u", len(self._system.inputs)), TIME]
        return Program(pull_back(self.values.outputs, slots("a", len(self.targets)), leaves))


@dataclass(frozen=True, eq=False)
class Reading:
    """An event works out its values."""

    assignments: Assignments
    period: int
    leaves: Leaves

    def back(self, adjoint: Adjoint) -> None:
        if (seeds := adjoint.by_values.pop(id(self), None)) is not None:
            gradient = self.assignments.pulled({**self.leaves, "a": seeds})
            adjoint.add(self.period, gradient)
            adjoint.by_time += gradient[-1]


@dataclass(frozen=True)
class Writing:
    reading: Reading

    def back(self, adjoint: Adjoint) -> None:
        targets = self.reading.assignments.targets
        adjoint.by_values[id(self.reading)] = adjoint.state[targets]
        adjoint.state[targets] = 0


@dataclass(frozen=True)
class Departure:
    slopes: Array  # just after a switch

    def back(self, adjoint: Adjoint) -> None:
        adjoint.by_time = -float(adjoint.state @ self.slopes)


@dataclass(frozen=True)
class Crossing:
    period: int
    slopes: Array  # just before the switch
    normal: Array  # the gap's gradient by the states, the inputs and time
    speed: float  # of the gap

    def back(self, adjoint: Adjoint) -> None:
        by_time = adjoint.by_time + adjoint.state @ self.slopes
        adjoint.by_time = 0.0
        if self.speed:
            adjoint.add(self.period, -self.normal * by_time / self.speed)
