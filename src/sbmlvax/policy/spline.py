"""Shares and controls that are the logistic function of a cubic Hermite spline."""

from collections.abc import Sequence

import numpy as np

from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import TIME, ZERO, Array, Expr, add, call, maximum, slots
from sbmlvax.model.periods import period_of
from sbmlvax.policy.controls import CONTROL
from sbmlvax.policy.handout import Handout, Inputs, Part
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import offer_shares
from sbmlvax.study.ledger.groups import Groups

SPLINE, CONTROL_SPLINE = "spline", "control_spline"


def _cubics(start: Expr, coefficients: Sequence[Expr]) -> list[Expr]:
    """The coefficients come power by power."""
    count, since = len(coefficients) // 4, maximum(0, TIME - start)  # which is 0 before today
    return [a + since * (b + since * (c + since * d)) for a, b, c, d in (coefficients[i::count] for i in range(count))]


class ShareSplines(Part):
    """Shares that are a softmax, which is the logistic function for two groups.

    Its inputs are 1 where it holds, the period's start, and then four coefficients by channel.
    """

    column = SPLINE

    def __init__(self, groups: Groups) -> None:
        self.words = [str(i) for i in range(2 + 4 * len(groups.first))]

    def offer(self, handout: Handout, inputs: Inputs) -> None:
        holds, start, *coefficients = inputs
        cubics, shares = _cubics(start, coefficients), [ZERO] * len(handout.offers)
        for vaccine in range(len(handout.shared)):
            powers = {position: call("exp", cubics[position]) for position in handout.groups.open_to(vaccine)}
            unit = holds / add(powers.values())
            for position, power in powers.items():
                shares[position] = unit * power
        offer_shares(handout, shares)


class ControlSplines(Part):
    """Each control's rise above its lower bound: the period's start, the ranges, and four coefficients by control."""

    column = CONTROL_SPLINE

    def __init__(self, count: int) -> None:
        self.words = [str(i) for i in range(1 + 5 * count)]

    def controls(self, inputs: Inputs) -> Sequence[Expr]:
        count = len(inputs) // 5
        cubics = _cubics(inputs[0], inputs[1 + count :])
        return [span / (1 + call("exp", -cubic)) for span, cubic in zip(inputs[1 : 1 + count], cubics, strict=True)]


def controls_on(schedule: Schedule, edges: Array) -> Array:
    """[period, control]: any schedule's controls in the middle of these periods."""
    rows = period_of(schedule.edges, edges)
    values = schedule.columns.get(CONTROL, np.empty((len(schedule.edges), 0)))[rows]
    if CONTROL_SPLINE not in schedule.columns:
        return np.asarray(values)
    part, middles = ControlSplines(values.shape[1]), (edges[:-1] + edges[1:]) / 2
    leaves = {"u": schedule.columns[CONTROL_SPLINE][rows].T, "time": middles}
    return np.asarray(values + Program(part.controls(slots("u", len(part.words))))(leaves, middles.shape).T)
