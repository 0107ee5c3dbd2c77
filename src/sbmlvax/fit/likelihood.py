"""The negative log-likelihood of a PEtab problem's measurements, with its gradient from AMICI."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sbmlvax.fit.parameters import Parameters
from sbmlvax.fit.verdict import EDGE_OF_BAND, verdict
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.derivative import pull_back
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import (
    ONE,
    TIME,
    ZERO,
    Array,
    Expr,
    add,
    call,
    node,
    num,
    slots,
    substitute,
    sym,
    symbols_in,
    walk,
)
from sbmlvax.model.network import Model
from sbmlvax.run.equations import Accuracy, Equations, Outset, Timeline

TOLERANCE = 1e-9


def fitted(position: int) -> Expr:
    """What formulas call a fitted parameter."""
    return node("p", value=position)


@dataclass(frozen=True)
class Measurement:
    name: str
    time: float
    value: float
    formula: Expr
    noise: str  # normal or laplace
    scale: Expr = ZERO
    log_base: float = 0.0  # if the error is that of the logarithm


@dataclass(frozen=True)
class Experiment:
    name: str
    changes: Mapping[str, Expr]  # id -> a number or a fitted parameter
    measurements: Sequence[Measurement]


def _residual(measurement: Measurement, predicted: Expr) -> tuple[Expr, float]:
    """On the scale of its errors, with the slope of the value by that scale."""
    value = measurement.value
    residual, stretch = predicted - value, 1.0
    if measurement.log_base:
        unit = math.log(measurement.log_base)
        residual, stretch = (call("log", predicted) - math.log(value)) / unit, value * unit
    return residual, stretch


def _normal_score(measurement: Measurement, predicted: Expr, scale: Expr) -> Expr:
    """Laplace's distribution has a standard deviation of the root of 2 times its scale."""
    return -_residual(measurement, predicted)[0] / (scale * math.sqrt(2) if measurement.noise == "laplace" else scale)


def _negative_log_density(measurement: Measurement, predicted: Expr, scale: Expr) -> Expr:
    residual, stretch = _residual(measurement, predicted)
    if measurement.noise == "laplace":
        return call("log", 2 * stretch * scale) + call("abs", residual) / scale
    return call("log", math.sqrt(2 * math.pi) * stretch * scale) + 0.5 * (residual / scale) * (residual / scale)


class MeasurementsFit:
    accounts = ()  # PEtab's tables follow its own rules, and every row is used

    def __init__(
        self, model: Model, parameters: Parameters, experiments: Sequence[Experiment], handed_on: Mapping[str, Expr]
    ) -> None:
        """`handed_on` maps a name in the study to its value."""
        self.model, self.parameters, self.experiments = model, parameters, experiments
        self.handed_on, self._hand_on = list(handed_on), Program(handed_on.values())

    @cached_property
    def _solved(self) -> "_Solved":
        return _Solved(self)

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        value, gradient = self._solved.with_gradient(self.parameters.values(point))
        return value, gradient * self.parameters.stretch(point)

    def of_simulated_data(self, point: Array, generator: np.random.Generator) -> list["MeasurementsFit"]:
        return []

    def information(self, point: Array) -> None:
        return None

    def confirm(self, best: Array) -> bool:
        return True  # AMICI has made the fit itself

    def hand_on(self, points: Array, generator: np.random.Generator | None) -> Array:
        return self._hand_on({"p": self.parameters.values(points).T}, (len(points),)).T

    def tables(self, best: Array, draws: Array, generator: np.random.Generator) -> dict[str, pd.DataFrame]:
        rows = [
            (experiment.name, m.name, m.time, m.value)
            for experiment in self.experiments
            for m in experiment.measurements
        ]
        table = pd.DataFrame(rows, columns=["scenario", "name", "time", "measured"])
        fitted, scores = self._solved.predict(self.parameters.values(best))
        judged = table.assign(group=table.scenario, score=scores, is_outside=np.abs(scores) > EDGE_OF_BAND)
        return {"measurements": table.assign(fitted=fitted), "verdict": verdict(judged)}


class _Solved:
    def __init__(self, problem: MeasurementsFit) -> None:
        model = problem.model.copy()
        targets = list(dict.fromkeys(id_ for experiment in problem.experiments for id_ in experiment.changes))
        inputs = []
        for id_ in targets:  # each has a value for the conditions that set it, and a flag that says whether one does
            if (own := model.variables[id_].initial) is None:
                raise InputError(f"a rule defines '{id_}', so it cannot be fitted or set.")
            value, is_set = model.define(id_, "given"), model.define(id_, "is_given")
            is_always_set = all(id_ in experiment.changes for experiment in problem.experiments)
            model.change(id_, initial=value if is_always_set else is_set * value + (1 - is_set) * own)
            inputs += [value.value, is_set.value]
        every = [m for experiment in problem.experiments for m in experiment.measurements]
        read = symbols_in(formula for m in every for formula in (m.formula, m.scale))
        if unknown := [id_ for id_ in read if id_ not in model.variables and id_ not in model.reactions]:
            raise InputError(f"an observable uses '{unknown[0]}', which is neither in the model nor a parameter.")
        equations = Equations(model, [sym(id_) for id_ in read], inputs)
        accuracy = Accuracy(gradient="forward", tolerance=TOLERANCE)
        self._solvers = []
        predicted = []
        scales = []
        for e, experiment in enumerate(problem.experiments):
            times = sorted({m.time for m in experiment.measurements})
            timeline = Timeline(np.array([0, times[-1] or 1.0]), np.array(times))
            self._solvers.append(equations.bind([Outset({})], timeline, accuracy))
            at = {
                t: {TIME: num(t), **{sym(id_): node(f"y{e}", value=(r, j)) for j, id_ in enumerate(read)}}
                for r, t in enumerate(times)
            }
            for m in experiment.measurements:
                now, scale = substitute([m.formula, m.scale], at[m.time])
                predicted.append(now)
                scales.append(scale)
        total = add(map(_negative_log_density, every, predicted, scales))
        parameters = slots("p", len(problem.parameters.names))
        self._total, self._predicted = (
            Program([total]),
            Program([*predicted, *map(_normal_score, every, predicted, scales)]),
        )
        self._observed = [n for n in walk([total]) if n.op.startswith("y")]
        self._total_back = Program(pull_back([total], [ONE], [*parameters, *self._observed]))
        given = [
            formula
            for experiment in problem.experiments
            for id_ in targets
            for formula in (experiment.changes.get(id_, ZERO), num(id_ in experiment.changes))
        ]
        self._inputs = Program(given)
        self._inputs_back = Program(pull_back(given, slots("a", len(given)), parameters))

    def _leaves(self, values: Array) -> dict[str, Array]:
        inputs = self._inputs({"p": values}).reshape(len(self._solvers), 1, 1, -1)
        return {"p": values} | {f"y{e}": solver.forward(inputs[e])[0] for e, solver in enumerate(self._solvers)}

    def predict(self, values: Array) -> Array:
        """[2, measurement]: what the model gives, and the measurement's error as a normal score."""
        return self._predicted(self._leaves(values)).reshape(2, -1)

    def with_gradient(self, values: Array) -> tuple[float, Array]:
        leaves = self._leaves(values)
        pulled = self._total_back(leaves)
        seeds = {name: np.zeros_like(own) for name, own in leaves.items()}
        for leaf, seed in zip(self._observed, pulled[len(values) :], strict=True):
            seeds[leaf.op][leaf.value] = seed
        by_input = np.concatenate([s.backward(seeds[f"y{e}"][None]).ravel() for e, s in enumerate(self._solvers)])
        return float(self._total(leaves)[0]), pulled[: len(values)] + self._inputs_back(leaves | {"a": by_input})
