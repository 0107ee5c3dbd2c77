"""Fitted parameters: their bounds, scales and priors, and a space without bounds to sample in."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sbmlvax.inputs.errors import InputError, listed
from sbmlvax.model.expr import Array

Density = Callable[[Array, Array], tuple[Array, Array]]
"""From values and their priors' numbers [number, value] to minus the log density, less a constant, and its slope."""


def _triangular(x: Array, numbers: Array) -> tuple[Array, Array]:
    low, mode, high = numbers
    height = np.maximum(np.where(x < mode, (x - low) / (mode - low), (high - x) / (high - mode)), 1e-300)
    return -np.log(height), np.where(x < mode, -1 / (x - low), 1 / (high - x))


DENSITIES: dict[str, Density] = {
    "uniform": lambda x, p: (0 * x, 0 * x),
    "loguniform": lambda x, p: (np.log(x), 1 / x),
    "normal": lambda x, p: (((x - p[0]) / p[1]) ** 2 / 2, (x - p[0]) / p[1] ** 2),
    "laplace": lambda x, p: (np.abs(x - p[0]) / p[1], np.sign(x - p[0]) / p[1]),
    "lognormal": lambda x, p: (np.log(x) + (np.log(x / p[0]) / p[1]) ** 2 / 2, (1 + np.log(x / p[0]) / p[1] ** 2) / x),
    "loglaplace": lambda x, p: (np.log(x) + np.abs(np.log(x / p[0])) / p[1], (1 + np.sign(x - p[0]) / p[1]) / x),
    "gamma": lambda x, p: (x / p[1] - (p[0] - 1) * np.log(x), 1 / p[1] - (p[0] - 1) / x),
    "beta": lambda x, p: ((1 - p[0]) * np.log(x) + (1 - p[1]) * np.log1p(-x), (1 - p[0]) / x - (1 - p[1]) / (1 - x)),
    "triangular": _triangular,
}


@dataclass(frozen=True)
class Prior:
    family: str
    numbers: tuple[float, ...]
    on_scale: bool = False  # of the fitted scale, and not of the value itself


@dataclass(frozen=True)
class Fitted:
    """Without a prior it is flat between its bounds on the fitted scale."""

    name: str
    lowest: float
    highest: float
    log_base: float  # 0 for a linear scale
    nominal: float
    prior: Prior | None = None
    is_step: bool = False  # of a random walk
    is_dispersion: bool = False  # of negative binomial counts


class Parameters:
    """A point holds the parameters on their fitted scales."""

    def __init__(self, fitted: Sequence[Fitted]) -> None:
        self.fitted, self.names = fitted, [each.name for each in fitted]
        self.is_step = np.array([each.is_step for each in fitted], dtype=bool)
        self.is_dispersion = np.array([each.is_dispersion for each in fitted], dtype=bool)
        self._is_log = np.array([each.log_base > 0 for each in fitted], dtype=bool)
        self._unit = np.log([each.log_base or math.e for each in fitted])
        self.lower, self.upper, self.nominal = (
            self.scaled(np.array([getattr(each, key) for each in fitted])) for key in ("lowest", "highest", "nominal")
        )
        if wrong := [name for name, is_open in zip(self.names, self.lower < self.upper, strict=True) if not is_open]:
            raise InputError(f"the bounds and the prior of {listed(wrong)} leave it no range.")
        self._has_lower, self._has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        self.is_bounded = self._has_lower | self._has_upper
        self._two_sided = np.flatnonzero(self._has_lower & self._has_upper)
        self._one_sided = []  # the parameters, which way they lie from their bound, and that bound
        for sign, bounds, others in ((1.0, self.lower, self.upper), (-1.0, self.upper, self.lower)):
            if len(columns := np.flatnonzero(np.isfinite(bounds) & ~np.isfinite(others))):
                self._one_sided.append((columns, sign, bounds[columns]))
        self._of_value = np.array([bool(each.prior and not each.prior.on_scale) for each in fitted], dtype=bool)
        members = defaultdict(list)
        for i, each in enumerate(fitted):
            if each.prior:
                members[each.prior.family].append((i, each.prior.numbers))
        self._priors = [
            (DENSITIES[family], np.array([i for i, _ in own]), np.array([n for _, n in own]).T)
            for family, own in members.items()
        ]

    def scaled(self, values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self._is_log, np.log(np.where(self._is_log, values, 1)) / self._unit, values)

    def values(self, point: Array) -> Array:
        return np.where(self._is_log, np.exp(np.where(self._is_log, point * self._unit, 0)), point)

    def stretch(self, point: Array) -> Array:
        """The slope of each value by its place on the fitted scale."""
        return np.where(self._is_log, self._unit * self.values(point), 1)

    def prior(self, point: Array, *, as_density: bool) -> tuple[float, Array]:
        """Minus the log prior, and its gradient.

        The best fit maximises the density of the values, as PEtab has it. `as_density` gives that of the point.
        """
        if not self._priors:
            return 0.0, np.zeros_like(point)
        at, total, slopes = np.where(self._of_value, self.values(point), point), 0.0, np.zeros_like(point)
        with np.errstate(all="ignore"):
            for density, members, numbers in self._priors:
                own, slopes[members] = density(at[members], numbers)
                total += own.sum()
        slopes *= np.where(self._of_value, self.stretch(point), 1)
        if as_density:
            stretched = self._unit * (self._of_value & self._is_log)
            return total - float(stretched @ point), slopes - stretched
        return total, slopes

    def random(self, generator: np.random.Generator) -> Array:
        """Uniform between the bounds, or near the nominal value where one is missing. Walks start level."""
        centre = np.where(np.isfinite(self.nominal), self.nominal, np.clip(0, self.lower, self.upper))
        reach = np.where(self._is_log, 3 / self._unit, 2 * np.maximum(1, np.abs(centre)))
        low, high = (
            np.where(self._has_lower, self.lower, centre - reach),
            np.where(self._has_upper, self.upper, centre + reach),
        )
        return np.where(self.is_step, 0.0, generator.uniform(low, high))

    def free(self, point: Array) -> Array:
        """The point in the space without bounds: its logit between two bounds, or the logarithm of its gap to one."""
        margin = 1e-4 * np.where(self._has_lower & self._has_upper, self.upper - self.lower, 1)
        above, below = np.maximum(point - self.lower, margin), np.maximum(self.upper - point, margin)
        logarithms = np.log(np.where(self._has_lower, above, 1) / np.where(self._has_upper, below, 1))
        return np.where(self.is_bounded, logarithms, point)

    def bounded(self, free: Array) -> tuple[Array, Array, Array]:
        """The point, its slope by the free one, and the slope of that slope's logarithm."""
        point, slope, bend = free.copy(), np.ones_like(free), np.zeros_like(free)
        for columns, sign, bound in self._one_sided:
            gap = np.exp(np.clip(sign * free[..., columns], -300, 300))
            point[..., columns] = bound + sign * gap
            slope[..., columns] = gap
            bend[..., columns] = sign
        columns, logit = self._two_sided, free[..., self._two_sided]
        width, part = self.upper[columns] - self.lower[columns], expit(logit)
        point[..., columns] = self.lower[columns] + width * part
        slope[..., columns] = width * np.maximum(part * expit(-logit), 1e-130)
        bend[..., columns] = 1 - 2 * part
        return point, slope, bend
