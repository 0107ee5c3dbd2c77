"""Formulas of a few inputs, compiled with their gradient, for what a fit works out before each run."""

from collections.abc import Sequence

import numpy as np

from sbmlvax.engines.cache import load_library
from sbmlvax.engines.codegen import render, write_function
from sbmlvax.engines.native import address
from sbmlvax.model.derivative import pull_back
from sbmlvax.model.expr import Array, Expr, node, slots, walk


class StartFormulas:
    """The formulas hold only numbers and the slots `u`. If all are numbers, nothing is compiled."""

    def __init__(self, formulas: Sequence[Expr], input_count: int) -> None:
        self._input_count = input_count
        self._varying = np.flatnonzero([formula.op != "num" for formula in formulas])
        self._fixed = np.array([formula.value if formula.op == "num" else 0.0 for formula in formulas])
        self.is_constant = not len(self._varying)
        if self.is_constant:
            return
        outputs, self._constants = without_numbers([formulas[i] for i in self._varying.tolist()])
        gradient = pull_back(outputs, slots("a", len(outputs)), slots("u", input_count))
        functions = [
            write_function("values", outputs),
            write_function("values_back", [], gradient),
            write_function("triggers", []),
        ]
        sizes = {"states": 0, "inputs": input_count, "schedule": 0, "observed": len(outputs), "events": 0, "lanes": 1}
        self._code = load_library(render("start_formulas.cpp", functions=functions, **sizes))
        self._scratch = np.zeros(1 + max(function.scratch for function in functions))

    def __call__(self, inputs: Array) -> Array:
        values = self._fixed.copy()
        if not self.is_constant:
            inputs = np.ascontiguousarray(inputs, dtype=float)
            found = np.empty(len(self._varying))
            self._code.forward(*map(address, (inputs, self._constants, self._scratch, found)))
            values[self._varying] = found
        return values

    def gradient(self, inputs: Array, seeds: Array) -> Array:
        """Of sum(seeds * formulas), by the inputs."""
        gradient = np.zeros(self._input_count)
        if not self.is_constant:
            inputs = np.ascontiguousarray(inputs, dtype=float)
            own_seeds = seeds[self._varying].astype(float)
            self._code.backward(*map(address, (inputs, self._constants, self._scratch, own_seeds, gradient)))
        return gradient


def without_numbers(formulas: Sequence[Expr]) -> tuple[list[Expr], Array]:
    """The formulas with slots `k` for their numbers, and those. So strata share a loop, and values share a build."""
    numbers: list[float] = []
    done: dict[Expr, Expr] = {}
    for current in walk(formulas):
        if current.op == "num":
            done[current] = node("k", value=len(numbers))
            numbers.append(current.value)
        else:
            done[current] = node(current.op, tuple(done[arg] for arg in current.args), current.value)
    return [done[formula] for formula in formulas], np.array(numbers, dtype=float)
