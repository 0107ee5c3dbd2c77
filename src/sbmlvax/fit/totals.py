"""New cases in all groups together. Quantiles do not add up, so the draws are added first."""

import numpy as np
import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.model.expr import Array

LEVELS = (0.05, 0.5, 0.95)


def totals_of(counts: pd.DataFrame, draws: Array, last_count: float) -> pd.DataFrame:
    """`draws` is [draw, row of `counts`]. The past has only groups with a count; `ahead` sums the forecast so far."""
    counts, rows = counts.reset_index(drop=True), []
    counts = counts[counts.measured.notna() | (counts.time > last_count + 1e-9)]
    for name, own in counts.groupby("name", sort=False):
        so_far = np.zeros(len(draws))
        for time, together in own.groupby(own.time.round(9)):
            total, ahead = draws[:, together.index].sum(axis=1), np.full(len(LEVELS), np.nan)
            if together.measured.isna().all():
                so_far += total
                ahead = np.quantile(so_far, LEVELS)
            rows.append((name, time, together.measured.sum(min_count=1), *np.quantile(total, LEVELS), *ahead))
    return pd.DataFrame(rows, columns=columns_of("fit_totals"))
