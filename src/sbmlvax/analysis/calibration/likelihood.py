"""The negative log-likelihood of any measurements of a model, with its gradient from AMICI."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sbmlvax.engines.amici_engine import AmiciEngine
from sbmlvax.engines.setting import Settings
from sbmlvax.engines.system import lower, slots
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
    maximum,
    node,
    num,
    substitute,
    sym,
    symbols_in,
    walk,
)
from sbmlvax.model.network import Model

TOLERANCE = 1e-9
NUDGE = 1e-5  # of a parameter's range, for central differences


@dataclass(frozen=True)
class Fitted:
    """Formulas call fitted parameter i `fitted(i)`."""

    name: str
    lowest: float
    highest: float
    logarithmic: bool
    nominal: float


def fitted(position: int) -> Expr:
    return node("p", value=position)


@dataclass(frozen=True)
class Measurement:
    name: str
    time: float
    value: float
    formula: Expr
    noise: str  # normal, laplace or poisson
    scale: Expr = ZERO
    log_base: float = 0.0  # if the error is that of the logarithm
    since: float | None = None  # if what is measured is the formula's rise from this time


@dataclass(frozen=True)
class Experiment:
    name: str
    changes: Mapping[str, Expr]  # id -> a number or a fitted parameter
    measurements: Sequence[Measurement]


@dataclass(frozen=True)
class FitProblem:
    model: Model
    parameters: Sequence[Fitted]
    experiments: Sequence[Experiment]
    handed_on: Mapping[str, Expr]  # name in the study -> its value
    # Values that follow from the parameters by no formula, such as the end of a burn-in. Formulas call them
    # `fitted(i)` too, counting on from the last parameter.
    derive: Callable[[Array], Array] | None = None
    derived: int = 0


def _surprise(measurement: Measurement, predicted: Expr, scale: Expr) -> Expr:
    value = measurement.value
    if measurement.noise == "poisson":
        mean = maximum(predicted, 1e-9)
        return mean - value * call("log", mean) + math.lgamma(value + 1)
    residual, stretch = predicted - value, 1.0
    if measurement.log_base:
        unit = math.log(measurement.log_base)
        residual, stretch = (call("log", predicted) - math.log(value)) / unit, value * unit
    if measurement.noise == "laplace":
        return call("log", 2 * stretch * scale) + call("abs", residual) / scale
    return call("log", math.sqrt(2 * math.pi) * stretch * scale) + 0.5 * (residual / scale) * (residual / scale)


class Likelihood:
    """Takes the parameters on their fitted scales: log10 where they are logarithmic."""

    def __init__(self, problem: FitProblem) -> None:
        self.problem, model = problem, problem.model.copy()
        self._logarithmic = np.array([parameter.logarithmic for parameter in problem.parameters])
        self.lower = self.scaled(np.array([parameter.lowest for parameter in problem.parameters]))
        self.upper = self.scaled(np.array([parameter.highest for parameter in problem.parameters]))
        targets = list(dict.fromkeys(id_ for experiment in problem.experiments for id_ in experiment.changes))
        inputs = [model.define(id_, "fitted").value if id_ in model.derivatives() else id_ for id_ in targets]
        for id_, input_ in zip(targets, inputs, strict=True):
            if model.variables[id_].rule:
                raise InputError(f"a rule defines '{id_}', so it cannot be fitted or set.")
            model.change(id_, initial=ZERO if id_ == input_ else sym(input_))
        every = [m for experiment in problem.experiments for m in experiment.measurements]
        read = symbols_in(formula for m in every for formula in (m.formula, m.scale))
        if unknown := [id_ for id_ in read if id_ not in model.variables and id_ not in model.reactions]:
            raise InputError(f"an observable uses '{unknown[0]}', which is neither in the model nor a parameter.")
        engine = AmiciEngine(system := lower(model, [sym(id_) for id_ in read], inputs), "forward", TOLERANCE)

        settings, self._solvers, predicted, scales = Settings(system), [], [], []
        for e, experiment in enumerate(problem.experiments):
            times = sorted({t for m in experiment.measurements for t in (m.time, m.since) if t is not None})
            self._solvers.append(engine.bind([settings({}, np.array([0, times[-1] or 1.0]), np.array(times))]))
            at = {
                t: {TIME: num(t), **{sym(id_): node(f"y{e}", value=(r, j)) for j, id_ in enumerate(read)}}
                for r, t in enumerate(times)
            }
            for m in experiment.measurements:
                now, scale = substitute([m.formula, m.scale], at[m.time])
                predicted.append(now if m.since is None else now - substitute([m.formula], at[m.since])[0])
                scales.append(scale)
        total = add(map(_surprise, every, predicted, scales))
        parameters = slots("p", len(problem.parameters) + problem.derived)
        self._total, self._predicted = Program([total]), Program(predicted)
        self._observed = [n for n in walk([total]) if n.op.startswith("y")]
        self._total_back = Program(pull_back([total], [ONE], [*parameters, *self._observed]))
        given = [
            experiment.changes.get(id_) or _own_value(problem.model, id_)
            for experiment in problem.experiments
            for id_ in targets
        ]
        self._inputs = Program(given)
        self._inputs_back = Program(pull_back(given, slots("a", len(given)), parameters))

    def scaled(self, values: Array) -> Array:
        return np.where(self._logarithmic, np.log10(np.where(self._logarithmic, values, 1)), values)

    def unscaled(self, point: Array) -> Array:
        return np.where(self._logarithmic, 10 ** np.where(self._logarithmic, point, 0), point)

    def _leaves(self, point: Array) -> dict[str, Array]:
        values, derive = self.unscaled(point), self.problem.derive
        leaves = {"p": np.append(values, derive(values)) if derive else values}
        inputs = self._inputs(leaves).reshape(len(self._solvers), 1, 1, -1)
        return leaves | {f"y{e}": solver.forward(inputs[e])[0] for e, solver in enumerate(self._solvers)}

    def value(self, point: Array) -> float:
        return float(self._total(self._leaves(point))[0])

    def predict(self, point: Array) -> Array:
        """The model's value for each measurement."""
        return self._predicted(self._leaves(point))

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        leaves = self._leaves(point)
        pulled = self._total_back(leaves)
        seeds = {name: np.zeros_like(values) for name, values in leaves.items()}
        count = len(leaves["p"])
        for leaf, seed in zip(self._observed, pulled[count:], strict=True):
            seeds[leaf.op][leaf.value] = seed
        by_input = np.concatenate([s.backward(seeds[f"y{e}"][None]).ravel() for e, s in enumerate(self._solvers)])
        by_value, by_derived = np.split(pulled[:count] + self._inputs_back(leaves | {"a": by_input}), [len(point)])
        gradient = by_value * np.where(self._logarithmic, math.log(10) * self.unscaled(point), 1)
        if derive := self.problem.derive:
            for i, nudge in enumerate(np.diag(NUDGE * (self.upper - self.lower))):
                above, below = np.minimum(point + nudge, self.upper), np.maximum(point - nudge, self.lower)
                change = derive(self.unscaled(above)) - derive(self.unscaled(below))
                gradient[i] += by_derived @ change / (above[i] - below[i])
        return float(self._total(leaves)[0]), gradient


def _own_value(model: Model, id_: str) -> Expr:
    value = model.variables[id_].initial
    if value is None or value.op != "num":
        raise InputError(f"'{id_}' is set in some conditions and has a formula in others. Set it in all.")
    return value
