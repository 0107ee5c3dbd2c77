"""The curvature H of a posterior, and the coordinates in which it is 1.

A place's own parameters act mostly on its own counts. Without their effects on other places,

    H = [[A, B], [B', C]]        A has a block for each place, and C is that of the shared parameters

With A = L L' and C - B' A^-1 B = M M', standard normal z give x of covariance H^-1:

    x_shared = M'^-1 z_shared        x_own = L'^-1 z_own - A^-1 B x_shared

So time and memory grow as the places do. With no places, H is C: the whole matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbmlvax.model.expr import Array

NOWHERE = -1


@dataclass(frozen=True)
class Layout:
    """Where the parameters stand. A slot that a place lacks holds the number of all parameters."""

    size: int
    own: np.ndarray  # [place, slot]
    shared: np.ndarray

    @classmethod
    def of(cls, places: Sequence[int], count: int = 0) -> "Layout":
        """`places` is the place of each parameter among `count`, or NOWHERE."""
        place_of = np.array(places)
        members = [np.flatnonzero(place_of == place) for place in range(count)]
        own = np.full((len(members), max(map(len, members), default=0)), len(places))
        for slots, parameters in zip(own, members, strict=True):
            slots[: len(parameters)] = parameters
        return cls(len(places), own, np.flatnonzero(place_of == NOWHERE))

    def split(self, vector: Array, empty: float = 0.0) -> tuple[Array, Array]:
        return np.append(vector, empty)[self.own], vector[self.shared]

    def joined(self, own: Array, shared: Array) -> Array:
        vector = np.empty(self.size + 1)
        vector[self.own] = own
        vector[self.shared] = shared
        return vector[:-1]


@dataclass(frozen=True)
class Whitening:
    """The matrix W of x = W z."""

    layout: Layout
    own: Array  # [place, slot, slot]: L'^-1
    following: Array  # [place, slot, shared]: -A^-1 B
    shared: Array  # M'^-1

    def times(self, z: Array) -> Array:
        z_own, z_shared = self.layout.split(z)
        shared = self.shared @ z_shared
        return self.layout.joined((self.own @ z_own[..., None])[..., 0] + self.following @ shared, shared)

    def pull(self, gradient: Array) -> Array:
        """From a gradient by x to that by z."""
        by_own, by_shared = self.layout.split(gradient)
        by_shared = by_shared + np.tensordot(by_own, self.following, 2)
        return self.layout.joined((by_own[:, None] @ self.own)[:, 0], by_shared @ self.shared)


@dataclass(frozen=True)
class Curvature:
    layout: Layout
    blocks: Array  # [place, slot, slot]: A
    between: Array  # [place, slot, shared]: B
    shared: Array  # C

    @classmethod
    def whole(cls, matrix: Array) -> "Curvature":
        return cls(Layout.of([NOWHERE] * len(matrix)), np.empty((0, 0, 0)), np.empty((0, 0, len(matrix))), matrix)

    @classmethod
    def of_slopes(cls, layout: Layout, own: Array, shared: Array, rows: Layout) -> "Curvature":
        """J' J, from the slopes [slot, row] and [shared, row] of residuals. `rows` says which are each place's."""

        def by_place(slopes: Array) -> Array:
            return np.column_stack([slopes, np.zeros(len(slopes))])[:, rows.own].transpose(1, 0, 2)

        slopes = by_place(own) * (layout.own < layout.size)[:, :, None]
        blocks, between = slopes @ slopes.transpose(0, 2, 1), slopes @ by_place(shared).transpose(0, 2, 1)
        return cls(layout, blocks, between, shared @ shared.T)

    @property
    def diagonal(self) -> Array:
        return self.layout.joined(np.diagonal(self.blocks, axis1=1, axis2=2), np.diag(self.shared))

    def scaled(self, factors: Array) -> "Curvature":
        """D H D, for a diagonal D."""
        own, shared = self.layout.split(factors)
        blocks = self.blocks * own[:, :, None] * own[:, None]
        between = self.between * own[:, :, None] * shared
        return Curvature(self.layout, blocks, between, self.shared * np.outer(shared, shared))

    def plus(self, diagonal: Array) -> "Curvature":
        own, shared = self.layout.split(diagonal, empty=1.0)
        blocks = self.blocks + own[:, :, None] * np.eye(own.shape[1])
        return replace(self, blocks=blocks, shared=self.shared + np.diag(shared))

    def whitening(self, least: float) -> Whitening:
        """A direction that is not curved upwards gets the curvature `least`, or the size of its own."""
        own = _inverse_root(self.blocks, least)
        reduced = own.transpose(0, 2, 1) @ self.between
        rest = self.shared - np.tensordot(reduced, reduced, ((0, 1), (0, 1)))
        return Whitening(self.layout, own, -own @ reduced, _inverse_root(rest, least))


def _inverse_root(matrices: Array, least: float) -> Array:
    try:  # Cholesky's factor takes a small part of the time of the eigenvectors
        factors = np.linalg.cholesky(matrices)
        if np.diagonal(factors, axis1=-2, axis2=-1).min(initial=np.inf) ** 2 >= least * (1 - 1e-6):
            return np.asarray(np.linalg.inv(factors).swapaxes(-2, -1))
    except np.linalg.LinAlgError:
        pass
    sizes, directions = np.linalg.eigh(matrices)
    return np.asarray(directions / np.sqrt(np.maximum(np.abs(sizes), least))[..., None, :])
