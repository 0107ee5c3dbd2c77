"""From what a run observes to the mean and the scale of each count, and back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sbmlvax.model.expr import ONE, Array
from sbmlvax.model.periods import merge_times, nearest
from sbmlvax.run.runs import Watch
from sbmlvax.study.counts import Counts
from sbmlvax.study.study import Study

JUST_BEFORE = 1e-7  # of the horizon
MOST_PIECES = 31


@dataclass(frozen=True)
class _Pieces:
    """A count's mean is the sum over its pieces of (the formula's rise in the piece) * (the part that is reported).

    A count is one piece, unless that part changes. Then it has one for each day, with the part as it is at noon.
    """

    counts: np.ndarray  # [piece]: the count that it belongs to
    starts: Array  # NaN for a level
    ends: Array
    reported_at: Array


def _pieces_of(series: Sequence[Counts], study: Study, horizon: float) -> _Pieces:
    rows, position = [], 0
    for each in series:
        changes = not study.formulas.is_constant(each.reported)
        for start, end in zip(each.starts.tolist(), each.ends.tolist(), strict=True):
            if not changes:
                rows.append((position, start, end, end))
            elif math.isnan(start):  # a change at the end of the interval belongs to the next
                rows.append((position, start, end, max(0.0, end - JUST_BEFORE * horizon)))
            else:
                days = min(MOST_PIECES, math.ceil((end - start) / study.calendar.day - 1e-6))
                cuts = np.linspace(start, end, days + 1).tolist()
                rows += [(position, first, last, (first + last) / 2) for first, last in pairwise(cuts)]
            position += 1
    counts, starts, ends, reported_at = np.array(rows).T
    return _Pieces(counts.astype(int), starts, ends, reported_at)


class Counting:
    """Three formulas are watched for each series: what is counted, the part that is reported, and its scale."""

    def __init__(self, study: Study, series: Sequence[Counts]) -> None:
        ends = np.concatenate([each.ends for each in series])
        self.horizon = float(ends.max()) or 1.0
        pieces = _pieces_of(series, study, self.horizon)
        self._counts = pieces.counts
        self._complete = np.concatenate([each.complete for each in series])
        self._is_rise = ~np.isnan(pieces.starts)
        formulas = [formula for each in series for formula in (each.formula, each.reported, each.scale or ONE)]
        times = merge_times(self.horizon, ends, pieces.starts[self._is_rise], pieces.reported_at)
        self.watch = Watch(formulas, times)

        # Where in the observed [time, formula] each piece's start, end and reported part, and each count's scale, are.
        columns = 3 * np.repeat(np.arange(len(series)), [len(each.ends) for each in series])
        self._first = nearest(times, np.nan_to_num(pieces.starts)), columns[pieces.counts]
        self._last = nearest(times, pieces.ends), columns[pieces.counts]
        self._reported = nearest(times, pieces.reported_at), columns[pieces.counts] + 1
        self._scale = nearest(times, ends), columns + 2
        places = (self._first, self._last, self._reported, self._scale)
        self._seeded = np.concatenate([time * len(formulas) + column for time, column in places])

    def _amounts(self, observed: Array) -> Array:
        return np.asarray(observed[self._last] - np.where(self._is_rise, observed[self._first], 0))

    def means_and_scales(self, observed: Array) -> tuple[Array, Array]:
        """[count]. A scale is 1 where the dispersion is fitted."""
        means = np.bincount(self._counts, self._amounts(observed) * observed[self._reported])
        return np.asarray(means * self._complete, dtype=float), observed[self._scale]

    def seeds(self, observed: Array, by_mean: Array, by_scale: Array) -> Array:
        """The gradient by the observed, from that by the means and the scales."""
        by_mean = by_mean * self._complete
        by_amount = by_mean[self._counts] * observed[self._reported]
        by_reported = by_mean[self._counts] * self._amounts(observed)
        by_place = np.concatenate([np.where(self._is_rise, -by_amount, 0), by_amount, by_reported, by_scale])
        return np.asarray(np.bincount(self._seeded, by_place, observed.size), dtype=float).reshape(observed.shape)
