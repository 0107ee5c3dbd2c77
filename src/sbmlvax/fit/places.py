"""The places of a fit: the levels of one axis of the counts. Counts without an axis have one place."""

from collections.abc import Collection, Sequence

from sbmlvax.fit.curvature import NOWHERE
from sbmlvax.model.network import Model
from sbmlvax.study.counts import Counts


class Places:
    def __init__(self, model: Model, series: Sequence[Counts], varying: Collection[str]) -> None:
        """Of several axes, the longest by which the `varying` cells differ; or else the longest."""
        symbols = [
            own for own in model.symbols.values() if model.settable(next(iter(own.cells.values()), "")) in varying
        ]
        walked = {axis for symbol in symbols for axis in symbol.axes}
        axes = dict.fromkeys(axis for each in series for axis in each.levels)
        self.axis = max(axes, key=lambda name: (name in walked, len(model.axes[name])), default="")
        self._numbers = {level: i for i, level in enumerate(model.axes.get(self.axis, ()))}
        self.count = len(self._numbers) or 1
        self._of_cell = {}
        for symbol in (symbol for symbol in model.symbols.values() if self.axis in symbol.axes):
            for levels, id_ in symbol.cells.items():
                self._of_cell[model.settable(id_)] = self._numbers[levels[symbol.axes.index(self.axis)]]

    def of_cells(self, ids: Sequence[str]) -> int:
        """The place that they all lie in, or NOWHERE."""
        found = {self._of_cell.get(id_, NOWHERE) for id_ in ids} if self.axis else {0}
        return found.pop() if len(found) == 1 else NOWHERE

    def of_series(self, counts: Counts) -> int:
        return self._numbers.get(counts.levels.get(self.axis, ""), NOWHERE) if self.axis else 0
