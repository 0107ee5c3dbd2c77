"""`optimise: spline`: shares and controls that change smoothly."""

from sbmlvax.model.expr import Array
from sbmlvax.search.shapes import Shape
from sbmlvax.search.space import Space
from sbmlvax.search.spline_shapes import SplineControls, SplineShares
from sbmlvax.study.ledger.ledger import Ledger


class Splines(Space):
    def _dose_shapes(self, ledger: Ledger) -> list[Shape]:
        return [SplineShares(self.edges, *self.size[1:])]

    def _control_shape(self, lowest: Array, highest: Array) -> Shape:
        return SplineControls(self.edges, lowest, highest)
