"""Policies compared over the same draws or the same stochastic runs."""

from collections.abc import Mapping, Sequence

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.search.risk import tail_mean

SPREAD_COLUMNS = [
    "mean",
    "sd",
    "p05",
    "p95",
    "cvar",
    "gain",
    "gain_low",
    "gain_high",
    "gain_p05",
    "gain_p95",
    "worse_off",
]
TIE = 1e-5  # of the baseline's value: a smaller loss is the solver's rounding


def spread(values: Array, baseline: Array, sign: int, tail: float, bias: float = 0.0) -> dict[str, float]:
    """Of one quantity. Sample i of the policy and of the baseline belong together.

    The gain is the mean by which the policy is better; `gain_low` and `gain_high` are its 95 % interval.
    If the method shifts the gain by a `bias` of more than a quarter of that interval, it grows to allow for that.
    """
    from scipy.stats import t  # slow to import

    count, gains = len(values), sign * (baseline - values)
    half = t.ppf(0.975, count - 1) * gains.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    shift = -bias if abs(bias) > half / 2 else 0.0
    numbers = (
        values.mean(),
        values.std(ddof=1) if count > 1 else np.nan,
        *np.quantile(values, [0.05, 0.95]),
        sign * tail_mean(sign * values, tail),
        gains.mean(),
        gains.mean() - half + min(0.0, shift),
        gains.mean() + half + max(0.0, shift),
        *np.quantile(gains, [0.05, 0.95]),
        (gains < -TIE * np.abs(baseline)).mean(),
    )
    return dict(zip(SPREAD_COLUMNS, map(float, numbers), strict=True))


def drivers(names: Sequence[str], draws: Array, gains: Array) -> Mapping[str, float]:
    """The rank correlation of the gain with each parameter that varies."""
    from scipy.stats import spearmanr  # slow to import

    return {
        name: float(spearmanr(gains, values).statistic)
        for name, values in zip(names, draws.T, strict=True)
        if np.ptp(values) > 0 and np.ptp(gains) > 0
    }
