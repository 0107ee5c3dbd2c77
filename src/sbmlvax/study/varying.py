"""Parameters that change over time by a random walk, which a calibration fits.

    p(t) = p * exp(the sum of the steps up to t),    with a step at each multiple of `every`

The steps are parameters of the model, 0 until a fit or a draw gives them values.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import TIME, Array, Expr, add, call, compare, num, select, sym, symbols_in
from sbmlvax.model.network import Model
from sbmlvax.model.periods import ROUNDING
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.schema import VaryingSpec

MOST_STEPS = 20_000


@dataclass(frozen=True)
class Walk:
    name: str
    spec: VaryingSpec
    times: Array  # [step]
    kept: float  # the part of a cell's own changes that is left one step later
    cells: list[str]
    logarithms: list[str]  # by cell: the id of the sum so far
    steps: list[list[str]]  # [cell][step]: ids

    @cached_property
    def steps_of_changes(self) -> Array:
        """[change, step]: the steps that a change of 1 makes. It rises by 1 at its own time, and then fades."""
        ages = np.arange(len(self.times)) - np.arange(len(self.times))[:, None]
        levels = np.where(ages >= 0, self.kept ** np.maximum(ages, 0), 0.0)
        return np.asarray(np.diff(levels, axis=1, prepend=0))


def add_walks(
    formulas: Formulas, specs: Mapping[Text, VaryingSpec], horizon: float
) -> tuple[list[Walk], dict[Expr, Expr]]:
    """The walks, and what to read in place of each varying parameter."""
    model, walks, instead, findings = formulas.model, [], {}, Findings()
    for key, spec in specs.items():
        with findings.at(key.place, f"vary '{key}'"):
            every, cells = (
                formulas.positive_number(spec.every),
                [model.settable(id_) for id_, _ in formulas.scope.select(key)],
            )
            _check(model, cells, spec)
            if len(cells) * horizon / every > MOST_STEPS:
                raise InputError(f"it would have more than {MOST_STEPS:,} steps. Raise 'every'.")
            times = np.arange(every, horizon * (1 - ROUNDING), every)
            kept = 0.5 ** (every / formulas.positive_number(spec.half_life)) if spec.half_life else 1.0
            walk = Walk(str(key), spec, times, kept, cells, [], [])
            for id_ in cells:
                steps = [model.define(id_, "step", str(k + 1)) for k in range(len(times))]
                so_far = add(
                    select(compare(">=", TIME, num(time)), step, 0) for time, step in zip(times, steps, strict=True)
                )
                logarithm = model.define(id_, "log_change", rule=so_far)
                walk.logarithms.append(logarithm.value)
                walk.steps.append([step.value for step in steps])
                instead[sym(id_)] = sym(id_) * call("exp", logarithm)
            walks.append(walk)
    findings.raise_any()
    model.read_instead(instead)
    return walks, instead


def _check(model: Model, cells: Sequence[str], spec: VaryingSpec) -> None:
    if not (spec.sd or spec.shared_sd):
        raise InputError("give sd or shared_sd above 0.")
    if spec.half_life and not spec.sd:
        raise InputError("half_life is of each cell's own changes, so it needs sd above 0.")
    states = model.derivatives()
    if any(id_ in states or id_ not in model.variables or model.variables[id_].rule for id_ in cells):
        raise InputError("only a parameter can vary.")
    frozen = {*(model.scaling.disease_free.values() if model.scaling else ()), *states, *cells}
    for id_, variable in model.variables.items():
        if variable.initial and id_ not in frozen and not set(cells).isdisjoint(symbols_in([variable.initial])):
            raise InputError(
                f"the parameter '{model.label(id_)}' is made of it, and would not follow. Make that an expression."
            )
