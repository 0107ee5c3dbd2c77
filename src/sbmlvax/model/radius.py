"""The spectral radius r of F V^-1 and its derivative, for matrices that are given by their entries.

With the right and left eigenvectors, F x = r V x and y' F = r y' V,

    dr = y' (dF - r dV) x / (y' V x)
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array
from sbmlvax.model.next_generation import next_generation_matrix, spectral_radius

LARGEST_DENSE = 100  # rows, from which a sparse factorisation is the quicker
GENERATIONS, MOST_ITERATIONS, SETTLED = 4, 50, 1e-13
JUST_ABOVE = 1 + 1e-10  # inverse iteration needs a shift that is not the eigenvalue itself


class Solve(Protocol):
    def __call__(self, vector: Array, trans: str = "N") -> Array:
        """The x of A x = vector, or with "T" that of A' x = vector. It is not finite if A is singular."""


@dataclass(frozen=True)
class Pattern:
    """Where the entries of square matrices lie."""

    size: int
    rows: np.ndarray  # [entry]
    columns: np.ndarray

    def dense(self, entries: Array) -> Array:
        matrix = np.zeros((self.size, self.size))
        matrix[self.rows, self.columns] = entries
        return matrix

    def times(self, entries: Array, vector: Array) -> Array:
        return np.asarray(np.bincount(self.rows, entries * vector[self.columns], self.size), dtype=float)

    def transposed(self) -> "Pattern":
        return Pattern(self.size, self.columns, self.rows)

    @cached_property
    def _by_columns(self) -> tuple[np.ndarray, csc_array]:
        """The entries' order in a compressed matrix, and one to fill. Building it costs as much as factorising it."""
        numbers = np.arange(1.0, len(self.rows) + 1)
        matrix = csc_array((numbers, (self.rows.astype(np.int32), self.columns.astype(np.int32))), (self.size,) * 2)
        return matrix.data.astype(int) - 1, matrix

    def solver(self, entries: Array) -> Solve:
        if self.size <= LARGEST_DENSE:
            factors, pivots, _ = dgetrf(self.dense(entries))
            return lambda vector, trans="N": np.asarray(dgetrs(factors, pivots, vector, "NT".index(trans))[0])
        order, matrix = self._by_columns
        matrix.data[:] = entries[order]
        try:
            # Pivots on the diagonal keep the signs, so the far tail of an eigenvector stays above 0.
            sparse = splu(matrix, "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options={"SymmetricMode": True})
        except RuntimeError:
            return lambda vector, trans="N": np.full_like(vector, np.nan)
        return lambda vector, trans="N": np.asarray(sparse.solve(vector, trans))


def radius_of(pattern: Pattern, new: Array, transfers: Array) -> float:
    """`new` and `transfers` are the entries of F and V."""
    with np.errstate(all="ignore"):
        radius = _by_noda(pattern, new, transfers)
    if radius is None:
        radius = spectral_radius(next_generation_matrix(pattern.dense(new), pattern.dense(transfers)))
    if not radius > 1e-300:
        raise InputError("nobody is infected at the disease-free state, so no factor gives the stated R0.")
    return radius


def _by_noda(pattern: Pattern, new: Array, transfers: Array) -> float | None:
    """Inverse iteration whose shift s falls to the radius (Noda 1971). None unless K = F V^-1 is non-negative.

    With w = (s - K)^-1 u, the next shift is s - min(u / w), and the next u is w.
    """
    vector, solve = np.ones(pattern.size), pattern.solver(transfers)
    is_transfer = pattern.rows != pattern.columns
    if not ((solve(vector) > 0).all() and (new >= 0).all() and (transfers[is_transfer] <= 0).all()):
        return None
    # Generations need no new factorisation, and bring the first shift, max(K u / u), near the radius.
    for _ in range(GENERATIONS):
        infected = pattern.times(new, solve(vector))
        shift = float((infected / vector).max())
        vector = np.maximum(infected / infected.max(), 1e-30)
    for _ in range(MOST_ITERATIONS):
        solved = pattern.solver(JUST_ABOVE * shift * transfers - new)(vector)
        following = (vector + pattern.times(new, solved)) / (JUST_ABOVE * shift)
        if not (np.isfinite(following).all() and (following > 0).all()):
            return None
        lower_shift = JUST_ABOVE * shift - float((vector / following).min())
        if shift - lower_shift < SETTLED * shift:
            return lower_shift
        shift = lower_shift
        vector = np.maximum(following / following.max(), 1e-250)
    return None


def radius_slopes(pattern: Pattern, new: Array, transfers: Array, radius: float) -> Array:
    """[entry]: the radius's derivative by each entry of F. That by an entry of V is -radius times as much."""
    # Two steps of inverse iteration. From a level start, groups that tie for the radius share its derivative.
    solve, level = pattern.solver(JUST_ABOVE * radius * transfers - new), np.ones(pattern.size)
    right = solve(pattern.times(transfers, solve(level)))
    left = solve(pattern.transposed().times(transfers, solve(level, "T")), "T")
    products = left[pattern.rows] * right[pattern.columns]
    return np.asarray(products / (products @ transfers))
