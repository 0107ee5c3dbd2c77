"""Time cut into periods, by their edges."""

import math

import numpy as np
from numpy.typing import NDArray

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array

ROUNDING = 1e-9  # of the last edge: edges that are closer are one
SAME_TIME = 1e-11  # of the horizon: times of output that are closer are one
MOST_EULER_STEPS = 2_000_000

Integers = NDArray[np.int64]


def union_of_edges(first: Array, second: Array) -> Array:
    """The edges of both, without those of the second that differ from the first's only by rounding."""
    after = np.clip(np.searchsorted(first, second), 1, len(first) - 1)
    gap = np.minimum(np.abs(second - first[after - 1]), np.abs(first[after] - second))
    new = np.unique(second[(gap > ROUNDING * first[-1]) & (second > first[0]) & (second < first[-1])])
    return np.union1d(first, new[np.diff(new, prepend=-np.inf) > ROUNDING * first[-1]])


def up_to(edges: Array, horizon: float) -> Array:
    """The edges before the horizon, and the horizon."""
    return np.append(edges[edges < horizon * (1 - ROUNDING)], horizon)


def from_time_0(edges: Array) -> Array:
    """With one more period before the first, if that starts later."""
    return np.append(0.0, edges) if edges[0] > 0 else edges


def period_of(edges: Array, finer: Array) -> np.ndarray:
    """For each period of `finer`, the period of `edges` that holds it."""
    return np.clip(np.searchsorted(edges, (finer[:-1] + finer[1:]) / 2) - 1, 0, len(edges) - 2)


def split(edges: Array, parts: int) -> Array:
    """The edges with each period cut into equal parts."""
    return np.interp(np.arange(parts * (len(edges) - 1) + 1) / parts, np.arange(len(edges)), edges)


def merge_times(horizon: float, *groups: Array) -> Array:
    """The sorted union. Of times that differ only by rounding, the earlier group's is kept."""
    kept = np.array([0.0, horizon])
    for group in groups:
        new = np.unique(group[(group > 0) & (group < horizon)])
        new = new[np.diff(new, prepend=-math.inf) > SAME_TIME * horizon]
        kept = np.union1d(kept, new[np.abs(kept[nearest(kept, new)] - new) > SAME_TIME * horizon])
    return kept


def nearest(points: Array, times: Array) -> Integers:
    right = np.clip(np.searchsorted(points, times), 1, len(points) - 1)
    return (right - (times - points[right - 1] < points[right] - times)).astype(np.int64)


def euler_times(step: float, edges: Array) -> Array:
    """The times that Euler steps visit: the multiples of the step, and every edge of a period."""
    if edges[-1] / step > MOST_EULER_STEPS:
        raise InputError(f"an Euler step of {step:g} needs more than {MOST_EULER_STEPS:,} steps. Use a longer one.")
    return merge_times(float(edges[-1]), edges, step * np.arange(np.ceil(edges[-1] / step)))
