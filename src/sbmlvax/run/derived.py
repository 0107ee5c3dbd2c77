"""What a fit works out before each run, by no formula: the scale of the stated R0, and where the burn-in ends.

Each has a way back, so the gradient through it costs the same for any number of fitted values. The layers of the
study are applied once, with the slot `u[i]` in place of fitted value i.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sbmlvax.engines.setting import Solver
from sbmlvax.engines.start_formulas import StartFormulas
from sbmlvax.model.expr import ONE, Array, slots, substitute, sym
from sbmlvax.model.network import Model
from sbmlvax.model.periods import merge_times, nearest
from sbmlvax.model.radius import radius_of, radius_slopes
from sbmlvax.model.scaling import at_start, linearised
from sbmlvax.run.equations import Accuracy, Equations, Outset, Timeline
from sbmlvax.study.burn_in import BurnIn
from sbmlvax.study.study import Study
from sbmlvax.study.values import Layer, Values

MOST_BURN_IN_STEPS = 400_000  # beyond these, AMICI's long steps are the quicker


class _Scale:
    """The R0 that the model has when its factor of transmission is 1."""

    def __init__(self, model: Model, values: Values, count: int) -> None:
        self._pattern, new, transfers = linearised(model, values.formulas)
        self._entries = StartFormulas([*new, *transfers], count)
        self._last: tuple[Array, float] = np.empty(0), math.nan

    def forward(self, inputs: Array) -> float:
        if self._entries.is_constant and len(self._last[0]):
            return self._last[1]
        entries = self._entries(inputs)
        if not np.array_equal(entries, self._last[0]):
            new, transfers = entries.reshape(2, -1)
            self._last = entries, radius_of(self._pattern, new, transfers)
        return self._last[1]

    def backward(self, inputs: Array) -> Array:
        """Its gradient at the last `forward`."""
        if self._entries.is_constant:
            return np.zeros(len(inputs))
        entries, radius = self._last
        new, transfers = entries.reshape(2, -1)
        by_new = radius_slopes(self._pattern, new, transfers, radius)
        return self._entries.gradient(inputs, np.concatenate([by_new, -radius * by_new]))


class _BurnInRun:
    """Each state at the end of its own duration T. Its derivative by T is its rate of change there."""

    def __init__(self, model: Model, burn_in: BurnIn, values: Values, count: int) -> None:
        self._burn_in = burn_in
        formulas = values.under(burn_in.layer).formulas
        self._durations = StartFormulas(at_start(model, formulas, burn_in.durations), count)
        model = model.copy()
        inputs = {slot: model.define("fitted", str(slot.value)) for slot in slots("u", count)}
        states = model.derivatives()
        names = [name.value for name in inputs.values()]
        for id_, formula in zip(formulas, substitute(formulas.values(), inputs), strict=True):
            model.change(id_, initial=formula)
        observed = [sym(id_) for id_ in burn_in.ids]
        if not self._durations.is_constant:
            observed += [states[id_] for id_ in burn_in.ids]
        self._equations = Equations(model, observed, names)
        self._states = np.arange(len(burn_in.ids))
        self.use(Accuracy(gradient="forward"))

    def use(self, accuracy: Accuracy) -> None:
        self._accuracy = accuracy
        self._bound_for = np.empty(0)

    def _bind(self, durations: Array) -> Solver:
        self._burn_in.check(durations)
        longest = float(durations.max())
        times = merge_times(longest, durations)
        self._records = nearest(times, durations)
        accuracy = self._accuracy
        if accuracy.step and (longest >= accuracy.step * MOST_BURN_IN_STEPS or not self._equations.has_kernel_gradient):
            accuracy = replace(accuracy, step=None)
        return self._equations.bind([Outset({})], Timeline(np.array([0, longest]), times), accuracy)

    def forward(self, inputs: Array) -> Array:
        durations = self._durations(inputs)
        if not np.array_equal(durations, self._bound_for):
            self._solver = self._bind(durations)
            self._bound_for = durations
        self._observed = self._solver.forward(inputs[None, None])[0]
        return np.asarray(np.maximum(0, self._observed[self._records, self._states]))

    def backward(self, inputs: Array, by_state: Array) -> Array:
        by_state = np.where(self._observed[self._records, self._states] < 0, 0, by_state)
        seeds = np.zeros_like(self._observed)
        seeds[self._records, self._states] = by_state
        gradient: Array = self._solver.backward(seeds[None])[0, 0]
        if not self._durations.is_constant:
            rates = self._observed[self._records, len(self._states) + self._states]
            gradient += self._durations.gradient(inputs, by_state * rates)
        return gradient


class Derived:
    """`fitted` holds, for each fitted value, the cells that it sets."""

    def __init__(self, study: Study, fitted: Sequence[Sequence[str]]) -> None:
        self._study, self._count = study, len(fitted)
        cells = {id_: slot for own, slot in zip(fitted, slots("u", len(fitted)), strict=True) for id_ in own}
        given = {id_: formula for id_, formula in study.given_layer.changes.items() if id_ not in cells}
        self._values = study.own_values.under(
            study.set_layer, Layer("the fit", cells), Layer(study.given_layer.name, given)
        )
        self._unit_r0: list[str] = []
        if study.model.scaling and study.model.scaling.unit_r0 not in self._values.formulas:
            self._unit_r0 = [study.model.scaling.unit_r0]
        self._burn_in = study.burn_in if study.burn_in and study.burn_in.spec.start_from_it else None
        self.ids = [*self._unit_r0, *(self._burn_in.ids if self._burn_in else ())]

    @cached_property
    def _scale(self) -> _Scale | None:
        if not self._unit_r0:
            return None
        at_one = self._values.under(Layer("the scale", dict.fromkeys(self._unit_r0, ONE)))
        return _Scale(self._study.model, at_one, self._count)

    @cached_property
    def _run(self) -> _BurnInRun | None:
        """Its inputs are the fitted values and then the scale."""
        if self._burn_in is None:
            return None
        inputs = slots("u", self._count + len(self._unit_r0))
        scale = Layer("the scale", dict(zip(self._unit_r0, inputs[self._count :], strict=True)))
        return _BurnInRun(self._study.model, self._burn_in, self._values.under(scale), len(inputs))

    def use(self, accuracy: Accuracy) -> None:
        """Of the burn-in."""
        if self._run:
            self._run.use(accuracy)

    def forward(self, values: Array) -> Array:
        """The value of each of `ids`."""
        self._inputs = values[: self._count]
        if self._scale:
            self._inputs = np.append(self._inputs, self._scale.forward(self._inputs))
        if self._run:
            return np.append(self._inputs[self._count :], self._run.forward(self._inputs))
        return self._inputs[self._count :]

    def backward(self, by_derived: Array) -> Array:
        """From a gradient by the derived values to that by the fitted ones, at the last `forward`."""
        scales = len(self._unit_r0)
        by_input = np.append(np.zeros(self._count), by_derived[:scales])
        if self._run:
            by_input += self._run.backward(self._inputs, by_derived[scales:])
        if self._scale:
            return np.asarray(by_input[:-1] + by_input[-1] * self._scale.backward(self._inputs[:-1]))
        return by_input
