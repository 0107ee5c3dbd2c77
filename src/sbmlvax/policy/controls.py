"""A study's controls as inputs of a schedule."""

from collections.abc import Mapping, Sequence

import numpy as np

from sbmlvax.inputs.errors import InputError, listed
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array, Expr
from sbmlvax.policy.handout import Inputs, Part
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study

CONTROL = "control"


class Controls(Part):
    column = CONTROL

    def __init__(self, study: Study) -> None:
        self.words = [control.id for control in study.controls]

    def controls(self, inputs: Inputs) -> Sequence[Expr]:
        return inputs


def control_bounds(study: Study, case: Case) -> tuple[Array, Array]:
    low = case.evaluate(control.lowest for control in study.controls)
    high = case.evaluate(control.highest for control in study.controls)
    if wrong := [c.id for c, a, b in zip(study.controls, low, high, strict=True) if not -np.inf < a <= b < np.inf]:
        raise InputError(f"the control {listed(wrong)} needs finite bounds, with min no larger than max.")
    return low, high


def fixed_controls(study: Study, given: Mapping[Text, Sequence[Text]], case: Case, periods: int) -> Array:
    """[period, control]. A control that is not given keeps the model's value."""
    ids = [control.id for control in study.controls]
    values = np.tile([case.values[id_] for id_ in ids], (periods, 1))
    low, high = control_bounds(study, case)
    for selector, texts in given.items():
        for id_, stratum in study.scope.select(selector):
            if id_ not in ids:
                raise InputError(f"'{selector}' is not listed under 'controls'.", selector.place)
            i = ids.index(id_)
            values[:, i] = case.evaluate(study.formulas.constant(text, stratum) for text in texts)
            if not ((low[i] <= values[:, i]) & (values[:, i] <= high[i])).all():
                raise InputError(f"'{selector}' must lie between {low[i]:g} and {high[i]:g}.", selector.place)
    return values
