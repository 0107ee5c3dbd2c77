"""Evaluating trees with NumPy, for work that is done once and needs no compiler."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sbmlvax.model.expr import OPERATIONS, Array, Expr, walk

Leaves = Mapping[str, Any]
"""Values by kind of leaf: `sym` maps names, `time` is the time, and the others are arrays."""

MANY_STEPS = 300  # from these on, single numbers are worked out in batches; timed on the outbreak models


class Program:
    """Formulas in evaluation order. Leaves may be numbers or arrays of one shape."""

    def __init__(self, outputs: Iterable[Expr]) -> None:
        self.outputs = list(outputs)
        nodes = walk(self.outputs)
        slot = {current: position for position, current in enumerate(nodes)}
        self._start = [current.value if current.op == "num" else 0.0 for current in nodes]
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
            if not shape and len(self._steps) >= MANY_STEPS:
                return self._in_batches(np.array(values, dtype=float))
            for position, operation, operands in self._steps:
                values[position] = operation(*[values[i] for i in operands])
        result = np.empty((len(self._results), *shape))
        for row, position in enumerate(self._results):
            result[row] = values[position]
        return result

    def _in_batches(self, values: Array) -> Array:
        for positions, operation, operands in self._batches:
            is_a_sum = operation is OPERATIONS["add"]  # which may have a term for each of thousands of groups
            values[positions] = values[operands].sum(axis=0) if is_a_sum else operation(*values[operands])
        return values[self._results]

    @cached_property
    def _batches(self) -> list[tuple[np.ndarray, Callable[..., Any], np.ndarray]]:
        """Steps of one kind and one distance from the leaves, such as the same sum in every place, are one call."""
        depths, alike = [0] * len(self._start), defaultdict(list)
        for position, operation, operands in self._steps:
            depths[position] = 1 + max(depths[i] for i in operands)
            alike[depths[position], operation, len(operands)].append([position, *operands])
        batches = []
        for (_, operation, _), steps in sorted(alike.items(), key=lambda batch: batch[0][0]):
            slots = np.array(steps).T
            batches.append((slots[0], operation, slots[1:]))
        return batches


def value_of(formula: Expr, values: Mapping[str, float]) -> float:
    """A formula at time 0, given every name's value."""
    return float(Program([formula])({"sym": values, "time": 0.0})[0])
