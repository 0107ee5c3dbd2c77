"""A policy in numbers: the values of its inputs, period by period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sbmlvax.model.expr import Array

# The columns of a schedule. Those by channel go vaccine by vaccine, and group by group within one.
SUPPLY = "supply"  # by vaccine; filled in from the case
FLOOR = "floor"  # by channel: the share of arriving doses that a group gets first
CEILING = "ceiling"  # by channel: the largest share
SHARE = "share"  # by channel: of what is left after the floors
AMOUNT = "amount"  # by channel: doses per time
SPLINE = "spline"  # 1, the period's start, then four coefficients by channel
CONTROL = "control"  # by control
CONTROL_SPLINE = "control_spline"  # the period's start, then by control its range, and four coefficients
RULE = "rule:"  # with a policy's name: 1 where its rule or priority order holds


@dataclass(frozen=True)
class Schedule:
    edges: Array
    columns: Mapping[str, Array]  # each [period, input]

    def to_json(self) -> dict[str, Any]:
        return {
            "edges": self.edges.tolist(),
            "columns": {name: c.tolist() for name, c in self.columns.items()},
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(np.array(stored["edges"]), {name: np.array(c) for name, c in stored["columns"].items()})


def union_of_edges(first: Array, second: Array) -> Array:
    """The edges of both, without those of the second that differ from the first's only by rounding."""
    apart = np.abs(second[:, None] - first).min(axis=1) > 1e-9 * first[-1]
    return np.union1d(first, second[apart & (second < first[-1])])


def period_of(edges: Array, finer: Array) -> np.ndarray:
    """For each period of `finer`, the period of `edges` that holds it."""
    return np.clip(np.searchsorted(edges, (finer[:-1] + finer[1:]) / 2) - 1, 0, len(edges) - 2)
