"""Measures of risk over cases: the mean of the worst share of them, exact or smoothed."""

import numpy as np

from sbmlvax.model.expr import Array


def tail_mean(values: Array, tail: float) -> float:
    """CVaR: the mean of the largest `tail` share. 1 gives the mean, and 0 the largest value."""
    count = max(1.0, tail * len(values))
    weights = np.clip(count - np.arange(len(values)), 0, 1)
    return float(np.sort(values)[::-1] @ weights / count)


def soft_maximum(values: Array, softness: float, axis: int = 0) -> tuple[Array, Array]:
    """A smooth bound from above on the maximum, and its gradient."""
    top = values.max(axis=axis, keepdims=True)
    weights = np.exp((values - top) / softness)
    total = weights.sum(axis=axis, keepdims=True)
    return (top + softness * np.log(total)).squeeze(axis), weights / total


def soft_tail_mean(values: Array, tail: float, softness: float) -> tuple[float, Array]:
    """A smooth bound from above on `tail_mean`, and its gradient.

    This is Rockafellar and Uryasev's min over q of q + E[max(0, value - q)] / tail, with a softened max.
    """
    from scipy.optimize import brentq
    from scipy.special import expit

    count = tail * len(values)
    if count >= len(values):
        return float(values.mean()), np.full(len(values), 1 / len(values))
    if count <= 1:
        top, weights = soft_maximum(values, softness)
        return float(top), weights
    scaled = (values - values.max()) / softness
    level = brentq(lambda q: expit(scaled - q).sum() - count, scaled.min() - 50, 50, xtol=1e-12)
    bound = values.max() + softness * (level + np.logaddexp(0, scaled - level).sum() / count)
    return float(bound), expit(scaled - level) / count
