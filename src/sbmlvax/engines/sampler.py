"""Stochastic runs of a model: the tau-leap and exact simulation, on the same compiled rates."""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from sbmlvax.engines.cache import vector_lanes
from sbmlvax.engines.codegen import write_function
from sbmlvax.engines.matrices import Matrices
from sbmlvax.engines.native import Library, Run, address, aligned
from sbmlvax.engines.setting import Setting, Settings
from sbmlvax.engines.system import System, lower
from sbmlvax.inputs.errors import SolverError
from sbmlvax.inputs.progress import progress
from sbmlvax.model.expr import TIME, ZERO, Array, Expr, slots, walk
from sbmlvax.model.network import Model

EXACT_RUNS_PER_CALL = 20  # between two calls, Python can show progress and take an interrupt
_TERM = np.dtype([("state", np.int64), ("change", np.float64), ("needed", np.float64)])
_FAILURE = np.dtype([("status", np.int64), ("index", np.int64), ("time", np.float64)])


@dataclass(frozen=True)
class MeanLeap:
    """The tau-leap with every reaction firing its mean, which shows what the step alone does."""

    observed: Array  # [time, observed]
    turnover: dict[str, float]  # by species: the part of it that leaves in a typical step
    firings: float


def reacting_species(model: Model) -> set[str]:
    return {id_ for reaction in model.reactions.values() for id_ in model.changes(reaction)}


class Sampler:
    """Run i of a seed is the same whichever other runs are asked for with it."""

    def __init__(self, model: Model, observed: Sequence[Expr], inputs: Sequence[str], population: float = 1.0) -> None:
        self.system = system = lower(model, observed, inputs, whole_numbers=population)
        self.settings = Settings(system)
        in_streams = dict.fromkeys(id_ for stream in model.streams for id_ in stream.reactions)
        self._reactions = [*(id_ for id_ in model.reactions if id_ not in in_streams), *in_streams]
        drifting = [
            i for i, id_ in enumerate(system.states) if model.variables[id_].rate and system.derivatives[i] is not ZERO
        ]
        matrices = Matrices(list(range(len(system.constants))))
        formulas = [
            *(system.rates[id_] for id_ in self._reactions),
            *(system.derivatives[i] for i in drifting),
        ]
        by_chance = len(self._reactions) - len(in_streams)
        rates = write_function("rates", matrices.extract(formulas))
        options = {
            "reactions": len(self._reactions),
            "by_chance": by_chance,
            "drifting": len(drifting),
            "streams": len(model.streams),
            "steady": _is_steady(system, formulas, drifting),
            "people": repr(float(population)),
        }

        @cache
        def library(method: str) -> Library:
            template, lanes = ("ssa.cpp", 1) if method == "ssa" else ("tau_leap.cpp", vector_lanes())
            return Library(template, system, [rates], matrices.gather, lanes, (), **options)

        self._library = library
        first_term, terms = self._terms()
        counted = np.zeros(len(system.states), dtype=np.int64)
        counted[terms["state"][terms["change"] != 0]] = 1
        stream_start = np.cumsum([by_chance, *(len(stream.reactions) for stream in model.streams)], dtype=np.int64)
        self._arrays = (first_term, terms, stream_start, np.array(drifting, dtype=np.int64), counted)
        self._strain = np.zeros(2 * len(system.states) + 1)
        self._network = np.array([array.ctypes.data for array in self._arrays], dtype=np.uint64)
        self._work = aligned(12 * (len(system.states) + len(self._reactions) + len(system.events) + 2), vector_lanes())

    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """Each reaction's species, those that it needs first."""
        model, position = self.system.model, {id_: i for i, id_ in enumerate(self.system.states)}
        reacting = reacting_species(model)
        first, terms = [0], []
        for reaction in (model.reactions[id_] for id_ in self._reactions):
            changes = model.changes(reaction)
            needed = {id_: count for id_, count in reaction.reactants.items() if id_ in reacting and count > 0}
            terms += [(position[id_], changes.get(id_, 0), needed.get(id_, 0)) for id_ in needed | changes]
            first.append(len(terms))
        return np.array(first, dtype=np.int64), np.array(terms, dtype=_TERM)

    def _bind(self, method: str, setting: Setting, inputs: Array) -> Run:
        run = Run(self._library(method), [setting], float(setting.ends[-1]))
        run.inputs[...] = inputs[: len(run.inputs), :, None]
        return run

    def _leap(self, run: Run, step: float, seed: int, first: int, failure: np.ndarray, *, by_chance: bool) -> Array:
        """[lane, time, observed]"""
        numbers = (
            ctypes.c_double(step),
            ctypes.c_longlong(by_chance),
            ctypes.c_ulonglong(seed),
            ctypes.c_longlong(first),
        )
        buffers = address(self._strain), address(self._work), address(failure)
        self._library("tau-leap").code.tau_leap(run.pointer, address(self._network), *numbers, *buffers)
        return run.observed.transpose(2, 0, 1)

    def sample(self, setting: Setting, inputs: Array, method: str, step: float, seed: int, runs: range) -> Array:
        """The observed [run, time, observed]. The tau-leap takes this `step`."""
        run, failure = self._bind(method, setting, inputs), np.zeros(1, dtype=_FAILURE)
        results = np.empty((len(runs), *run.observed.shape[:2]))
        at_once = EXACT_RUNS_PER_CALL if method == "ssa" else vector_lanes()
        for done in range(0, len(runs), at_once):
            part = results[done : done + at_once]
            if method == "ssa":
                counts = map(ctypes.c_longlong, (seed, runs.start + done, len(part), results.shape[1]))
                buffers = map(address, (part, self._work, failure))
                self._library(method).code.ssa(run.pointer, address(self._network), *counts, *buffers)
            else:
                part[...] = self._leap(run, step, seed, runs.start + done, failure, by_chance=True)[: len(part)]
            status, index, time = failure[0].tolist()
            if status:
                raise SolverError(f"a stochastic run stopped at time {time:g}: {self._explain(status, index)}")
            progress(f"{(done + len(part)) / len(runs):.0%} of a batch of runs")
        if not np.isfinite(results).all():
            raise SolverError(
                "a stochastic run gave no finite result. Look for a division by an amount that can reach 0."
            )
        return results

    def mean_leap(self, setting: Setting, inputs: Array, step: float) -> MeanLeap:
        run, states = self._bind("tau-leap", setting, inputs), self.system.states
        run.observed.fill(np.nan)
        strain = self._strain
        strain.fill(0)
        results = self._leap(run, step, 0, 0, np.zeros(1, dtype=_FAILURE), by_chance=False)[0]
        weighted, outflow = strain[:-1].reshape(2, -1)
        turnover = {id_: float(w / o) for id_, w, o in zip(states, weighted, outflow, strict=True) if 1 <= o < np.inf}
        return MeanLeap(results, turnover, float(strain[-1]))

    def _explain(self, status: int, index: int) -> str:
        label = self.system.model.label
        if status == 1:
            return (
                f"the rate of '{label(self._reactions[index])}' is negative or not a number. "
                "Split a reversible reaction in two, and guard any division by an amount that can reach 0."
            )
        if status == 2:
            return "events trigger one another without end."
        if status == 3:
            return f"the start or an event makes {label(self.system.states[index])} negative."
        return "reactions fire ever faster, so time no longer advances."


def _is_steady(system: System, formulas: Sequence[Expr], drifting: Sequence[int]) -> bool:
    states = slots("x", len(system.states))
    moving = {TIME, *(states[i] for i in drifting)}
    return moving.isdisjoint(walk([*formulas, *(event.trigger for event in system.events)]))
