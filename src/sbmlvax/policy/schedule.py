"""A policy in numbers: the values of its inputs, period by period."""

from dataclasses import dataclass

import numpy as np

from sbmlvax.model.arrays import StoredArray
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import period_of


@dataclass(frozen=True)
class Schedule:
    edges: StoredArray
    columns: dict[str, StoredArray]  # each [period, input], under the name of the part that reads it

    def on(self, edges: Array) -> "Schedule":
        """The same schedule on finer periods."""
        rows = period_of(self.edges, edges)
        return Schedule(edges, {name: values[rows] for name, values in self.columns.items()})

    def without_idle_edges(self) -> "Schedule":
        """With each period joined to the one before it, if nothing changes between them."""
        table = np.hstack(list(self.columns.values()))
        kept = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1)))
        return Schedule(self.edges[[*kept, -1]], {name: values[kept] for name, values in self.columns.items()})
