"""What an outbreak's model takes from the counts before its fit: the first cases, the season, and the usual burdens."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from sbmlvax.tables.suggest.reports import A_MONDAY, Report

YEAR = 365.25
FEWEST_WEEKS = 39  # that teach a season
WAVES = 3  # in a year, of the quickest part of the season
DOUBT = 13  # added to each wave's sum of squares, which is 26 for each year: one year is believed by two thirds
BURDEN_KEPT = 0.7  # the power of a place's earlier burden that is expected again; tuned with the filter


@dataclass(frozen=True)
class EarlierYears:
    weeks: int
    burden: pd.Series  # by place. Their geometric mean is 1
    season: str  # the usual growth of the cases in a day, as a formula of the angle `year`


def _by_week(cases: Report, places: pd.Index, start: date) -> pd.DataFrame:
    """[week, place]: cases a week, in the week in which each count has its middle. Week 0 begins at the start."""
    rows = []
    for place in places:
        for interval in cases.series.by_group.get((place,), ()):
            week = ((interval.start + interval.end) / 2 - (start - A_MONDAY).days) // 7
            rows.append((int(week), place, interval.amount, interval.end - interval.start))
    sums = pd.DataFrame(rows, columns=["week", "place", "cases", "days"]).dropna().groupby(["week", "place"]).sum()
    days = 7 if cases.series.is_line_list else sums.days
    weekly = (7 * sums.cases.clip(lower=0) / days).unstack().reindex(columns=places)
    if cases.series.is_line_list:
        return weekly.reindex(range(weekly.index.min(), weekly.index.max() + 1)).fillna(0)
    return weekly


def first_cases(cases: Report, population: pd.Series, start: date) -> pd.Series:
    """By place, in the first week that has counts. A place with no report then, or in the next, has none."""
    weekly = _by_week(cases, population.index, start)
    first = weekly[weekly.index >= 0].head(2).bfill().head(1)
    return first.sum().round(2)


def earlier_years(cases: Report, population: pd.Series, start: date) -> EarlierYears | None:
    """The season is a ridge regression of the places' mean growth in log(1 + cases) on sines and cosines."""
    weekly = _by_week(cases, population.index, start)
    weekly = weekly[weekly.index < 0]
    if weekly.empty or -weekly.index.min() < FEWEST_WEEKS or not weekly.sum().sum():
        return None
    weeks = weekly.index.to_series()
    growth = (np.log1p(weekly).diff().mean(axis=1) / (7 * weeks.diff())).dropna()
    lengths = weeks.diff()[growth.index].to_numpy()  # in weeks, so that a month counts for four
    days = 7 * (growth.index.to_numpy() + 0.5 - lengths / 2)
    angles = 2 * np.pi * np.outer(days, np.arange(1, WAVES + 1)) / YEAR
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    weighted = waves.T * lengths
    sizes = np.linalg.solve(weighted @ waves + DOUBT * np.eye(2 * WAVES), weighted @ growth.to_numpy())
    names = [f"{wave}({number} * year)" for wave in ("cos", "sin") for number in range(1, WAVES + 1)]
    season = " + ".join(f"{size:.5f} * {name}" for size, name in zip(sizes, names, strict=True)).replace("+ -", "- ")

    # A mean of square roots, so that one large outbreak does not set a place's burden.
    incidence = (weekly / population).pow(0.5).mean() ** 2
    relative = np.log((incidence / incidence.mean()).fillna(1) + 0.2)
    return EarlierYears(-weekly.index.min(), np.exp(BURDEN_KEPT * (relative - relative.mean())).round(3), season)
