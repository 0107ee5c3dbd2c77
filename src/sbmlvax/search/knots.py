"""The third stage for splines: their knots are chosen as `times` chooses the periods of a stepwise plan.

Each round drops the knots that are worth nothing, puts a new one between each two that are left, and descends.
"""

from operator import attrgetter

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.model.periods import period_of
from sbmlvax.search.decisions import Decisions
from sbmlvax.search.descent import NEARBY, descend
from sbmlvax.search.spline_shapes import SplineShape
from sbmlvax.search.times import MOST_PERIODS, ROUNDS, Timed, graded_edges, halved_edges

WORTH_A_ROUND, WORTH_A_KNOT = 1e-3, 2e-4  # of the gain; tuned on flattening an SIR curve
STEEP = 4.0  # beyond this value the logistic function is too flat for a descent to leave it


def with_best_knots(first: Timed) -> Timed:
    best = min(first, _moved(first, graded_edges(first.problem)), key=attrgetter("rank"))
    for _ in range(ROUNDS):
        earlier = best
        knots = _needed_knots(best)
        if len(knots) > MOST_PERIODS:
            break
        best = min(best, _moved(best, halved_edges(best.problem, knots)), key=attrgetter("rank"))
        if not earlier.rank[0] and earlier.rank[1] - best.rank[1] < WORTH_A_ROUND * best.gain:
            break
    return best


def _point_on(other: Decisions, timed: Timed) -> Array:
    """The splines' values at the other knots, and any stepwise later doses there. The slopes follow from those."""
    decisions, point = timed.problem.decisions, timed.descent.decisions
    parts = []
    for shape, part in zip(decisions.shapes, decisions.parts, strict=True):
        if isinstance(shape, SplineShape):
            parts.append(shape.values_at(point[part], other.edges))
        else:
            by_period = point[part].reshape(decisions.size[0], -1)
            parts.append(by_period[period_of(decisions.edges, other.edges)].ravel())
    return other.without_turns(parts)


def _moved(timed: Timed, knots: Array) -> Timed:
    """The better of two descents on these knots: from the same splines, and from gentler ones."""
    problem = timed.problem.on_periods(knots)
    point = _point_on(problem.decisions, timed)
    descents = [descend(problem, start, NEARBY) for start in (point, np.clip(point, -STEEP, STEEP))]
    return Timed(problem, min(descents, key=attrgetter("rank")))


def _needed_knots(best: Timed) -> Array:
    """Without each knot whose loss costs next to nothing."""
    decisions = best.problem.decisions
    knots = decisions.edges
    before = best.merit(best.schedule.columns)
    for knot in decisions.edges[1:-1]:
        fewer = decisions.on(knots[knots != knot])
        columns = fewer.columns(_point_on(fewer, best))
        rows = period_of(fewer.edges, decisions.edges)
        after = best.merit({name: values[rows] for name, values in columns.items()})
        if after < before + WORTH_A_KNOT * best.gain:
            knots = fewer.edges
            before = after
    return knots
