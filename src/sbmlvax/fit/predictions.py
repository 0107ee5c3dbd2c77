"""The model's mean for each count, as a function of what is fitted, with its adjoint."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from sbmlvax.engines.amici_engine import AmiciEngine
from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.setting import Settings, Solver
from sbmlvax.engines.system import lower
from sbmlvax.fit.unknowns import Unknowns
from sbmlvax.model.expr import ZERO, Array, sym
from sbmlvax.model.periods import merge_times, nearest, union_of_edges, up_to
from sbmlvax.policy.handout import Part
from sbmlvax.policy.schedule import Schedule
from sbmlvax.run.attach import attach
from sbmlvax.run.derived import Derived
from sbmlvax.study.case import Case
from sbmlvax.study.counts import Counts
from sbmlvax.study.study import Study

JUST_BEFORE = 1e-7  # of the horizon
MOST_PIECES = 31


@dataclass(frozen=True)
class _Pieces:
    """A count's mean is the sum over its pieces of (the formula's rise in the piece) * (the part that is reported).

    A count is one piece, unless that part changes. Then it has one for each day, with the part as it is at noon.
    """

    counts: np.ndarray  # [piece]: the count that it belongs to
    starts: Array  # NaN for a level
    ends: Array
    reported_at: Array


def _pieces_of(series: Sequence[Counts], study: Study, horizon: float) -> _Pieces:
    rows, position = [], 0
    for each in series:
        changes = not study.formulas.is_constant(each.reported)
        for start, end in zip(each.starts.tolist(), each.ends.tolist(), strict=True):
            if not changes:
                rows.append((position, start, end, end))
            elif math.isnan(start):  # a change at the end of the interval belongs to the next
                rows.append((position, start, end, max(0.0, end - JUST_BEFORE * horizon)))
            else:
                days = min(MOST_PIECES, math.ceil((end - start) / study.calendar.day - 1e-6))
                cuts = np.linspace(start, end, days + 1).tolist()
                rows += [(position, first, last, (first + last) / 2) for first, last in pairwise(cuts)]
            position += 1
    counts, starts, ends, reported_at = np.array(rows).T
    return _Pieces(counts.astype(int), starts, ends, reported_at)


class Predictions:
    """The study's own model, with its history of doses and after today those of `schedule`.

    Fitted values and the logarithms of the walks are inputs, so one compiled kernel serves every point.
    """

    def __init__(
        self,
        study: Study,
        unknowns: Unknowns,
        series: Sequence[Counts],
        derived: Derived,
        case: Case,
        parts: Sequence[Part],
        schedule: Schedule,
    ) -> None:
        attached = attach(study, parts, with_past=True)
        model, self._study, self._unknowns = attached.model, study, unknowns
        self._derived = derived
        fitted = [id_ for own in unknowns.ids for id_ in own]
        for id_, formula in study.own_values.under(study.set_layer, study.given_layer).formulas.items():
            model.change(attached.renamed.get(id_, id_), initial=formula)
        inputs, states = list(attached.inputs), model.derivatives()
        for id_ in (attached.renamed.get(id_, id_) for id_ in (*fitted, *derived.ids)):
            inputs.append(model.define(id_, "fitted").value if id_ in states else id_)
            model.change(id_, initial=sym(inputs[-1]) if id_ in states else ZERO)
        dispersions = {name: model.define(name, "dispersion") for name in unknowns.dispersions}
        inputs += [dispersion.value for dispersion in dispersions.values()]
        self._steady = slice(len(attached.inputs), len(inputs))
        counts = [len(own) for own in unknowns.ids]
        self._sources = np.concatenate(
            [
                np.repeat(np.arange(len(counts)), counts),
                unknowns.steady + np.arange(len(derived.ids)),
                len(counts) + np.arange(len(dispersions)),
            ]
        ).astype(int)
        self._walks = []
        for walk in study.walks:
            self._walks.append(slice(len(inputs), len(inputs) + len(walk.logarithms)))
            inputs += walk.logarithms
            for id_ in walk.logarithms:
                model.change(id_, rule=None, initial=ZERO)
        observed = [f for each in series for f in (each.formula, each.reported, each.scale or dispersions[each.name])]
        self.system = lower(model, observed, inputs)

        ends = np.concatenate([each.ends for each in series])
        horizon = float(ends.max()) or 1.0
        pieces = _pieces_of(series, study, horizon)
        self._counts, self._is_rise = pieces.counts, ~np.isnan(pieces.starts)
        edges = up_to(attached.edges(schedule, case), horizon)
        self._edges = edges = union_of_edges(
            edges, np.concatenate([np.empty(0), *(walk.times for walk in study.walks)])
        )
        self._table = np.zeros((1, len(edges) - 1, len(inputs)))
        self._table[0, :, : len(attached.inputs)] = attached.table(schedule, case, edges)[1]
        self._taken = [((edges[:-1] + edges[1:]) / 2)[:, None] > walk.times for walk in study.walks]  # [period, step]
        self._times = merge_times(horizon, ends, pieces.starts[self._is_rise], pieces.reported_at)
        # Where in the observed [time, formula] each piece's start, end and reported part, and each count's scale, are.
        columns = 3 * np.repeat(np.arange(len(series)), [len(each.ends) for each in series])
        self._first = nearest(self._times, np.nan_to_num(pieces.starts)), columns[pieces.counts]
        self._last = nearest(self._times, pieces.ends), columns[pieces.counts]
        self._reported = nearest(self._times, pieces.reported_at), columns[pieces.counts] + 1
        self._scale = nearest(self._times, ends), columns + 2
        places = (self._first, self._last, self._reported, self._scale)
        self._seeded = np.concatenate([time * len(observed) + column for time, column in places])
        self._settings, self.horizon = Settings(self.system), horizon
        self._solver: Solver

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self.system, adjoint=True)

    def use(self, step: float | None, *, with_gradient: bool = True) -> None:
        """The kernel at this step, or AMICI."""
        self.step = step
        self._derived.use(step, with_gradient=with_gradient)
        setting = self._settings(self.system.model.for_step({}, (step or 0) / 2), self._edges, self._times)
        if step:
            self._solver = self._kernel.bind([setting], step)
        else:
            self._solver = AmiciEngine(self.system, "forward" if with_gradient else None, 1e-9).bind([setting])

    def forward(self, values: Array, steps: Sequence[Array]) -> tuple[Array, Array]:
        """[count]: the means and the scales."""
        derived = self._derived.forward(values)
        self._table[0, :, self._steady] = np.append(values[: self._unknowns.steady], derived)[self._sources]
        for columns, taken, own in zip(self._walks, self._taken, steps, strict=True):
            self._table[0, :, columns] = taken @ own.T
        self._observed = observed = self._solver.forward(self._table)[0]
        self._amounts = observed[self._last] - np.where(self._is_rise, observed[self._first], 0)
        means = np.bincount(self._counts, self._amounts * observed[self._reported])
        return np.asarray(means, dtype=float), observed[self._scale]

    def backward(self, by_mean: Array, by_scale: Array) -> Array:
        """The gradient by the fitted values, at the last `forward`."""
        unknowns, shape = self._unknowns, self._observed.shape
        by_amount = by_mean[self._counts] * self._observed[self._reported]
        by_place = [np.where(self._is_rise, -by_amount, 0), by_amount, by_mean[self._counts] * self._amounts, by_scale]
        seeds = np.bincount(self._seeded, np.concatenate(by_place), math.prod(shape)).astype(float).reshape(shape)
        by_input = self._solver.backward(seeds[None])[0]
        steady = np.bincount(self._sources, by_input[:, self._steady].sum(axis=0), unknowns.steady).astype(float)
        gradient = np.zeros(len(unknowns.parameters.names))
        gradient[: unknowns.steady] = steady[: unknowns.steady]
        unknowns.pull_steps(
            [by_input[:, columns].T @ taken for columns, taken in zip(self._walks, self._taken, strict=True)], gradient
        )
        gradient[: len(unknowns.ids)] += self._derived.backward(steady[unknowns.steady :])
        return gradient
