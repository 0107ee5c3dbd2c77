"""Many runs of one system that stop at each output time, so that a filter can copy the better ones over the others."""

import ctypes
from dataclasses import replace

import numpy as np

from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.native import Run, address, aligned
from sbmlvax.engines.setting import Setting
from sbmlvax.model.expr import Array


class Swarm:
    """The caller keeps the states [state, run]. The system has no events, and the runs fill whole sets of lanes."""

    def __init__(self, kernel: Kernel, setting: Setting, step: float, inputs: Array, varied: slice) -> None:
        """`inputs` are [period, input]. Of those that are `varied`, each run brings its own."""
        self._library = library = kernel.library
        self._varied = varied
        self._pieces = [Run(library, [_one_piece(setting, i)], step) for i in range(len(setting.ends))]
        for piece, period in zip(self._pieces, setting.periods, strict=True):
            piece.inputs[0] = inputs[period, :, None]
        # The output i is taken at the end of the pieces from the i-th of these up to the next.
        self._first_pieces = np.append(0, np.flatnonzero(setting.records >= 0) + 1)

        size = len(library.system.states)
        self.state_ids = [library.system.states[i] for i in library.state_order]
        self.start = setting.state[library.state_order]
        self._work = aligned(4 * size + 1, library.lanes)  # the kernel leaves the last state at its beginning
        self._tape = aligned((3 + kernel.stages) * size + 2, library.lanes)
        self._buffers = address(self._tape), ctypes.c_longlong(0), address(self._work)

    def advance(self, output: int, states: Array, varied: Array) -> Array:
        """Move the states on from the output before this one, and return the observed [formula, run]."""
        pieces = self._pieces[self._first_pieces[output] : self._first_pieces[output + 1]]
        size, count = states.shape
        lanes = self._library.lanes
        observed = np.empty((len(self._library.system.observed), count))
        for first in range(0, count, lanes):
            runs = slice(first, first + lanes)
            state = states[:, runs]
            for piece in pieces:
                piece.state[...] = state
                piece.inputs[0, self._varied] = varied[:, runs]
                self._library.code.forward(piece.pointer, *self._buffers)
                state = self._work[:size]
            states[:, runs] = state
            observed[:, runs] = pieces[-1].observed[0]
        return observed


def _one_piece(setting: Setting, piece: int) -> Setting:
    only = slice(piece, piece + 1)
    return replace(
        setting,
        starts=setting.starts[only],
        ends=setting.ends[only],
        periods=np.zeros(1, dtype=np.int64),
        schedule=setting.schedule[only],
        fresh=setting.fresh[only],
        records=np.minimum(setting.records[only], 0),
        probes=setting.probes[only],
        resumes=piece > 0,
    )
