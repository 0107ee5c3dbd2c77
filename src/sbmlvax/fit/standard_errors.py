"""Standard errors and correlations of a best fit, and the parameters that the data cannot tell apart.

The covariance is the inverse of H, the curvature of minus the log posterior. A range of width w adds 12 / w^2 to H,
as a uniform distribution has the variance w^2 / 12. If a parameter's error grows with the ranges, only those hold it.
It then has no standard error. If it would have one with the others fixed, the data cannot tell it from them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sbmlvax.fit.curvature import Curvature
from sbmlvax.fit.posterior import Posterior
from sbmlvax.model.expr import Array

UNIFORM = 12.0  # the curvature of a range, in units of its width
WIDER, GROWS_WITH_THEM = 10.0, 5.0  # with ranges so many times as wide, an error that they alone hold grows this much
WELL_KNOWN = 100 * UNIFORM  # a curvature that leaves a tenth of the range's spread
MOST_CORRELATED = 100  # parameters; of more, only those that all places share are listed


class Errors(NamedTuple):
    standard: Array  # [parameter], of the value. Not a number where only the bounds hold it
    correlations: pd.DataFrame
    confounded: list[str]


def errors_at(posterior: Posterior, best: Array) -> Errors:
    parameters = posterior.parameters
    widths = parameters.upper - parameters.lower
    widths = np.where(np.isfinite(widths), widths, 100 * np.maximum(1, np.abs(best)))
    curvature = posterior.curvature_at(best).scaled(widths)
    shown = np.flatnonzero(~parameters.is_step)

    within_ranges = np.array([np.linalg.norm(row) for row in _roots(curvature, UNIFORM, shown)])
    of_wider_ranges = UNIFORM / WIDER**2
    spread = np.array([np.linalg.norm(row) for row in _roots(curvature, of_wider_ranges, shown)])
    is_free = spread > GROWS_WITH_THEM * within_ranges
    standard = np.full(len(best), np.nan)
    standard[shown] = np.where(is_free, np.nan, spread * (widths * parameters.stretch(best))[shown])
    confounded = shown[is_free & (curvature.diagonal[shown] > WELL_KNOWN)]

    listed = shown if len(shown) <= MOST_CORRELATED else np.intersect1d(shown, curvature.layout.shared)
    listed = listed[:MOST_CORRELATED]
    directions = np.array([row / np.linalg.norm(row) for row in _roots(curvature, of_wider_ranges, listed)])
    directions = directions.reshape(len(listed), len(best))
    matrix = directions @ directions.T
    names = [parameters.names[i] for i in listed]
    pairs = [(names[i], names[j], matrix[i, j]) for i, j in zip(*np.triu_indices(len(names), 1), strict=True)]
    correlations = pd.DataFrame(pairs, columns=["parameter", "other", "correlation"])
    return Errors(standard, correlations, [parameters.names[i] for i in confounded])


def _roots(curvature: Curvature, of_ranges: float, members: np.ndarray) -> Iterator[Array]:
    """These rows of a matrix W, of which W W' is the covariance."""
    size = curvature.layout.size
    whitening = curvature.plus(np.full(size, of_ranges)).whitening(of_ranges)
    for member in members:
        yield whitening.pull(np.eye(1, size, member)[0])
