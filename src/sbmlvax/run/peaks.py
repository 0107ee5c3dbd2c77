"""The largest values of some formulas over time, found between the times at which they were first looked at."""

from collections.abc import Callable

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.model.periods import merge_times

ROUNDS, POINTS = 4, 81  # each round looks at this many times around each summit
SUMMITS = 3
EXACT = 1e-6  # of a peak


def peaks_between(times: Array, values: Array, observe: Callable[[Array], Array]) -> Array:
    """`values` is [time, formula], and `observe` gives the same for any times from 0 to the horizon."""
    peaks = values.max(axis=0)
    for _ in range(ROUNDS):
        closer = [around for series in values.T for around in _around_summits(times, series)]
        if not closer:
            break
        added = np.setdiff1d(merge_times(times[-1], *closer), times[[0, -1]])
        found = observe(np.concatenate([times[:1], added, times[-1:]]))[1:-1]
        times, first = np.unique(np.concatenate([times, added]), return_index=True)
        values = np.vstack([values, found])[first]
        peaks = np.maximum(peaks, values.max(axis=0))
    return np.asarray(peaks)


def _around_summits(times: Array, series: Array) -> list[Array]:
    """Finer times beside each summit that could hide a higher value than the highest so far."""
    padded = np.concatenate([series[:1], series, series[-1:]])
    drop = np.maximum(series - padded[:-2], series - padded[2:])
    is_summit = (series >= padded[:-2]) & (series >= padded[2:])
    is_summit[-1] = False  # still rising
    may_be_higher = is_summit & (series + drop > series.max() + EXACT * np.abs(series).max())
    summits = np.flatnonzero(may_be_higher)[np.argsort(-(series + drop)[may_be_higher], kind="stable")[:SUMMITS]]
    return [np.linspace(times[max(i - 1, 0)], times[min(i + 1, len(times) - 1)], POINTS) for i in summits]
