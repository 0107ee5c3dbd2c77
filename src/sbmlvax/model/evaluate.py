"""Evaluating trees with NumPy, for work that is done once and needs no compiler."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from sbmlvax.model.expr import OPERATIONS, Array, Expr, walk

Leaves = Mapping[str, Any]
"""Values by kind of leaf: `sym` maps names, `time` is the time, and the others are arrays."""


class Program:
    """Formulas in evaluation order. Leaves may be numbers or arrays of one shape."""

    def __init__(self, outputs: Iterable[Expr]) -> None:
        self.outputs = list(outputs)
        nodes = walk(self.outputs)
        slot = {current: position for position, current in enumerate(nodes)}
        self._start = [current.value if current.op == "num" else None for current in nodes]
        self._leaves = [(slot[n], n.op, n.value) for n in nodes if not n.args and n.op != "num"]
        self._steps: list[tuple[int, Callable[..., Any], list[int]]] = [
            (slot[n], OPERATIONS[n.op], [slot[arg] for arg in n.args]) for n in nodes if n.args
        ]
        self._results = [slot[output] for output in self.outputs]

    def __call__(self, leaves: Leaves, shape: tuple[int, ...] = ()) -> Array:
        """Values with the axes [output, *shape]."""
        values = self._start.copy()
        for position, kind, key in self._leaves:
            values[position] = leaves[kind] if key is None else leaves[kind][key]
        with np.errstate(all="ignore"):
            for position, operation, operands in self._steps:
                values[position] = operation(*[values[i] for i in operands])
        result = np.empty((len(self._results), *shape))
        for row, position in enumerate(self._results):
            result[row] = values[position]
        return result


def value_of(formula: Expr, values: Mapping[str, float]) -> float:
    """A formula at time 0, given every name's value."""
    return float(Program([formula])({"sym": values, "time": 0.0})[0])
