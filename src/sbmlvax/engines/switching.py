"""A system's conditions taken out of its equations, so that what is left is smooth.

Each comparison and each rounding that reads a state or an input becomes a mode: one more input, which holds its value
until the integration finds that it has changed. AMICI's own handling of these has open faults (its 2707, 2724 and
2912), so it is given none.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sbmlvax.engines.system import System
from sbmlvax.model.derivative import pull_back
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import JUMPS, ONE, RELATIONS, TIME, ZERO, Expr, minimum, rebuild, slots, walk

_RISKY_OPERAND = {"div": 1, "log": 0, "sqrt": 0, "pow": 0}  # the one that may lie outside the operation's domain


class Switching:
    """The modes that the equations read come first, and then those that only triggers read."""

    def __init__(self, system: System) -> None:
        triggers = [event.trigger for event in system.events]
        nodes = walk([*system.derivatives, *triggers])
        self._jumps = [current for current in nodes if current.op in JUMPS]
        self.in_equations = sum(current.op in JUMPS for current in walk(system.derivatives))
        inputs = slots("u", len(system.inputs) + len(self._jumps))
        self._smoothed = _smoothed(nodes, dict(zip(self._jumps, inputs[len(system.inputs) :], strict=True)))
        derivatives = tuple(self._smoothed[formula] for formula in system.derivatives)
        self.smooth = replace(
            system, inputs=(*system.inputs, *[""] * self.in_equations), derivatives=derivatives, events=()
        )

        states = slots("x", len(system.states))
        self._leaves = [*states, *inputs[: len(system.inputs)], TIME]
        moving = {TIME, *(x for x, slope in zip(states, system.derivatives, strict=True) if slope is not ZERO)}
        for current in nodes if self._jumps else ():
            if not moving.isdisjoint(current.args):
                moving.add(current)
        in_triggers = set(walk(triggers))
        self.watched = np.array([jump in moving for jump in self._jumps], dtype=bool)  # may change between events
        self.is_relation = np.array([jump.op in RELATIONS for jump in self._jumps], dtype=bool)
        self.is_instant = np.array([jump.op == "eq" and jump in in_triggers for jump in self._jumps], dtype=bool)
        self.modes = Program(self._jumps)
        self.gaps = Program(_gap(jump, jump.args) for jump in self._jumps)
        self.triggers = Program(self._smoothed[trigger] for trigger in triggers)
        self._normals: dict[int, Program] = {}

    @cached_property
    def slopes(self) -> Program:
        return Program(self.smooth.derivatives)

    def normal(self, mode: int) -> Program:
        """The gradient of a mode's gap by the states, the inputs and time."""
        if mode not in self._normals:
            jump = self._jumps[mode]
            gap = _gap(jump, [self._smoothed[arg] for arg in jump.args])
            self._normals[mode] = Program(pull_back([gap], [ONE], self._leaves))
        return self._normals[mode]


def _gap(jump: Expr, operands: Sequence[Expr]) -> Expr:
    """What passes 0, or for a rounding a whole number, where the mode changes."""
    return operands[0] - operands[1] if jump.op in RELATIONS else operands[0]


def _smoothed(nodes: Sequence[Expr], modes: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    """Each node with logic as arithmetic on the modes, which are 0 or 1."""
    done: dict[Expr, Expr] = {}
    blends: set[Expr] = set()
    for current in nodes:
        args = tuple(done[arg] for arg in current.args)
        if current in modes:
            done[current] = modes[current]
        elif current.op == "not":
            done[current] = 1 - args[0]
        elif current.op == "and":
            done[current] = args[0] * args[1]
        elif current.op == "or":
            done[current] = args[0] + args[1] - args[0] * args[1]
        elif current.op == "select":
            holds, then, otherwise = args
            done[current] = holds * _guarded(then, holds, blends) + (1 - holds) * _guarded(otherwise, 1 - holds, blends)
            blends.add(done[current])
        else:
            done[current] = rebuild(current, args)
    return done


def _guarded(branch: Expr, is_taken: Expr, blends: Container[Expr]) -> Expr:
    """A branch that stays a number while not taken, as x / N must where N is 0. Inner choices guard themselves."""
    done: dict[Expr, Expr] = {}
    pending = [branch]
    while pending:
        current = pending[-1]
        missing = [] if current in blends else [arg for arg in current.args if arg not in done]
        if missing:
            pending += missing
            continue
        pending.pop()
        if current in blends:
            done[current] = current
            continue
        args = [done[arg] for arg in current.args]
        risky = _RISKY_OPERAND.get(current.op)
        if risky is not None and args[risky].op != "num":
            taken = minimum(1, 1e9 * is_taken)  # a mode lies between 0 and 1 while it slides
            args[risky] = taken * args[risky] + (1 - taken)
        done[current] = rebuild(current, tuple(args))
    return done[branch]
