"""The shapes whose decisions are the values of cubic Hermite splines at the edges of the periods."""

from collections.abc import Mapping

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.controls import CONTROL
from sbmlvax.policy.spline import CONTROL_SPLINE, SPLINE
from sbmlvax.search.shapes import Example

BOUND = 10.0  # on the spline's value at each edge


_RANDOM_BOUND = 3.0  # further out the logistic function is too flat to start from


def hermite_matrix(edges: Array) -> Array:
    """[period, power, edge]: from values at the edges to each period's polynomial in the time since its start.

    The slope at an edge is the mean of the two secants beside it, or the one secant at either end.
    """
    widths, values = np.diff(edges)[:, None], np.eye(len(edges))
    secants = np.diff(values, axis=0) / widths
    slopes = _at_edges(secants)
    left, right = slopes[:-1], slopes[1:]
    square, cube = (3 * secants - 2 * left - right) / widths, (left + right - 2 * secants) / widths**2
    return np.stack([values[:-1], left, square, cube], axis=1)


def _at_edges(by_period: Array) -> Array:
    """The mean of the two periods beside each edge, or the one period at either end."""
    padded: Array = np.concatenate([by_period[:1], by_period, by_period[-1:]])
    return 0.5 * (padded[:-1] + padded[1:])


class SplineShape:
    """`count` splines, with a decision at each edge."""

    def __init__(self, edges: Array, count: int) -> None:
        self.starts, self.size = edges[:-1, None], (len(edges), count)
        self._matrix = hermite_matrix(edges).reshape(-1, len(edges))
        self.lower, self.upper = np.full(self.size, -BOUND).ravel(), np.full(self.size, BOUND).ravel()

    def coefficients(self, values: Array) -> Array:
        """From values [edge, spline] to [period, power and spline]."""
        return (self._matrix @ values).reshape(len(self.starts), -1)

    def pull_coefficients(self, gradient: Array) -> Array:
        return self._matrix.T @ gradient.reshape(len(self._matrix), -1)

    def values_at(self, decisions: Array, times: Array) -> Array:
        """The decisions of the same splines, if these times were their knots."""
        periods = np.maximum(0, np.searchsorted(self.starts[:, 0], times, side="right") - 1)
        coefficients = self.coefficients(decisions.reshape(self.size)).reshape(len(self.starts), 4, self.size[1])
        powers = (times[:, None] - self.starts[periods]) ** np.arange(4)
        return np.ravel(np.clip(np.einsum("tp,tps->ts", powers, coefficients[periods]), -BOUND, BOUND))

    def random(self, generator: np.random.Generator) -> Array:
        return generator.uniform(-_RANDOM_BOUND, _RANDOM_BOUND, len(self.lower))


class SplineShares(SplineShape):
    """Two groups have one spline, and the second's is 0. More groups have one each."""

    def __init__(self, edges: Array, vaccines: int, groups: int) -> None:
        self._vaccines, self._groups, self._free = vaccines, groups, groups if groups > 2 else groups - 1
        super().__init__(edges, vaccines * self._free)

    def columns(self, decisions: Array) -> dict[str, Array]:
        values = np.zeros((self.size[0], self._vaccines, self._groups))
        values[..., : self._free] = decisions.reshape(self.size[0], self._vaccines, self._free)
        coefficients = self.coefficients(values.reshape(len(values), -1))
        return {SPLINE: np.hstack([np.ones_like(self.starts), self.starts, coefficients])}

    def pull(self, decisions: Array, gradients: Mapping[str, Array]) -> Array:
        pulled = self.pull_coefficients(gradients[SPLINE][:, 2:])
        return pulled.reshape(self.size[0], self._vaccines, self._groups)[..., : self._free].ravel()

    def imitate(self, example: Example) -> Array:
        smallest = np.exp(-_RANDOM_BOUND) if (example.shares == 0).any() else 0.0
        logarithms = np.log(_at_edges(example.shares) + smallest / self._groups)
        centre = logarithms.mean(axis=2, keepdims=True) if self._groups > 2 else logarithms[..., -1:]
        return np.ravel(np.clip((logarithms - centre)[..., : self._free], -BOUND, BOUND))


class SplineControls(SplineShape):
    def __init__(self, edges: Array, lowest: Array, highest: Array) -> None:
        super().__init__(edges, len(lowest))
        self._lowest, self._range = (np.tile(values, (len(edges) - 1, 1)) for values in (lowest, highest - lowest))

    def columns(self, decisions: Array) -> dict[str, Array]:
        coefficients = self.coefficients(decisions.reshape(self.size))
        return {CONTROL: self._lowest, CONTROL_SPLINE: np.hstack([self.starts, self._range, coefficients])}

    def pull(self, decisions: Array, gradients: Mapping[str, Array]) -> Array:
        return self.pull_coefficients(gradients[CONTROL_SPLINE][:, 1 + self.size[1] :]).ravel()

    def imitate(self, example: Example) -> Array:
        place = _at_edges((example.controls - self._lowest) / np.where(self._range > 0, self._range, 1))
        place = np.clip(place, 1e-3, 1 - 1e-3)
        return np.log(place / (1 - place)).ravel()
