"""Scores of a forecast and of a choice of places by the counts that followed. No model of ours is in them.

Counts are tables [week, place], with the first day of each week as the index and a gap for no report.
"""

import numpy as np
import pandas as pd

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
AHEAD, SEASON, WEEK = 4, 26, pd.Timedelta(days=7)  # in weeks: of a forecast, and of a campaign's worth
UNTIL_PROTECTED = 2 * WEEK


def interval_score(quantiles, observed):
    """The weighted interval score of log(1 + count), but for a factor (Bracher et al. 2021). Quantiles come last."""
    misses = np.log1p(observed)[..., None] - np.log1p(quantiles)
    return np.nansum(misses * (LEVELS - (misses < 0)))


def no_change(past):
    """[week, place, level]: the last count, with the spread of half a year's changes in both directions."""
    logs = np.log1p(past.tail(SEASON))
    last = logs.ffill().fillna(0).to_numpy()[-1, :, None]
    changes = [logs.diff(weeks).stack().dropna().to_numpy() for weeks in range(1, AHEAD + 1)]
    return np.expm1([last + np.quantile(np.append(own, -own), LEVELS) for own in changes]).clip(0)


def autoregression(past):
    """[week, place, level]: one ridge regression of log counts for all places, and one for each week ahead.

    It knows a place's last three weeks, its mean over 8 and 52, the mean of all places, and after 18 months the season.
    """
    truth = np.log1p(past.to_numpy(float))
    logs = pd.DataFrame(truth).ffill().fillna(0)
    by_week = [np.ones(len(logs)), logs.mean(axis=1).to_numpy()]
    if len(logs) >= 78:
        angles = 2 * np.pi * np.arange(len(logs)) / 52.18
        by_week += [wave(number * angles) for wave in (np.sin, np.cos) for number in (1, 2)]
    by_place = [logs, logs.shift(1), logs.shift(2), logs.rolling(8, 1).mean(), logs.rolling(52, 1).mean()]
    columns = [own.bfill().to_numpy() for own in by_place] + [own[:, None] + 0 * logs.to_numpy() for own in by_week]
    known = np.stack(columns, axis=-1)
    forecasts = []
    for weeks in range(1, AHEAD + 1):
        changes = truth[weeks:] - known[:-weeks, :, 0]
        x, y = known[:-weeks][np.isfinite(changes)], changes[np.isfinite(changes)]
        slopes = np.linalg.solve(x.T @ x + 3 * np.eye(x.shape[1]), x.T @ y)
        forecasts.append((known[-1, :, 0] + known[-1] @ slopes)[:, None] + np.quantile(y - x @ slopes, LEVELS))
    return np.expm1(forecasts).clip(0)


def forecast_scores(table, counts, today):
    """`table` is fit_forecast.csv, whose date is the day after a week."""
    past, observed = counts[counts.index < today], counts[counts.index >= today].head(AHEAD)
    rows = table.assign(week=pd.to_datetime(table.date) - WEEK).set_index(["week", "group"])
    wanted = pd.MultiIndex.from_product([observed.index, observed.columns])
    ours = rows.reindex(wanted)[["p05", "p25", "p50", "p75", "p95"]].to_numpy().reshape(*observed.shape, -1)
    observed = observed.to_numpy(float)
    assert not np.isnan(ours[np.isfinite(observed)]).any(), "a count has no forecast"
    return {
        "ours": interval_score(ours, observed),
        "no_change": interval_score(no_change(past), observed),
        "autoregression": interval_score(autoregression(past), observed),
        "in_band": ((ours[..., 0] <= observed) & (observed <= ours[..., -1])).sum(),
        "counts": np.isfinite(observed).sum(),
    }


def aim_scores(visits, counts, people, today):
    """The part of the later cases that lay ahead of the teams: in the calendar's order, and in two others.

    Each order reaches as many people at the same even pace. A place whose visit the doses cut short counts for half.
    """
    if visits.empty:
        return {"reached": 0.0, "by_incidence": 1.0, "in_hindsight": 1.0}
    begins, ends = pd.to_datetime(visits.start_date), pd.to_datetime(visits.end_date)
    is_whole = visits.groupby("group").is_whole.any()
    wanted = (people[is_whole.index] * np.where(is_whole, 1, 0.5)).sum()
    later = counts[(counts.index >= begins.min() + UNTIL_PROTECTED) & (counts.index <= today + SEASON * WEEK)].sum()
    season = counts[(counts.index >= today) & (counts.index < today + SEASON * WEEK)].fillna(0)

    def reached(order):
        served = np.diff(np.minimum(people[order].cumsum(), wanted), prepend=0)
        middles = begins.min() + (ends.max() - begins.min()) * pd.Series((served.cumsum() - served / 2) / wanted)
        left = [np.clip((season.index + WEEK - day - UNTIL_PROTECTED) / WEEK, 0, 1) for day in middles]
        return (served / people[order].to_numpy()) @ (season[order].to_numpy().T * left).sum(axis=1) / later.sum()

    def highest(cases):
        return (cases / people).sort_values(ascending=False, kind="stable").index

    recent = counts[counts.index < today].tail(AHEAD).sum()
    orders = visits.sort_values("start_date", kind="stable").group.unique(), highest(recent), highest(later)
    return dict(zip(("reached", "by_incidence", "in_hindsight"), map(reached, orders), strict=True))
