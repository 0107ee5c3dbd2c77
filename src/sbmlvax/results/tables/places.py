"""places.csv: what the brief and its maps show of each place."""

import math

import pandas as pd

from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.study.counts import RECENT_DAYS, read_counts
from sbmlvax.study.geography import Geography, read_geography
from sbmlvax.study.study import Study

COUNTS = ["recent", "forecast", "before", "cases"]


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    study, geography = session.study, read_geography(session.study)
    geography = geography or _without_a_map(study)
    if geography is None:
        return {}
    levels = study.scope.axis(geography.axis)
    table = pd.DataFrame(
        [geography.centres.get(level, (math.nan, math.nan)) for level in levels], levels, ["longitude", "latitude"]
    )
    table[["population", *COUNTS]] = math.nan
    if (ledger := study.ledger) and ledger.population and geography.axis in ledger.groups.strata[0]:
        places = [stratum[geography.axis][1] for stratum in ledger.groups.strata]
        table["population"] = pd.Series(session.baseline_case.evaluate(ledger.population)).groupby(places).sum()
    if study.spec.calibration and study.spec.calibration.counts:
        table[COUNTS] = _cases(session, work, geography.axis).reindex(levels)
    return {"places": table.rename_axis("group").reset_index()}


def _without_a_map(study: Study) -> Geography | None:
    """A campaign's brief still names the places with the most cases."""
    groups = study.ledger.groups if study.ledger and study.spec.campaign else None
    axes = [axis for axis in groups.axes.group_axes if axis != groups.age_axis] if groups else []
    return Geography(axes[0], {}, {}) if len(axes) == 1 else None


def _cases(session: Session, work: Work, axis: str) -> pd.DataFrame:
    """Of the first column of new cases by place: the last four weeks, the forecast, the four weeks before, and all.

    The forecast is the best fit's. Medians would not add up: that of a day with few cases is 0.
    """
    study, forecast = session.study, pd.DataFrame(work.calibrations[0].tables["forecast"])
    series = [each for each in read_counts(study)[0] if axis in each.levels and not math.isnan(each.starts[0])]
    last, rows = max((each.ends[-1] for each in series), default=0), []
    ahead = forecast[forecast.time > last + 1e-9].groupby(["name", "group"]).fitted.sum()
    for each in (each for each in series if each.name == series[0].name):
        since = last - RECENT_DAYS * study.calendar.day
        recent = each.since(since) if each.ends[-1] > since + 1e-9 else math.nan
        two_spans = since - RECENT_DAYS * study.calendar.day
        before = each.since(two_spans) - each.since(since) if each.starts[0] < two_spans + 1e-9 else math.nan
        rows.append((each.levels[axis], recent, ahead.get((each.name, each.group), math.nan), before, each.since(0)))
    return pd.DataFrame(rows, columns=["place", *COUNTS]).groupby("place").sum(min_count=1)
