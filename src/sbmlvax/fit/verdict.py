"""Does the model fit? The counts should lie in their bands, and the errors should not run in streaks.

With z the errors as standard normal scores, in order of time within each group, the streaks are measured by

    r = sum of z[t] z[t + 1] / max(sum of z[t]^2, n / 2)

This is their autocorrelation, except that errors far smaller than the noise allows count for little.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from sbmlvax.inputs.errors import listed, warn
from sbmlvax.inputs.result_schema import columns_of

BAND, EDGE_OF_BAND = 0.9, 1.645  # the share of the counts that it should hold, and its edge as a normal score
MOST_OUTSIDE, UNLIKELY = 0.2, 0.002  # more than this share outside is told, if its chance is below the second
MOST_CORRELATION = 0.3
LARGEST_SCORE = 3.0  # so that one wild count does not hide a streak, or make one


def _autocorrelation(counts: pd.DataFrame) -> float:
    scores = counts.score.clip(-LARGEST_SCORE, LARGEST_SCORE)
    products = scores * scores.groupby(counts.group).shift()
    return float(products.sum() / max((scores**2).sum(), len(scores) / 2))


def _by_chance(count: int) -> float:
    """What r stays below in 99 of 100 good fits, as found on simulated growth curves of 8 to 24 counts."""
    return max(MOST_CORRELATION, 2 / math.sqrt(count) - 2 / count) if count >= 6 else math.inf


def verdict(counts: pd.DataFrame) -> pd.DataFrame:
    """`counts` has name, group, time, score and is_outside. Each name gets a row, and a warning if it fits badly."""
    rows = []
    for name, own in counts.sort_values("time", kind="stable").groupby("name", sort=False):
        count, outside, correlation = len(own), int(own.is_outside.sum()), _autocorrelation(own)
        faults = []
        if outside > MOST_OUTSIDE * count and bdtrc(outside - 1, count, 1 - BAND) < UNLIKELY:
            faults.append(f"{outside:,} of its {count:,} counts lie outside the band that should hold nine in ten")
        if correlation > _by_chance(count):
            faults.append(
                f"its errors run in streaks, too high or too low for long (autocorrelation {correlation:.2f})"
            )
        rows.append((name, count, 1 - outside / count, correlation, "poor" if faults else "good"))
        if faults:
            worst = np.square(own.score).groupby(own.group).mean().sort_values(ascending=False).index
            where = f" It is worst in {listed(worst[:3])}." if len(worst) > 3 else ""
            warn(
                f"The model does not fit {name}: {', and '.join(faults)}.{where} Do not rely on its forecast. Check "
                "how the counts were read. If the study lacks them, add negative_binomial errors or a transmission "
                "that may 'vary'; or let that change more often."
            )
    return pd.DataFrame(rows, columns=columns_of("fit_verdict"))
