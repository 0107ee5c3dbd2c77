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

SMALLEST_MEAN = 1e-9


class Noise:
    def __init__(self, errors: Sequence[str]) -> None:
        """By count."""
        self._is_normal, self._is_wide = np.array(errors) == "normal", np.array(errors) == "negative_binomial"

    def _pick(self, poisson: Array | float, negative_binomial: Array, normal: Array) -> Array:
        return np.where(self._is_normal, normal, np.where(self._is_wide, negative_binomial, poisson))

    def negative_log_likelihood(self, counts: Array, means: Array, scales: Array) -> tuple[float, Array, Array]:
        """With its slopes by the means and by the scales."""
        m, k, y, residuals = np.maximum(means, 0) + SMALLEST_MEAN, scales, np.abs(counts), (means - counts) / scales
        with np.errstate(all="ignore"):
            wide = gammaln(k) - gammaln(y + k) + k * np.log1p(m / k) + y * np.log1p(k / m) + gammaln(y + 1)
            values = self._pick(
                m - y * np.log(m) + gammaln(y + 1), wide, np.log(math.sqrt(2 * math.pi) * k) + residuals**2 / 2
            )
            by_mean = self._pick(1 - y / m, (y + k) / (m + k) - y / m, residuals / k)
            by_scale = self._pick(
                0.0, digamma(k) - digamma(y + k) + np.log1p(m / k) + (y - m) / (m + k), (1 - residuals**2) / k
            )
        return float(values.sum()), by_mean * (self._is_normal | (means > 0)), by_scale

    def information(self, means: Array, scales: Array) -> tuple[Array, Array]:
        """Fisher's, of each mean and each scale. That of the dispersion is approximate."""
        m, k = np.maximum(means, 0) + 0.1, scales
        return self._pick(1 / m, 1 / (m + m * m / k), 1 / k**2), self._pick(0.0, (m / (m + k) / k) ** 2 / 2, 2 / k**2)

    def normal_scores(self, counts: Array, means: Array, scales: Array) -> Array:
        """Each count's place in its distribution, as the standard normal number at the same place."""
        m, k = np.maximum(means, 0) + SMALLEST_MEAN, scales

        def up_to(y: Array) -> Array:
            with np.errstate(all="ignore"):
                below = np.where(self._is_wide, betainc(k, y + 1, k / (k + m)), gammaincc(y + 1, m))
            return np.where(y < 0, 0.0, below)

        middle = (up_to(np.round(counts) - 1) + up_to(np.round(counts))) / 2
        return np.where(self._is_normal, (counts - means) / scales, ndtri(np.clip(middle, 1e-9, 1 - 1e-9)))

    def draw(self, means: Array, scales: Array, generator: np.random.Generator) -> Array:
        m = np.maximum(means, 0) * np.where(self._is_wide, generator.gamma(np.abs(scales) + 1e-9) / scales, 1)
        return np.where(
            self._is_normal, generator.normal(means, np.abs(scales)), generator.poisson(np.minimum(m, 1e15))
        )
