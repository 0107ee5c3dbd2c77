"""Forecasts from earlier dates, each by a fit that knows no later count, beside "same as last week"."""

import math
from collections.abc import Sequence

import numpy as np

from sbmlvax.fit.counts_problem import forecast_length
from sbmlvax.fit.forecast import Forecast
from sbmlvax.inputs.dates import looks_like_date
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array
from sbmlvax.study.counts import Counts, read_counts
from sbmlvax.study.study import Study
from sbmlvax.tables.series import SAME_TIME

NEARLY_COMPLETE = 0.9
FEWEST_DAYS = 14  # of counts before a forecast


def origins_of(study: Study) -> list[float]:
    """The times to forecast from. Each must have counts before it, and some within a forecast's reach.

    A time before the last count moves to the nearest end of a count, so that months are not cut. It is passed over
    until the counts reach far enough back, so that a study which grows by the week gains its back-test.
    """
    spec = study.spec.calibration
    if spec is None or not spec.backtest:
        return []
    if spec.counts is None:
        raise InputError("calibration: a 'backtest' belongs with counts.", spec.backtest[0].place)
    series, origins = read_counts(study)[0], []
    ends = np.concatenate([each.ends for each in series])
    for text in spec.backtest:
        if looks_like_date(text):
            origin = float(study.formulas.beginning(text).value)
        else:
            wanted = ends.max() - study.formulas.positive_number(text)
            earliest = max(FEWEST_DAYS * study.calendar.day, np.unique(ends)[:2].max())
            if study.calendar.start and wanted < earliest - SAME_TIME:
                continue
            nearest_end = ends[np.argmin(np.abs(ends - wanted))]
            origin = float(nearest_end if ends.min() <= wanted and nearest_end < ends.max() else wanted)
            if study.calendar.start and not any(_ahead(study, each, origin).any() for each in series):
                continue  # it lies within the last count
        if ends.min() > origin + SAME_TIME or not any(_ahead(study, each, origin).any() for each in series):
            raise InputError(
                f"backtest: '{text}' needs counts before it, and later ones that are over by today.", text.place
            )
        origins.append(origin)
    return sorted(set(origins))


def _ahead(study: Study, counts: Counts, origin: float) -> np.ndarray:
    is_later = (counts.ends > origin + SAME_TIME) & ~(counts.starts < origin - SAME_TIME)
    return np.asarray(is_later & (counts.ends <= origin + forecast_length(study) + SAME_TIME))


def compared(study: Study, series: Sequence[Counts], origin: float, simulated: Array) -> list[Forecast]:
    """`simulated` is [draw, count]. A count that still lacks many of its reports can judge nothing."""
    quantiles = np.quantile(simulated, [0.5, 0.05, 0.95], axis=0)
    forecasts, first = [], 0
    for each in series:
        for i in np.flatnonzero(_ahead(study, each, origin) & (each.complete > NEARLY_COMPLETE)).tolist():
            start = each.ends[i] if math.isnan(each.starts[i]) else each.starts[i]
            numbers = each.counts[i], *quantiles[:, first + i], _as_last_week(each, i, origin, 7 * study.calendar.day)
            forecasts.append(Forecast(origin, each.name, each.group, *map(float, (start, *numbers))))
        first += len(each.ends)
    return forecasts


def _as_last_week(counts: Counts, position: int, origin: float, week: float) -> float:
    """The last level; or the cases per time of the last week that has counts, over this count's own time."""
    known = np.flatnonzero(counts.ends <= origin + SAME_TIME)
    if not len(known) or math.isnan(counts.starts[position]):
        return float(counts.counts[known[-1]]) if len(known) else math.nan
    lengths, recent = counts.ends - counts.starts, known[counts.ends[known] > counts.ends[known[-1]] - week + SAME_TIME]
    return float(counts.counts[recent].sum() / lengths[recent].sum() * lengths[position])
