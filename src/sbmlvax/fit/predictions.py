"""The model's mean for each count, as a function of what is fitted, with its adjoint."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sbmlvax.fit.counting import Counting
from sbmlvax.fit.unknowns import Unknowns
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.schedule import Schedule
from sbmlvax.run.derived import Derived
from sbmlvax.run.equations import Accuracy
from sbmlvax.run.posed import FITTED, WALKS, Posed
from sbmlvax.run.runner import Runner
from sbmlvax.study.case import Case
from sbmlvax.study.counts import Counts

AMICI_TOLERANCE = 1e-9


def at_step(step: float | None, *, with_gradient: bool = True) -> Accuracy:
    """The kernel at this step, or AMICI. The kernel keeps its gradient, so that one build of it serves the fit."""
    return Accuracy(step, "forward" if with_gradient or step else None, tolerance=AMICI_TOLERANCE)


class Predictions:
    """Runs from time 0, with the history's doses and no policy.

    Fitted values and the logarithms of the walks are inputs, so one compiled kernel serves every point.
    """

    def __init__(
        self, runner: Runner, case: Case, unknowns: Unknowns, series: Sequence[Counts], derived: Derived
    ) -> None:
        study = runner.study
        self._runner = runner
        self._unknowns = unknowns
        self._derived = derived
        self._counting = Counting(study, series)
        self._dispersions = unknowns.dispersions_of(series)
        self.horizon = self._counting.horizon

        self._attached = runner.with_fitted_inputs((*(id_ for ids in unknowns.ids for id_ in ids), *derived.ids))
        self.equations = runner.equations(self._attached, self._counting.watch.formulas)
        # For each of those inputs, its position among the fitted values and then the derived ones.
        cells = [len(ids) for ids in unknowns.ids]
        self._sources = np.repeat(np.arange(len(cells) + len(derived.ids)), cells + [1] * len(derived.ids))

        steps = np.concatenate([np.empty(0), *(walk.times for walk in study.walks)])
        edges = union_of_edges(np.array([0, self.horizon]), steps)
        self._taken = [((edges[:-1] + edges[1:]) / 2)[:, None] > walk.times for walk in study.walks]  # [period, step]
        self._posed = Posed(replace(case, changes={}, horizon=max(case.horizon, self.horizon)), Schedule(edges, {}))

    def use(self, accuracy: Accuracy) -> None:
        self.accuracy = accuracy
        self._derived.use(accuracy)
        self.runs = self._runner.run([self._posed], self._counting.watch, accuracy, self._attached)

    def forward(self, values: Array, steps: Sequence[Array]) -> tuple[Array, Array]:
        """[count]: the means and the scales. `steps` are by walk, [cell, step]."""
        steady = np.concatenate([values[: len(self._unknowns.ids)], self._derived.forward(values)])
        columns = {FITTED: steady[None, self._sources]}
        if steps:
            columns[WALKS] = np.hstack([taken @ walk.T for taken, walk in zip(self._taken, steps, strict=True)])
        self._observed = self.runs.observe(columns)[0]
        means, scales = self._counting.means_and_scales(self._observed)
        return means, self._dispersions.into(scales, values)

    def backward(self, by_mean: Array, by_scale: Array) -> Array:
        """The gradient by the fitted values, at the last `forward`."""
        unknowns = self._unknowns
        count = len(unknowns.ids)
        by_column = self.runs.pull(self._counting.seeds(self._observed, by_mean, by_scale)[None])
        by_steady = np.bincount(self._sources, by_column[FITTED].sum(axis=0)).astype(float)

        gradient = self._dispersions.pull(by_scale, len(unknowns.parameters.names))
        gradient[:count] = by_steady[:count] + self._derived.backward(by_steady[count:])
        if self._taken:
            ends = np.cumsum([len(walk.cells) for walk in self._runner.study.walks])
            by_walk = np.split(by_column[WALKS], ends[:-1], axis=1)
            unknowns.pull_steps([cells.T @ taken for cells, taken in zip(by_walk, self._taken, strict=True)], gradient)
        return gradient
