"""The buffers and the calling convention that all compiled kernels share."""

import ctypes
import math
from collections.abc import Sequence

import numpy as np

from sbmlvax.engines.cache import load_library
from sbmlvax.engines.codegen import Function, render, write_function
from sbmlvax.engines.setting import Setting
from sbmlvax.engines.system import System
from sbmlvax.model.expr import Array


def aligned(*shape: int) -> Array:
    """Zeros that begin on a cache line."""
    raw = np.zeros(math.prod(shape) + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + math.prod(shape)].reshape(shape)


def address(array: np.ndarray, offset: int = 0) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data + 8 * offset)


class Library:
    """A template compiled with a system's formulas.

    `gather` lays the system's constants out as its `k`, and `places` says where in `x` each state lies.
    """

    def __init__(
        self,
        template: str,
        system: System,
        functions: Sequence[Function],
        gather: Sequence[int],
        lanes: int = 1,
        places: Sequence[int] = (),
        **options: object,
    ) -> None:
        self.system, self.lanes, self.gather = system, lanes, np.array(gather, dtype=np.int64)
        places = places or range(len(system.states))
        self.state_order = np.argsort(places)
        every = [
            *functions,
            write_function("observe", system.observed, x=places),
            write_function("triggers", [event.trigger for event in system.events], x=places),
            write_function("jump", system.jump() if system.events or system.beginning else [], x=places, out=places),
        ]
        self.scratch = max(function.scratch for function in every)
        self.source = render(
            template,
            functions=every,
            states=len(system.states),
            inputs=len(system.inputs),
            schedule=len(system.schedule),
            observed=len(system.observed),
            events=len(system.events),
            lanes=lanes,
            jumps=bool(system.events or system.beginning),
            state_events=system.has_state_events,
            **options,
        )
        self.code = load_library(self.source)


class Run:
    """The C++ `Run` for one setting in each lane. The settings must have the same pieces."""

    def __init__(self, library: Library, settings: Sequence[Setting], step: float) -> None:
        system, first, lanes = library.system, settings[0], library.lanes
        padded = [*settings, *[first] * (lanes - len(settings))]

        def in_lanes(arrays: list[Array]) -> Array:
            packed = aligned(*arrays[0].shape, lanes)
            packed[...] = np.stack(arrays, axis=-1)
            return packed

        fires_at_start = [event.fires_at_start and not first.resumes for event in system.events]
        self.steps = first.steps(step)
        self.inputs = aligned(int(first.periods.max()) + 1, len(system.inputs), lanes)
        self.observed = aligned(first.record_count, len(system.observed), lanes)
        self.state = in_lanes([setting.state[library.state_order] for setting in padded])
        self._arrays = (
            first.starts,
            first.ends,
            self.steps,
            first.periods,
            first.fresh,
            first.records,
            np.array([*fires_at_start, not first.resumes], dtype=np.int64),
            in_lanes([setting.constants[library.gather] for setting in padded]),
            in_lanes([setting.schedule for setting in padded]),
            self.state,
            self.inputs,
            self.observed,
            aligned(library.scratch, lanes),
        )
        self._struct = np.array([len(self.steps), *(array.ctypes.data for array in self._arrays)], dtype=np.uint64)
        self.pointer = address(self._struct)
