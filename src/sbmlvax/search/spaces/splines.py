"""`optimise: spline`: shares and controls that change smoothly."""

from collections.abc import Sequence

from sbmlvax.model.expr import Array
from sbmlvax.policy.order import ORDER
from sbmlvax.search.knots import with_best_knots
from sbmlvax.search.shapes import Shape
from sbmlvax.search.space import Space
from sbmlvax.search.spline_shapes import SplineControls, SplineShares
from sbmlvax.search.times import Timed
from sbmlvax.study.ledger.ledger import Ledger


class Splines(Space):
    def _dose_shapes(self, ledger: Ledger) -> list[Shape]:
        return [SplineShares(self.edges, *self.size[1:])]

    def _control_shape(self, lowest: Array, highest: Array) -> Shape:
        return SplineControls(self.edges, lowest, highest)

    def with_best_times(self, ends: Sequence[Timed]) -> Timed | None:
        return None if ORDER in ends[0].schedule.columns else with_best_knots(ends[0])
