"""The model's mean for each count, as a function of what is fitted, with its adjoint."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sbmlvax.analysis.calibration.counts import Series
from sbmlvax.analysis.calibration.unknowns import Unknowns
from sbmlvax.engines.amici_engine import AmiciEngine
from sbmlvax.engines.kernel import Kernel
from sbmlvax.engines.setting import Settings, Solver, merge_times
from sbmlvax.engines.system import lower
from sbmlvax.model.expr import ZERO, Array, sym
from sbmlvax.model.periods import union_of_edges, up_to
from sbmlvax.policy.attach import attach
from sbmlvax.policy.handout import Part
from sbmlvax.policy.schedule import Schedule
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study


class Predictions:
    """The study's own model, with its history of doses and after today those of `schedule`.

    Fitted values and the logarithms of the walks are inputs, so one compiled kernel serves every point.
    """

    def __init__(
        self,
        study: Study,
        unknowns: Unknowns,
        series: Sequence[Series],
        derived: Sequence[str],
        case: Case,
        parts: Sequence[Part],
        schedule: Schedule,
    ) -> None:
        """`derived` are ids whose values are worked out from the fitted ones by no formula."""
        attached = attach(study, parts)
        model, self._study, self._unknowns = attached.model, study, unknowns
        fitted = [id_ for own in unknowns.ids for id_ in own]
        for id_, formula in study.own_values.under(study.set_layer, study.given_layer).formulas.items():
            model.change(attached.renamed.get(id_, id_), initial=formula)
        inputs, states = list(attached.inputs), model.derivatives()
        for id_ in (attached.renamed.get(id_, id_) for id_ in (*fitted, *derived)):
            inputs.append(model.define(id_, "fitted").value if id_ in states else id_)
            model.change(id_, initial=sym(inputs[-1]) if id_ in states else ZERO)
        dispersions = {name: model.define(name, "dispersion") for name in unknowns.dispersions}
        inputs += [dispersion.value for dispersion in dispersions.values()]
        self._steady = slice(len(attached.inputs), len(inputs))
        counts = [len(own) for own in unknowns.ids]
        self._sources = np.concatenate(
            [
                np.repeat(np.arange(len(counts)), counts),
                unknowns.steady + np.arange(len(derived)),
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

        starts, ends = (np.concatenate([getattr(each, key) for each in series]) for key in ("starts", "ends"))
        horizon, self._is_rise = float(ends.max()) or 1.0, ~np.isnan(starts)
        edges = up_to(attached.edges(schedule, case), horizon)
        self._edges = edges = union_of_edges(
            edges, np.concatenate([np.empty(0), *(walk.times for walk in study.walks)])
        )
        self._table = np.zeros((1, len(edges) - 1, len(inputs)))
        self._table[0, :, : len(attached.inputs)] = attached.table(schedule, case, edges)[1]
        self._taken = [((edges[:-1] + edges[1:]) / 2)[:, None] > walk.times for walk in study.walks]  # [period, step]
        self._times = merge_times(horizon, ends, starts[self._is_rise])
        self._first, self._last = (
            np.abs(self._times - np.nan_to_num(t)[:, None]).argmin(axis=1) for t in (starts, ends)
        )
        self._columns = 3 * np.repeat(np.arange(len(series)), [len(each.ends) for each in series])
        self._settings, self.horizon = Settings(self.system), horizon
        self._solver: Solver

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self.system, adjoint=True)

    def use(self, step: float | None, *, with_gradient: bool = True) -> None:
        """The kernel at this step, or AMICI."""
        setting = self._settings(self.system.model.for_step({}, (step or 0) / 2), self._edges, self._times)
        if step:
            self._solver = self._kernel.bind([setting], step)
        else:
            self._solver = AmiciEngine(self.system, "forward" if with_gradient else None, 1e-9).bind([setting])

    def forward(self, values: Array, derived: Array, steps: Sequence[Array]) -> tuple[Array, Array]:
        """[count]: the means and the scales."""
        self._table[0, :, self._steady] = np.append(values[: self._unknowns.steady], derived)[self._sources]
        for columns, taken, own in zip(self._walks, self._taken, steps, strict=True):
            self._table[0, :, columns] = taken @ own.T
        self._observed = observed = self._solver.forward(self._table)[0]
        self._amounts = observed[self._last, self._columns] - self._is_rise * observed[self._first, self._columns]
        return self._amounts * observed[self._last, self._columns + 1], observed[self._last, self._columns + 2]

    def backward(self, by_mean: Array, by_scale: Array) -> tuple[Array, Array]:
        """The gradient by the fitted values and by the derived ones, at the last `forward`."""
        unknowns, seeds = self._unknowns, np.zeros_like(self._observed)
        by_amount = by_mean * self._observed[self._last, self._columns + 1]
        np.add.at(seeds, (self._first, self._columns), -by_amount * self._is_rise)
        for offset, own in enumerate((by_amount, by_mean * self._amounts, by_scale)):
            np.add.at(seeds, (self._last, self._columns + offset), own)
        by_input = self._solver.backward(seeds[None])[0]
        steady = np.bincount(self._sources, by_input[:, self._steady].sum(axis=0), unknowns.steady).astype(float)
        gradient = np.zeros(len(unknowns.parameters.names))
        gradient[: unknowns.steady] = steady[: unknowns.steady]
        unknowns.pull_steps(
            [by_input[:, columns].T @ taken for columns, taken in zip(self._walks, self._taken, strict=True)], gradient
        )
        return gradient, steady[unknowns.steady :]
