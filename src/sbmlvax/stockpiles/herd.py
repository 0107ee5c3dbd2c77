"""The herd effect of an SIR epidemic in closed form (Duijzer et al. 2018, doi:10.1111/poms.12788)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import lambertw

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array

FEWEST_INFECTIOUS = 1e-14  # less moves the herd effect by under 1e-7, and loses its slope to rounding
_NEAR_BRANCH = 1e-6


def bisect(rises: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where each of many rising functions crosses 0; an end of the bracket if it does not."""
    for _ in range(60):
        middle = (low + high) / 2
        below = rises(middle) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


class HerdEffect:
    """G(f): the fraction never vaccinated and never infected, if a fraction f of everyone is immunised now.

    The arguments are numbers or arrays, with one entry for each population.
    """

    def __init__(self, r0: ArrayLike, susceptible: ArrayLike, infectious: ArrayLike) -> None:
        sigma, s, i = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (r0, susceptible, infectious)))
        if not ((sigma > 0) & (sigma < np.inf) & (s >= 0) & (i > 0) & (s + i <= 1 + 1e-9)).all():
            raise InputError("the herd effect needs R0 > 0, infectious > 0, and fractions that add up to at most 1.")
        self.r0, self.susceptible, self.infectious = sigma, s, np.maximum(i, FEWEST_INFECTIOUS)

    def _solve(self, fraction: ArrayLike) -> tuple[Array, Array, Array]:
        """a = R0 * (s - f), y = R0 * G, and 1 - y without cancellation."""
        a = self.r0 * np.maximum(self.susceptible - np.asarray(fraction), 0)
        with np.errstate(divide="ignore"):
            logarithm = np.where(np.abs(a - 1) < 0.5, np.log1p(a - 1), np.log(a))
        distance = (a - 1) - logarithm + self.r0 * self.infectious  # from the branch point of Lambert's W
        p = np.sqrt(2 * np.minimum(distance, _NEAR_BRANCH))
        series = p - p**2 / 3 + p**3 / 36 + p**4 / 270
        far = -lambertw(-np.exp(-1 - np.maximum(distance, _NEAR_BRANCH))).real
        near = distance < _NEAR_BRANCH
        return a, np.where(near, 1 - series, far), np.where(near, series, 1 - far)

    def __call__(self, fraction: ArrayLike) -> Array:
        return np.asarray(self._solve(fraction)[1] / self.r0)

    def slope(self, fraction: ArrayLike) -> Array:
        """G'(f)"""
        a, y, rest = self._solve(fraction)
        return np.asarray(np.exp(y - a - self.r0 * self.infectious) * (a - 1) / rest)

    def per_dose(self, fraction: ArrayLike) -> Array:
        """(G(f) - G(0)) / f"""
        f = np.asarray(fraction, dtype=float)
        return np.where(f > 1e-9, (self(f) - self(0)) / np.maximum(f, 1e-9), self.slope(f / 2))

    @cached_property
    def critical(self) -> Array:
        """The fraction at which G is largest."""
        return np.asarray(np.maximum(self.susceptible - 1 / self.r0, 0))

    @cached_property
    def inflection(self) -> Array:
        """G is convex below this fraction and concave above it."""
        load = self.r0 * self.infectious / 2
        y = bisect(lambda y: y - np.tanh(y) - load, 0 * load, load + 1)
        return np.asarray(np.maximum(self.susceptible - (1 + np.tanh(y)) / self.r0, 0))

    @cached_property
    def dose_optimal(self) -> Array:
        """The fraction with the largest herd effect per dose."""
        start = self(0)
        root = bisect(lambda f: self(f) - start - f * self.slope(f), self.inflection, self.critical)
        return np.where(self.inflection > 0, root, 0)

    @property
    def convexity_threshold(self) -> Array:
        """G has a convex part only if the susceptible fraction is above this."""
        return np.asarray(2 / self.r0 - self(0))


class Tangents:
    """Finds where G has a given slope on its concave part, without Lambert's W.

    With z = log((s - f) / G), both f and G are explicit, and the slope rises with z.
    """

    def __init__(self, herd: HerdEffect) -> None:
        self._herd, self._load = herd, herd.r0 * herd.infectious
        a, y, _ = herd._solve(herd.inflection)
        self.lowest, self.highest = self._load, np.maximum(a - y, 0) + self._load

    def point(self, z: Array) -> tuple[Array, Array]:
        """f and G."""
        left = (z - self._load) / -np.expm1(-z) / self._herd.r0
        return self._herd.susceptible - left, left * np.exp(-z)

    def solve(self, slope: Array, low: Array, high: Array) -> Array:
        """z, between two earlier answers or the ends: Newton's method, falling back on bisection."""
        z = np.sqrt(low * high)
        pending = np.flatnonzero(high > low * (1 + 1e-13))
        low, high, slope = low[pending], high[pending], slope[pending]
        for _ in range(200):
            if not len(pending):
                break
            now, gone = z[pending], -np.expm1(-z[pending])
            a, stay = (now - self._load[pending]) / gone, 1 - gone
            rest = np.maximum(1 - a * stay, 1e-300)
            miss = stay * (a - 1) / rest - slope
            rise = stay * (2 - a - a * stay) / rest**2
            low, high = np.where(miss < 0, now, low), np.where(miss < 0, high, now)
            with np.errstate(all="ignore"):
                newton = now - miss / rise
            z[pending] = np.where((newton >= low) & (newton <= high), newton, np.sqrt(low * high))
            going = np.abs(z[pending] - now) > 1e-12 * now
            pending, low, high, slope = pending[going], low[going], high[going], slope[going]
        return z
