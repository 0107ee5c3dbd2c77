"""A forecast of one count from an earlier date, and how such forecasts are judged."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

FEWEST_IN_BAND = 0.8  # of the counts, in the band that should hold 0.9
WORSE_THAN_NAIVE = 1.1
COMPARED = ("observed", "median", "p05", "p95", "naive")


class Forecast(NamedTuple):
    origin: float
    name: str
    group: str
    start: float
    observed: float
    median: float
    p05: float
    p95: float
    naive: float  # NaN if the group had no count yet


class Skill(NamedTuple):
    counts: int
    in_band: float
    error_ratio: float  # the medians' absolute error, over that of "same as last week"; NaN if that has none

    @classmethod
    def of(cls, observed: Sequence[float], *forecasts: Sequence[float]) -> "Skill":
        """`forecasts` are the median, p05, p95 and naive of each count."""
        counts, median, low, high, naive = (np.asarray(own, dtype=float) for own in (observed, *forecasts))
        ours, theirs = (np.abs(own - counts)[~np.isnan(naive)].sum() for own in (median, naive))
        in_band = float(((low <= counts) & (counts <= high)).mean())
        return cls(len(counts), in_band, float(ours / theirs) if theirs else math.nan)

    @property
    def has_narrow_bands(self) -> bool:
        return self.in_band < FEWEST_IN_BAND

    @property
    def is_worse_than_naive(self) -> bool:
        return self.error_ratio > WORSE_THAN_NAIVE
