"""The kernel's own run of what another method reports, and whether that rests on a fraction of a person."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sbmlvax.inputs.errors import SolverError
from sbmlvax.model.expr import ZERO, Array, Expr, compare, select, sym, walk
from sbmlvax.model.network import Event, Model
from sbmlvax.model.periods import period_of, union_of_edges
from sbmlvax.run.equations import Accuracy, Equations, Outset, Timeline, disagreement
from sbmlvax.run.steps import settled, trials

AGREEMENT = 1e-3  # of each result's largest value
FIRST_STEPS, MOST_STEPS, MOST_WORK = 128, 2**19, 4e8  # the last in operations
FRACTION, OUTBREAK = 0.1, 10  # people: an amount below the first that later passes the second is looked into
FEWEST_PEOPLE = 100  # with less, the amounts are no head counts
MATTERS = 0.1  # of a result
MOST_TRIALS = 3


@dataclass(frozen=True)
class OtherRun:
    """A run by another method."""

    outset: Outset
    edges: Array
    inputs: Array  # [period, input]
    times: Array
    results: Array  # [time, result]
    people: Array  # [time, compartment], in heads


class SecondOpinion:
    def __init__(self, model: Model, results: Mapping[str, Expr], inputs: Sequence[str], people: Sequence[str]) -> None:
        """`people` are the ids of the compartments."""
        self._model, self._names, self._people = model.copy(), list(results), people
        cut, below = self._model.define("fractions_removed"), self._model.define("fraction_of_a_person")
        removed = {id_: select(compare("<", sym(id_), below), 0, sym(id_)) for id_ in people}
        self._model.events.append(Event(self._model.fresh_id("remove"), compare(">", cut, ZERO), removed))
        self._below, self._results, self._inputs = below.value, list(results.values()), [*inputs, cut.value]

    @cached_property
    def _equations(self) -> Equations:
        return Equations(self._model, self._results, self._inputs)

    @cached_property
    def _most_steps(self) -> int:
        """That it is worth taking."""
        return int(min(MOST_STEPS, MOST_WORK / (1 + len(walk(self._equations.system.derivatives)))))

    def _run(self, run: OtherRun, times: Array, step: float, cut: float = math.inf, person: float = 1.0) -> Array:
        edges = union_of_edges(run.edges, np.array([cut]))
        inputs = np.column_stack([run.inputs[period_of(run.edges, edges)], (edges[:-1] + edges[1:]) / 2 > cut])
        outset = run.outset._replace(changes={**run.outset.changes, self._below: FRACTION * person})
        solver = self._equations.bind([outset], Timeline(edges, times, after_edges=True), Accuracy(step))
        return np.asarray(solver.forward(inputs[None])[0])

    def doubts(
        self, run: OtherRun, *, at_end_only: bool, weights: Array | None, person: float, is_exact: bool
    ) -> list[str]:
        """Warnings. `weights` make the one result that matters, if there is one. `person` is the amount of one head.

        Only a run that `is_exact` is expected to agree with the kernel.
        """
        fractions = self._fractions(run, troughs_only=not is_exact)
        if not (is_exact or fractions):
            return []
        rows = slice(-1 if at_end_only else 0, None)
        times, reported = run.times[rows], run.results[rows]
        size = np.abs(run.results).max(axis=0)
        size += 1e-9 * size.max() + 1e-300
        step, found, is_settled = self._settle(run, times, reported, size)
        if found is None:
            return []
        if is_settled and is_exact:
            time, i = np.unravel_index(_lasting(np.abs(found - reported) / size).argmax(), found.shape)
            return [
                f"The two engines disagree on {self._names[i]} at time {times[time]:g}: AMICI gives "
                f"{reported[time, i]:,.6g}, and the kernel {found[time, i]:,.6g}. Do not rely on it; look for a "
                "switch that is only just reached, or an amount that passes close to 0."
            ]
        for cut, compartment, lowest in fractions:
            with suppress(SolverError):
                without = self._run(run, times[-1:], step, cut, person)[-1]
                name, before, after = self._most_changed(found[-1], without, size, weights)
                if name:
                    return [
                        f"The result rests on a fraction of a person: {self._model.label(compartment)} is as low as "
                        f"{lowest:.1g} before it grows. With such fractions taken out at time {cut:g}, {name} is "
                        f"{after:,.6g} in place of {before:,.6g}. Add imported cases, or rely on stochastic runs."
                    ]
        return []

    def if_it_dies_out(self, run: OtherRun, time: float, person: float) -> Array | None:
        """The results [time, result] without the fractions of a person that there are at this time.

        None unless those add up to less than a tenth, and the run has an outbreak grow from one of them.
        Their sum bounds the chance that anyone is really left.
        """
        now = np.abs(run.times - time).argmin()
        people = run.people[now]
        is_fraction = (people > 0) & (people < FRACTION)
        grows = (run.people[now:, is_fraction] > OUTBREAK).any()
        if not grows or people[is_fraction].sum() >= FRACTION or run.people[0].sum() < FEWEST_PEOPLE:
            return None
        cut = partial(self._run, run, run.times, cut=time, person=person)
        horizon = float(run.edges[-1])
        shortest = horizon / max(FIRST_STEPS, self._most_steps)
        trial = settled(cut, horizon / FIRST_STEPS, shortest, lambda *both: disagreement(*both) < AGREEMENT / 10)
        return trial.found if trial else None

    def _settle(self, run: OtherRun, times: Array, reported: Array, size: Array) -> tuple[float, Array | None, bool]:
        """Halve the step until the kernel agrees, or has settled on something else (True). None if it does neither."""
        horizon = float(run.edges[-1])
        shortest = horizon / max(FIRST_STEPS, self._most_steps)
        for step, found, coarser in trials(partial(self._run, run, times), horizon / FIRST_STEPS, shortest):
            apart = _lasting(np.abs(found - reported) / size).max()
            if apart <= AGREEMENT:
                return step, found, False
            moved = [_lasting(np.abs(found - other) / size).max() for other in coarser[-3:]]
            if len(moved) == 3 and max(moved) < apart / 20:
                return step, found, True
        return shortest, None, False

    def _most_changed(
        self, before: Array, after: Array, size: Array, weights: Array | None
    ) -> tuple[str, float, float]:
        """The name is empty if nothing changes by much."""
        if weights is not None:
            if abs(weights @ (after - before)) <= MATTERS * (np.abs(weights) @ size):
                return "", 0.0, 0.0
            size = np.where(weights != 0, 1 / (np.abs(weights) + 1e-300), np.inf)
        change = np.abs(after - before) / size
        i = int(change.argmax())
        return self._names[i] if weights is not None or change[i] > MATTERS else "", before[i], after[i]

    def _fractions(self, run: OtherRun, *, troughs_only: bool) -> list[tuple[float, str, float]]:
        """The last times at which a compartment that grows later is a mere fraction, with its id and lowest amount."""
        people = run.people
        if people[0].sum() < FEWEST_PEOPLE:
            return []
        is_fraction = (people > 0) & (people < FRACTION)
        is_fraction &= np.maximum.accumulate(people[::-1])[::-1] > OUTBREAK
        is_fraction &= (people * (people < FRACTION)).sum(axis=1, keepdims=True) < 1
        found = []
        for cell in np.flatnonzero(is_fraction[1:].any(axis=0)).tolist():
            last = np.flatnonzero(is_fraction[:, cell])[-1]
            is_trough = people[:last, cell].max() >= 1
            if is_trough or not troughs_only:
                lowest = people[is_fraction[:, cell], cell].min() if is_trough else people[last, cell]
                found.append((not is_trough, -run.times[last], self._people[cell], lowest))
        distinct = {time: (-time, id_, lowest) for _, time, id_, lowest in sorted(found)}
        return list(distinct.values())[:MOST_TRIALS]


def _lasting(errors: Array) -> Array:
    """[time, result], less those at one time alone: an output that falls on a jump may be taken on either side."""
    return np.minimum(errors, np.vstack([errors[1:], errors[-1:]]))
