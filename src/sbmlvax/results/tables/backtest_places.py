"""backtest_places.csv: would the back-test's forecasts have chosen better places than the recent incidence?

From each origin, places with a quarter of the people are chosen in both ways, by cases for each person. A choice is
worth the cases that those places reported in periods that end over two weeks later, when a campaign could protect.
"""

import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.study.counts import RECENT_DAYS, counts_by_place, people_by_place
from sbmlvax.tables.series import SAME_TIME

CHOSEN_PART, DAYS_TO_PROTECT = 0.25, 14


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    study, calendar = session.study, session.study.calendar
    if not (work.forecasts and study.spec.campaign):
        return {}
    by_place, people = counts_by_place(study), pd.Series(people_by_place(study))
    if not by_place or len(people) < 2:
        return {}
    forecasts = pd.DataFrame(work.forecasts)
    forecasts = forecasts[forecasts.name == by_place[0][1].name]
    ends = forecasts.start + forecasts.group.map({each.group: each.spacing for _, each in by_place})
    forecasts = forecasts[ends > forecasts.origin + DAYS_TO_PROTECT * calendar.day + SAME_TIME]
    forecasts = forecasts.assign(place=forecasts.group.map({each.group: place for place, each in by_place}))

    rows = []
    for origin, later in forecasts.groupby("origin"):
        # A place with a gap has no forecast for it either, which would tell the forecast to choose another.
        reports = later.groupby("place").size()
        sums = later.groupby("place")[["observed", "median", "p95"]].sum()[reports >= reports.median()]
        recent = pd.Series(0.0, people.index)
        for place, each in by_place:
            if len((known := each.until(origin + SAME_TIME)).ends):
                recent[place] += known.since(origin - RECENT_DAYS * calendar.day)
        expected = sums["median"] + 1e-3 * sums.p95  # which settles a tie among medians of 0
        reached = (
            _reached(cases, sums.observed, people[sums.index])
            for cases in (expected, recent[sums.index], sums.observed)
        )
        rows.append((calendar.day_from(origin).isoformat() if calendar.start else origin, *reached))
    table = pd.DataFrame(rows, columns=columns_of("backtest_places"))
    return {"backtest_places": table} if rows else {}


def _reached(cases: pd.Series, followed: pd.Series, people: pd.Series) -> float:
    """The cases that followed in the places with the most `cases` for each person. The last place counts in part."""
    sizes = people[(cases / people).sort_values(ascending=False, kind="stable").index]
    parts = ((CHOSEN_PART * people.sum() - sizes.cumsum() + sizes) / sizes).clip(0, 1)
    return float((parts * followed).sum())
