"""The compiled kernel: fixed Runge-Kutta or Euler steps, with their exact discrete adjoint."""

import ctypes
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sbmlvax.engines.blocks import places_for
from sbmlvax.engines.codegen import write_function
from sbmlvax.engines.matrices import Matrices
from sbmlvax.engines.native import Library, Run, address, aligned
from sbmlvax.engines.setting import Setting
from sbmlvax.engines.system import System
from sbmlvax.inputs.errors import SolverError
from sbmlvax.model.derivative import pull_back
from sbmlvax.model.expr import Array, slots

LANES = 8  # cases that share one pass through vector registers
MOST_STEPS = 50_000_000


class Kernel:
    def __init__(self, system: System, *, euler: bool = False, adjoint: bool = False, lanes: int = 1) -> None:
        if system.has_state_events and adjoint:
            raise SolverError("the kernel has no gradient through an event that a state triggers.")
        self.stages, self.adjoint = 1 if euler else 4, adjoint
        matrices = Matrices(list(range(len(system.constants))))
        derivatives = matrices.extract(system.derivatives)
        places = places_for(derivatives)
        functions = [write_function("derivatives", derivatives, x=places, out=places)]
        if adjoint:
            size = len(system.states)
            leaves = slots("x", size) + slots("u", len(system.inputs))
            jump = system.jump() if system.events or system.beginning else []
            for name, outputs in (("derivatives", derivatives), ("observe", system.observed), ("jump", jump)):
                rules = {"product": matrices.pull_product, "row": matrices.pull_row}
                pulled = pull_back(outputs, slots("a", len(outputs)), leaves, rules)
                seeds = range(len(outputs)) if name == "observe" else places
                back = write_function(f"{name}_back", pulled[:size], pulled[size:], x=places, out=places, a=seeds)
                functions.append(back)
        self.library = Library(
            "kernel.cpp", system, functions, matrices.gather, lanes, places, stages=self.stages, adjoint=adjoint
        )

    def bind(self, settings: Sequence[Setting], step: float) -> "KernelSolver":
        return KernelSolver(self, settings, step)


class _Block:
    """The cases that run together, one in each lane."""

    def __init__(self, kernel: Kernel, cases: list[int], settings: Sequence[Setting], step: float) -> None:
        library = kernel.library
        size, events = len(library.system.states), len(library.system.events)
        self.cases, self.count = cases, len(cases)
        self.run = run = Run(library, [settings[case] for case in cases], step)
        if run.steps.sum() > MOST_STEPS:
            raise SolverError(f"a step of {step:g} needs more than {MOST_STEPS:,} steps. Use a longer one.")
        pieces, steps = (len(run.steps), int(run.steps.sum())) if kernel.adjoint else (1, 1)
        self._tape = aligned(pieces * (2 * size + events + 1) + steps * kernel.stages * size, library.lanes)
        self._work = aligned(4 * size + 2 * events + 1, library.lanes)
        self.seeds, self.gradient = aligned(*run.observed.shape), aligned(*run.inputs.shape)
        tape, work = address(self._tape), address(self._work)
        self.forward_args = (run.pointer, tape, ctypes.c_longlong(kernel.adjoint), work)
        end = address(self._tape, self._tape.size)
        self.backward_args = (run.pointer, end, address(self.seeds), address(self.gradient), work)


class KernelSolver:
    def __init__(self, kernel: Kernel, settings: Sequence[Setting], step: float) -> None:
        self._code, lanes = kernel.library.code, kernel.library.lanes
        alike: dict[bytes, list[int]] = defaultdict(list)
        for case, setting in enumerate(settings):
            alike[setting.ends.tobytes()].append(case)
        self._blocks = [
            _Block(kernel, cases[i : i + lanes], settings, step)
            for cases in alike.values()
            for i in range(0, len(cases), lanes)
        ]
        self._cases = len(settings)

    def forward(self, inputs: Array) -> Array:
        observed = np.empty((self._cases, *self._blocks[0].run.observed.shape[:2]))
        for block in self._blocks:
            block.run.inputs[..., : block.count] = inputs[block.cases].transpose(1, 2, 0)
            self._code.forward(*block.forward_args)
            observed[block.cases] = block.run.observed[..., : block.count].transpose(2, 0, 1)
        if not np.isfinite(observed).all():
            raise SolverError("the solution left the finite numbers: the step is too long, or a formula divides by 0.")
        return observed

    def backward(self, seeds: Array) -> Array:
        gradient = np.empty((self._cases, *self._blocks[0].gradient.shape[:2]))
        for block in self._blocks:
            block.seeds[..., : block.count] = seeds[block.cases].transpose(1, 2, 0)
            block.gradient.fill(0)
            self._code.backward(*block.backward_args)
            gradient[block.cases] = block.gradient[..., : block.count].transpose(2, 0, 1)
        return gradient
