"""The value of information: what knowing some parameters would gain, in the choice among the study's policies.

With L[d] the loss under policy d, knowing all the parameters is worth min E L[d] - E min L[d], and knowing x is worth

    min over d of E L[d]  -  E min over d of E (L[d] | x)

E (L[d] | x) is a regression on the draws that exist (Strong, Oakley and Brennan 2014). Each draw's policy is chosen by
a regression on the other draws, and is then charged its real loss. So a fit to noise gains nothing, and the value is a
mean over draws, with that mean's error. Where x foretells the losses no better than their means do, it gets no value.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sbmlvax.model.expr import Array

FOLDS = 10
NORMAL_95 = 1.96
PENALTIES = 10.0 ** np.arange(-6, 3)  # of the ridge, for each draw
DRAWS_PER_TERM = 20  # at least, for a regression to have curves and interactions
MOST_LISTED_CELLS = 6  # a parameter with more has only the row for all its cells together
EVERYTHING = "all"


class Information(NamedTuple):
    name: str
    value: float
    low: float  # the 95% interval of its sampling error
    high: float


def value_of_information(names: Sequence[str], draws: Array, losses: Array) -> list[Information]:
    """`draws` is [draw, name], and `losses` [draw, policy]. First comes that of all the parameters."""
    excess = losses - losses[:, [losses.mean(axis=0).argmin()]]  # over the policy that is best without knowing more
    excess = excess[:, np.unique([losses.mean(axis=0).argmin(), *losses.argmin(axis=1)])]  # the rest are never best
    found = [_with_interval(EVERYTHING, -excess.min(axis=1))]
    for name, columns in _groups(names):
        values = draws[:, columns]
        values = values[:, np.ptp(values, axis=0) > 0]
        if not values.size or len(draws) < 2 * FOLDS:
            continue
        expected = _cross_fitted(_terms(values), excess)
        expected = np.where(_foretells(expected, excess), expected, excess.mean(axis=0))
        gains = -excess[np.arange(len(excess)), expected.argmin(axis=1)]
        row = _with_interval(name, gains)
        # So few draws could hide a parameter that explains 4 / n of the variance, and so this part of the whole value.
        hidden = found[0].value * 2 / np.sqrt(len(draws))
        found.append(row._replace(high=max(row.high, float(hidden))))
    return [found[0], *sorted(found[1:], key=lambda row: -row.value)]


def _with_interval(name: str, gains: Array) -> Information:
    half = NORMAL_95 * gains.std(ddof=1) / np.sqrt(len(gains))
    return Information(name, *np.maximum(0, gains.mean() + np.array([0, -half, half])).tolist())


def _groups(names: Sequence[str]) -> Iterator[tuple[str, list[int]]]:
    """Each parameter with all its cells, and the cells of a small one alone."""
    by_parameter = defaultdict(list)
    for column, name in enumerate(names):
        by_parameter[re.sub(r"\[.*", "", name)].append(column)
    for parameter, columns in by_parameter.items():
        if len(columns) > 1:
            yield parameter, columns
        if len(columns) <= MOST_LISTED_CELLS:
            yield from ((names[column], [column]) for column in columns)


def _terms(values: Array) -> Array:
    """[draw, term]: the values, and as far as the draws allow, a cubic spline of each and the products of two."""
    from scipy.interpolate import BSpline  # slow to import
    from scipy.stats import rankdata

    count, size = values.shape
    plain = (values - values.mean(axis=0)) / values.std(axis=0)
    terms = [plain]
    intervals = min(8, count // (DRAWS_PER_TERM * size) - 3)
    if intervals > 0:
        knots = np.pad(np.linspace(0, 1, intervals + 1), 3, mode="edge")
        ranks = rankdata(values, axis=0) / (count + 1)
        terms += [BSpline.design_matrix(column, knots, 3).toarray() for column in ranks.T]
    if size**2 * DRAWS_PER_TERM <= 2 * count:
        terms += [plain[:, [i]] * plain[:, [j]] for i, j in itertools.combinations(range(size), 2)]
    return np.hstack(terms)


def _cross_fitted(terms: Array, losses: Array) -> Array:
    """[draw, policy]: by ridge regression on the other folds, with the penalty that predicts each policy best."""
    predicted = np.empty((len(PENALTIES), *losses.shape))
    for fold in range(FOLDS):
        is_held = np.arange(len(terms)) % FOLDS == fold
        centre, mean = terms[~is_held].mean(axis=0), losses[~is_held].mean(axis=0)
        left, sizes, right = np.linalg.svd(terms[~is_held] - centre, full_matrices=False)
        projected, held = left.T @ (losses[~is_held] - mean), (terms[is_held] - centre) @ right.T
        for own, penalty in zip(predicted, PENALTIES, strict=True):
            own[is_held] = mean + (held * sizes / (sizes**2 + penalty * len(terms))) @ projected
    best = np.square(predicted - losses).sum(axis=1).argmin(axis=0)
    return np.asarray(predicted[best, :, np.arange(len(best))].T)


def _foretells(expected: Array, losses: Array) -> np.ndarray:
    """[policy]: whether the squared errors are smaller than those of the mean, by more than their sampling error."""
    smaller = np.square(losses - losses.mean(axis=0)) - np.square(losses - expected)
    return np.asarray(smaller.mean(axis=0) > smaller.std(axis=0, ddof=1) / np.sqrt(len(smaller)))
