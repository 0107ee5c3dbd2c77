"""How counts scatter around their mean m, with a scale s.

poisson              variance m
negative_binomial    variance m + m^2 / s
normal               variance s^2
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import betainc, digamma, gammaincc, gammaln, ndtri

from sbmlvax.model.expr import Array
from sbmlvax.study.counts import Counts

FEWEST_DRAWS = 1000  # of each count, for its quantiles
SMALLEST_MEAN = 1e-9
AGREEMENT = 0.02  # of a count's standard deviation: between two solutions of the equations


def _poisson(counts: Array, means: Array, scales: Array) -> tuple[Array, Array, Array]:
    """Minus the log density of each count, and its slopes by the mean and by the scale. So for the next two."""
    m, y = np.maximum(means, 0) + SMALLEST_MEAN, np.abs(counts)
    return m - y * np.log(m) + gammaln(y + 1), np.where(means > 0, 1 - y / m, 0), np.zeros_like(scales)


def _negative_binomial(counts: Array, means: Array, scales: Array) -> tuple[Array, Array, Array]:
    m, k, y = np.maximum(means, 0) + SMALLEST_MEAN, scales, np.abs(counts)
    growth = np.log1p(m / k)
    values = gammaln(k) - gammaln(y + k) + k * growth + y * np.log1p(k / m) + gammaln(y + 1)
    by_mean = np.where(means > 0, (y + k) / (m + k) - y / m, 0)
    return values, by_mean, digamma(k) - digamma(y + k) + growth + (y - m) / (m + k)


def _normal(counts: Array, means: Array, scales: Array) -> tuple[Array, Array, Array]:
    residuals = (means - counts) / scales
    values = np.log(math.sqrt(2 * math.pi) * scales) + residuals**2 / 2
    return values, residuals / scales, (1 - residuals**2) / scales


_DENSITIES = {"poisson": _poisson, "negative_binomial": _negative_binomial, "normal": _normal}


class Noise:
    def __init__(self, errors: Sequence[str], is_known: np.ndarray | None = None) -> None:
        """By count. One that is not known adds nothing to the likelihood."""
        kinds = np.array(errors)
        self._is_known = np.full(len(kinds), True) if is_known is None else is_known
        self._is_normal, self._is_wide = kinds == "normal", kinds == "negative_binomial"
        self._densities = [
            (_DENSITIES[kind], np.flatnonzero((kinds == kind) & self._is_known)) for kind in sorted(set(errors))
        ]

    @classmethod
    def of(cls, series: Sequence[Counts], is_known: np.ndarray | None = None) -> "Noise":
        return cls([each.errors for each in series for _ in each.ends], is_known)

    def _pick(self, poisson: Array | float, negative_binomial: Array, normal: Array) -> Array:
        return np.where(self._is_normal, normal, np.where(self._is_wide, negative_binomial, poisson))

    def negative_log_likelihood(self, counts: Array, means: Array, scales: Array) -> tuple[float, Array, Array]:
        """With its slopes by the means and by the scales."""
        total, by_mean, by_scale = 0.0, np.zeros_like(means), np.zeros_like(means)
        with np.errstate(all="ignore"):
            for density, own in self._densities:
                values, by_mean[own], by_scale[own] = density(counts[own], means[own], scales[own])
                total += float(values.sum())
        return total, by_mean, by_scale

    def log_densities(self, positions: np.ndarray, counts: Array, means: Array, scales: Array) -> Array:
        """[count, run], of the counts at these positions. Runs that share their scales may give one column of them."""
        found = np.empty_like(means)
        with np.errstate(all="ignore"):
            for density, members in self._densities:
                own = np.isin(positions, members, kind="table")
                found[own] = -density(counts[own, None], means[own], scales[own])[0]
        return found

    def information(self, means: Array, scales: Array) -> tuple[Array, Array]:
        """Fisher's, of each mean and each scale. That of the dispersion is approximate."""
        m, k = np.maximum(means, 0) + 0.1, scales
        of_means = self._pick(1 / m, 1 / (m + m * m / k), 1 / k**2)
        of_scales = self._pick(0.0, (m / (m + k) / k) ** 2 / 2, 2 / k**2)
        return np.where(self._is_known, of_means, 0), np.where(self._is_known, of_scales, 0)

    def signals(self, positions: np.ndarray, means: Array, scales: Array) -> Array:
        """mean^2 / variance, of the counts at these positions: how much each says of its mean's logarithm."""
        m = np.maximum(means, 0) + SMALLEST_MEAN
        of_counts = np.where(self._is_wide[positions], m / (1 + m / scales), m)
        return np.where(self._is_normal[positions], (m / scales) ** 2, of_counts)

    def hides(self, rough: Array, exact: Array) -> bool:
        """Whether two runs' means differ by a small part of each count's scatter. Each is [means, scales]."""
        error = np.abs(rough[0] - exact[0]) * np.sqrt(self.information(*exact)[0])
        return bool(error.max() < 5 * AGREEMENT and np.sqrt((error**2).mean()) < AGREEMENT)

    def normal_scores(self, counts: Array, means: Array, scales: Array) -> Array:
        """Each count's place in its distribution, as the standard normal number at the same place."""
        m, k = np.maximum(means, 0) + SMALLEST_MEAN, scales

        def up_to(y: Array) -> Array:
            with np.errstate(all="ignore"):
                below = np.where(self._is_wide, betainc(k, y + 1, k / (k + m)), gammaincc(y + 1, m))
            return np.where(y < 0, 0.0, below)

        middle = (up_to(np.round(counts) - 1) + up_to(np.round(counts))) / 2
        return np.where(self._is_normal, (counts - means) / scales, ndtri(np.clip(middle, 1e-9, 1 - 1e-9)))

    def at_levels(self, means: Array, scales: Array, levels: Array) -> Array:
        """The counts at these quantiles."""
        from scipy import stats  # slow to import

        m, k = np.maximum(means, 0) + SMALLEST_MEAN, np.abs(scales) + 1e-9
        whole = np.where(self._is_wide, stats.nbinom.ppf(levels, k, k / (k + m)), stats.poisson.ppf(levels, m))
        return np.asarray(np.where(self._is_normal, means + scales * ndtri(levels), whole))

    def draws(self, predicted: Sequence[tuple[Array, Array]], generator: np.random.Generator) -> Array:
        """[draw, count]: the same number of draws around each of these means and scales."""
        repeats = math.ceil(FEWEST_DRAWS / len(predicted))
        return np.array([self.draw(*one, generator) for one in predicted for _ in range(repeats)])

    def draw(self, means: Array, scales: Array, generator: np.random.Generator) -> Array:
        m = np.maximum(means, 0) * np.where(self._is_wide, generator.gamma(np.abs(scales) + 1e-9) / scales, 1)
        return np.where(
            self._is_normal, generator.normal(means, np.abs(scales)), generator.poisson(np.minimum(m, 1e15))
        )
