"""An outbreak's cases and past doses as its workspace gets them: a copy of each table, and the keys that read it."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from sbmlvax.inputs.account import figure
from sbmlvax.inputs.errors import listed
from sbmlvax.inputs.frames import frame_text
from sbmlvax.model.bands import Band, bands_of
from sbmlvax.model.calendar import Calendar
from sbmlvax.tables.ages import cases_by_age, part_within
from sbmlvax.tables.doses import takers_of
from sbmlvax.tables.read import UNKNOWN_DATE
from sbmlvax.tables.series import NO_AMOUNT, total_of
from sbmlvax.tables.suggest.draft import Keys
from sbmlvax.tables.suggest.extract import extract
from sbmlvax.tables.suggest.reports import A_MONDAY, Report


@dataclass(frozen=True)
class Source:
    """For the templates."""

    keys: Keys
    text: str  # of the copy
    caveats: Sequence[str] = ()  # for the brief


def _time_of(day: date) -> int:
    return (day - A_MONDAY).days


def ages_of_cases(cases: Report, start: date, today: date) -> Counter[Band]:
    """Of those that the study uses. It is empty if the table has none, or the user has said to do without."""
    if "risk_by_age" in cases.draft.keys or cases.series.is_running_total or cases.draft.column("zone") is None:
        return Counter()
    used = cases.series.within(_time_of(start), _time_of(today), "", cuts=False)
    return +cases_by_age(cases.dated, used.rows, cases.dated.table.find(cases.count) if cases.count else None)


def cases_source(cases: Report, places: Sequence[str], risk: str) -> Source:
    """`risk` is the parameter that the ages correct, if there are any."""
    table, keys = cases.dated.table, dict(cases.draft.keys)
    titles = [cases.count] if cases.count else places if cases.draft.column("zone") is None else []
    amounts = [column for title in titles if (column := table.find(title)) is not None]
    keys["risk_by_age"] = risk
    _note_what_is_not_copied(cases)
    return Source(_filled(keys), extract(cases, amounts, with_ages=bool(risk)))


def doses_source(doses: Report, usual_ages: Sequence[str], start: date) -> Source:
    keys, series = dict(doses.draft.keys), doses.series
    keys["ages"] = list(usual_ages)
    _note_what_is_not_copied(doses)
    if any(takers_of(group).target is None for group in series.by_group):
        doses.draft.note(f"a row without ages is taken to be for {listed(usual_ages)}.")
    if early := total_of(series.within(-math.inf, _time_of(start), "", cuts=True).intervals):
        keys["before_start"] = round(early)
        doses.draft.note(
            f"the {figure(early)} doses from before {start} protect from the start; see data/protected.csv."
        )
    zone = doses.draft.column("zone")
    unknown = [row for left in series.left_out if left.why in (UNKNOWN_DATE, NO_AMOUNT) for row in left.rows]
    places = ", ".join(dict.fromkeys(row.cells[zone or 0] for row in unknown))
    caveats = [f"The plan leaves out past campaigns that have no date or no number: {places}."]
    text = extract(doses, [], with_ages=False)
    return Source(_filled(keys), text, caveats if unknown else ())


def no_doses_yet(place: str, usual_ages: Sequence[str], today: date) -> Source:
    """A history to which each week's visits can be added."""
    yesterday = today - timedelta(1)
    table = pd.DataFrame([{"zone": place, "start": yesterday, "end": yesterday, "doses": 0, "round": 1}])
    columns = {name: name for name in table}
    return Source({"columns": columns, "running_total": False, "ages": list(usual_ages)}, frame_text(table))


def _note_what_is_not_copied(report: Report) -> None:
    if report.series.is_line_list and (why := report.series.account(Calendar(A_MONDAY, "day")).why):
        report.draft.note(f"the workspace's copy leaves out {why}.")


def bands_for_doses(doses: Report, bands: Sequence[str], usual: Sequence[str]) -> Sequence[str]:
    """Those that a row without ages went to: the ones that the table has columns for, or else the usual ones."""
    limits = bands_of(bands) or {}
    return [name for name, band in limits.items() if doses.ages and part_within(band, doses.ages) > 0.5] or usual


def _filled(keys: Keys) -> Keys:
    filled = {key: value for key, value in keys.items() if value or value is False}
    return filled | {key: int(value) for key, value in filled.items() if isinstance(value, str) and value.isdigit()}


def vaccinated_before(
    doses: Report, people: pd.DataFrame, usual_ages: Sequence[str], start: date, yearly_loss: float
) -> pd.DataFrame:
    """[place, band]: the part of the people who had a dose before time 0, less those in whom it has worn off.

    They have aged since. The doses of one year went to different people, and other years reach people at random.
    """
    bands = bands_of(list(people.columns))
    assert bands
    usual = Band(bands[usual_ages[0]].lower, bands[usual_ages[-1]].upper)
    by_year: dict[int, pd.DataFrame] = defaultdict(lambda: 0.0 * people)
    for group, intervals in doses.series.within(-math.inf, _time_of(start), "", cuts=True).by_group.items():
        takers = takers_of(group)
        ages = takers.target.among(bands.values()) if takers.target else usual
        for interval in (interval for interval in intervals if interval.amount):
            place, years = takers.labels[0], (_time_of(start) - interval.end) / 365
            target = people.loc[place] @ np.array([part_within(band, ages) for band in bands.values()])
            ages_now = Band(ages.lower + years, ages.upper + years)
            within = np.array([part_within(band, ages_now) for band in bands.values()])
            by_year[int(years)].loc[place] += interval.amount / max(1, target) * within
    missed = 0.0 * people + 1
    for years, reached in by_year.items():
        missed *= 1 - reached.clip(0, 1) * math.exp(-yearly_loss * years)
    return (1 - missed).round(6)
