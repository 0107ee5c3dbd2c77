"""Standard errors and correlations of a best fit, and the parameters that the data cannot tell apart.

The covariance is the inverse of H, the curvature of minus the log posterior. A parameter whose error would be wider
than a uniform draw from its range is held only by its bounds, and has no standard error. If it would be well known
with the others fixed, the data cannot tell it from them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sbmlvax.fit.curvature import Curvature
from sbmlvax.fit.posterior import Posterior
from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.model.expr import Array

UNIFORM = 12**-0.5  # the standard deviation of a range, in units of its width
WELL_KNOWN = 0.1 * UNIFORM
RIDGE = 0.01  # added to the curvature in those units, so that it has an inverse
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

    errors = np.array([np.linalg.norm(row) for row in _roots(curvature, shown)])  # in units of the widths
    alone = curvature.diagonal[shown]
    is_unknown = (errors > UNIFORM) | (alone <= 0)
    standard = np.full(len(best), np.nan)
    standard[shown] = np.where(is_unknown, np.nan, errors * (widths * parameters.stretch(best))[shown])
    confounded = shown[is_unknown & (alone > WELL_KNOWN**-2)]

    listed = shown if len(shown) <= MOST_CORRELATED else np.intersect1d(shown, curvature.layout.shared)
    listed = listed[:MOST_CORRELATED]
    directions = np.array([row / np.linalg.norm(row) for row in _roots(curvature, listed)])
    directions = directions.reshape(len(listed), len(best))
    matrix = directions @ directions.T
    names = [parameters.names[i] for i in listed]
    pairs = [(names[i], names[j], matrix[i, j]) for i, j in zip(*np.triu_indices(len(names), 1), strict=True)]
    correlations = pd.DataFrame(pairs, columns=columns_of("fit_correlations"))
    return Errors(standard, correlations, [parameters.names[i] for i in confounded])


def _roots(curvature: Curvature, members: np.ndarray) -> Iterator[Array]:
    """These rows of a matrix W, of which W W' is the covariance."""
    size = curvature.layout.size
    whitening = curvature.plus(np.full(size, RIDGE)).whitening(RIDGE)
    for member in members:
        yield whitening.pull(np.eye(1, size, member)[0])
