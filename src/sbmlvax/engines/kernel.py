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
LARGEST_TAPED_STATE = 2000  # states times lanes, if there are lanes: beyond it the tape holds only checkpoints


class Kernel:
    def __init__(self, system: System, *, euler: bool = False, adjoint: bool = False, lanes: int = 1) -> None:
        if system.has_state_events and adjoint:
            raise SolverError("the kernel has no gradient through an event that a state triggers.")
        self.stages = 1 if euler else 4
        self.adjoint = adjoint
        self.checkpoints = adjoint and lanes > 1 and len(system.states) * lanes > LARGEST_TAPED_STATE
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
        options = {"stages": self.stages, "adjoint": adjoint, "checkpoints": self.checkpoints}
        self.library = Library("kernel.cpp", system, functions, matrices.gather, lanes, places, **options)

    def bind(self, settings: Sequence[Setting], step: float) -> "KernelSolver":
        return KernelSolver(self, settings, step)


class _Block:
    """The cases that run together, one in each lane. kernel.cpp describes the tape."""

    def __init__(self, kernel: Kernel, cases: list[int], settings: Sequence[Setting], step: float) -> None:
        library = kernel.library
        size = len(library.system.states)
        events = len(library.system.events)
        self.run = run = Run(library, [settings[case] for case in cases], step)
        if run.steps.sum() > MOST_STEPS:
            raise SolverError(f"a step of {step:g} needs more than {MOST_STEPS:,} steps. Use a longer one.")

        # A slice of the cases is read without a copy.
        self.cases = slice(cases[0], cases[-1] + 1) if cases[-1] - cases[0] < len(cases) else cases
        # Views with the axes [case, time, column].
        self.inputs, self.observed = (_by_case(array, len(cases)) for array in (run.inputs, run.observed))
        seeds = aligned(*run.observed.shape)
        gradient = aligned(*run.inputs.shape)
        self.seeds = _by_case(seeds, len(cases))
        self.gradient = _by_case(gradient, len(cases))

        checkpoint = size + events + 1
        by_piece = checkpoint + size + run.steps * kernel.stages * size
        kept = len(run.steps) * checkpoint if kernel.checkpoints else int(by_piece.sum()) * kernel.adjoint
        one_step = checkpoint + size + kernel.stages * size
        self.longest_piece = int(by_piece.max())
        self._tape = aligned(kept + one_step, library.lanes)
        self._work = aligned(4 * size + 2 * events + 1, library.lanes)
        self.forward_args = (run.pointer, address(self._tape), ctypes.c_longlong(kernel.adjoint), address(self._work))
        end = address(self._tape, kept * library.lanes)
        self.backward_args = (run.pointer, end, address(seeds), address(gradient), address(self._work))


def _by_case(in_lanes: Array, count: int) -> Array:
    return in_lanes[..., :count].transpose(2, 0, 1)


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
        # All blocks share the room in which the steps of one piece are taken again.
        self._retraced = aligned(max(block.longest_piece for block in self._blocks) if kernel.checkpoints else 1, lanes)
        self._retraced_at = address(self._retraced)

    def forward(self, inputs: Array) -> Array:
        observed = np.empty((self._cases, *self._blocks[0].observed.shape[1:]))
        for block in self._blocks:
            block.inputs[...] = inputs[block.cases]
            self._code.forward(*block.forward_args)
            observed[block.cases] = block.observed
        if not np.isfinite(observed).all():
            raise SolverError("the solution left the finite numbers: the step is too long, or a formula divides by 0.")
        return observed

    def backward(self, seeds: Array) -> Array:
        gradient = np.empty((self._cases, *self._blocks[0].gradient.shape[1:]))
        for block in self._blocks:
            block.seeds[...] = seeds[block.cases]
            block.gradient.fill(0)
            self._code.backward(*block.backward_args, self._retraced_at)
            gradient[block.cases] = block.gradient
        return gradient
