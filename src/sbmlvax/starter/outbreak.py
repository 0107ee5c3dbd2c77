"""The files of an outbreak's first study, from the user's own tables. The study is ready to fit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from sbmlvax.inputs.errors import InputError, listed, warn
from sbmlvax.inputs.frames import frame_text
from sbmlvax.inputs.tables import Table
from sbmlvax.model.bands import Band, bands_of
from sbmlvax.model.expr import Array
from sbmlvax.starter.country import AGES, Country, members_of
from sbmlvax.starter.disease import REPLACE, Disease, OutbreakFacts
from sbmlvax.starter.earlier_counts import earlier_years, first_cases
from sbmlvax.starter.interview import Interview
from sbmlvax.starter.neighbours import NEAREST, neighbours
from sbmlvax.starter.places import Geography, from_tables, with_boundaries
from sbmlvax.starter.reports import (
    ages_of_cases,
    bands_for_doses,
    cases_source,
    doses_source,
    no_doses_yet,
    vaccinated_before,
)
from sbmlvax.starter.templating import CONFIG, model_and_study
from sbmlvax.study.risks import risks_by_age
from sbmlvax.tables.places import Places
from sbmlvax.tables.series import total_of
from sbmlvax.tables.suggest.cases import suggest_cases
from sbmlvax.tables.suggest.doses import suggest_doses
from sbmlvax.tables.suggest.draft import Draft, Keys, open_file
from sbmlvax.tables.suggest.reports import Report

real_date = date.today
WEEK = timedelta(7)
MOST_WEEKS_BACK, WEEKS_AHEAD = 52, 26
RECENT = timedelta(61)  # counts that end so lately are those of an outbreak that is going on
YOUNG_COUNTRY = 26.0  # years: without a country, the people fall off with age as exp(-age / this)
CAMPAIGN_DAYS, VISIT_DAYS = 56, 10  # for the first guess at the teams
FIRST_CASES = 1.0  # reported in a week in each place, where there are no counts
LEAPS_A_DAY = 4


@dataclass(frozen=True)
class Outbreak:
    """What the user brings."""

    places: Sequence[Path] = ()
    cases: Path | None = None
    doses: Path | None = None
    boundaries: Path | None = None
    today: date | None = None
    stock: float | None = None


@dataclass(frozen=True)
class _Tables:
    """The user's tables as they were read, with time 0 and today."""

    geography: Geography
    country: Country | None
    cases: Report | None
    doses: Report | None
    start: date
    today: date


def outbreak_files(
    outbreak: Outbreak, disease: Disease, country_name: str | None, start: date | None, interview: Interview
) -> tuple[dict[str, str], list[str]]:
    """Path in the workspace -> text; and what was chosen."""
    facts, notes = disease.spec.outbreak, list[str]()
    if facts is None:
        raise InputError(f"{disease.spec.name} has no section 'outbreak', so it is for a --country.", disease.place)
    read = _read_tables(outbreak, disease.spec.name, country_name, start, interview, notes)
    places, country, start, today = read.geography.places, read.country, read.start, read.today
    table, links = _with_coverage(places.table, facts.coverage, notes), _links(read.geography, notes)
    by_month = country.people if country else np.exp(-AGES / YOUNG_COUNTRY)
    people = _people_by_age(table, facts.bands, by_month)
    aged = ages_of_cases(read.cases, start, today) if read.cases else {}
    _tell_the_risks(facts, aged, people.sum().to_numpy(), notes)
    table["first_cases"] = first_cases(read.cases, table.population, start) if read.cases else FIRST_CASES
    if earlier := read.cases and earlier_years(read.cases, table.population, start):
        table["usual_burden"] = earlier.burden
        notes.append(f"The {earlier.weeks} weeks before {start} give the season and each place's usual burden.")
    cases = cases_source(read.cases, places.names, facts.ages_tell if aged else "") if read.cases else None
    doses, protected = None, ""
    if read.doses:
        target = bands_for_doses(read.doses, facts.bands, facts.target)
        doses = doses_source(read.doses, target, start)
        if "before_start" in doses.keys:
            protected = frame_text(
                vaccinated_before(read.doses, people, target, start, facts.yearly_loss).reset_index()
            )
    elif today > start:
        doses = no_doses_yet(places.names[0], facts.target, today)
    stated = disease.values(facts)
    by_place = [name for name in ("per_team_day", "reached") if name in stated and table[name].notna().any()]
    table = table.fillna({name: stated[name].value for name in by_place})
    kept = table.drop(columns=["under_five", "closed"]).dropna(axis=1, how="all")

    files = {
        "data/places.csv": frame_text(kept.reset_index()),
        "data/people.csv": frame_text(people.reset_index()),
        "data/neighbours.csv": frame_text(links.round({"share": 6})) if len(links) else "",
        "data/boundaries.geojson": read.geography.outlines,
        "data/protected.csv": protected,
        "data/cases.csv": cases.text if cases else "",
        "data/doses.csv": doses.text if doses and today > start else "",
    }
    files = {path: text for path, text in files.items() if text}
    of_reports = [note for report in (read.cases, read.doses) if report for note in report.draft.notes]
    notes = [*read.geography.notes, *of_reports, *notes]
    horizon = today + WEEKS_AHEAD * WEEK - timedelta(1)
    pace = stated["per_team_day"].value if "per_team_day" in stated else 1.0  # the template says if it is missing
    supply = _supply(outbreak.stock, people[facts.target].sum(axis=1), pace, notes)
    season = earlier.season if earlier else ""
    values = supply | {
        "where": f": {country.name if country else country_name}" if country_name else "",
        "ages_source": f"Your populations, by the ages of {country.demography_source()}"
        if country
        else "REPLACE: your populations, by a guess at their ages",
        "has_coverage": places.table.coverage.notna().any(),
        "has_coordinates": places.table.latitude.notna().any(),
        "has_ages": bool(aged),
        "by_band": _by_band(disease, facts, by_month, has_ages=bool(aged)),
        "season": season,
        "by_place": by_place,
        "closed": list(table.index[table.closed == 1]),
        "rounds": facts.campaign.get("rounds", 1),
        "largest": list(table.population.sort_values(ascending=False, kind="stable").index),
        "start": start,
        "today": today,
        "horizon": horizon,
        "leap_steps": LEAPS_A_DAY * ((horizon - start).days + 1),
        "count": read.cases.count if read.cases else "",
        "is_monthly": read.cases and _spacing(read.cases).days >= 28,
        "facts": facts,
        "narrow": facts.narrow_target,
        "values": stated,
        "cases": cases,
        "doses": doses,
        "files": set(files),
        "notes": notes,
    }
    return files | model_and_study(disease, "outbreak", values) | CONFIG, notes


def _usual_by_band(facts: OutbreakFacts) -> Array:
    return np.array(facts.usual_by_band or [1.0] * len(facts.bands))


def _by_band(
    disease: Disease, facts: OutbreakFacts, by_month: Array, *, has_ages: bool
) -> dict[str, tuple[dict[str, float], str, str]]:
    """The model's parameters by age: their values, their meaning and their source."""
    people = members_of(facts.bands) * by_month
    columns = {}
    for name in ("fatality", "relative_effect", "relative_effect_of_two"):
        if column := disease.by_age.get(name):
            columns[name] = people @ column.by_month / people.sum(axis=1), column.meaning, column.source
    meanings = {
        "escaped": "of those whom routine doses missed, the part whom no earlier outbreak or campaign reached",
        "risk": "of infection, beside the other ages",
    }
    for name, meaning in meanings.items():
        columns[name] = np.ones(len(people)), meaning, "It is taken to be the same at all ages"
    source = "The ages of your cases, which correct these values at each run" if has_ages else REPLACE
    columns[facts.ages_tell] = _usual_by_band(facts), meanings[facts.ages_tell], source
    return {
        name: (dict(zip(facts.bands, values.round(5).tolist(), strict=True)), meaning, source)
        for name, (values, meaning, source) in columns.items()
    }


def _read_tables(
    outbreak: Outbreak,
    disease: str,
    country_name: str | None,
    start: date | None,
    interview: Interview,
    notes: list[str],
) -> _Tables:
    """Populations go by the year of today, which the cases may set; so the places are read before them and after."""
    tables = [open_file(file) for file in outbreak.places]

    def places_in(year: int, notes: list[str]) -> tuple[Geography, Country | None]:
        country = _country(country_name, year, has_places=bool(tables), notes=notes)

        def attempt(stated: Keys) -> tuple[Geography, float]:
            found = from_tables(tables, stated, disease, year)
            return found, found.places.table.population.sum()

        return interview.settle("places", attempt) if tables else _regions(country), country

    places = places_in((outbreak.today or real_date()).year, [])[0].places
    cases, doses = None, None
    if outbreak.cases:
        cases = _report(
            interview, "cases", open_file(outbreak.cases), partial(suggest_cases, places=places, disease=disease)
        )
    if outbreak.doses:
        doses = _report(
            interview, "doses", open_file(outbreak.doses), partial(suggest_doses, places=places, disease=disease)
        )
    today = outbreak.today or _today(cases, start, notes)
    listed_places, country = places_in(today.year, notes)
    geography = listed_places
    if file := outbreak.boundaries:
        geography = interview.settle(
            "boundaries", lambda keys: (with_boundaries(listed_places, file, keys, today.year), math.nan)
        )
    interview.finish()
    return _Tables(geography, country, cases, doses, _start(cases, doses, start, today, notes), today)


def _report(interview: Interview, name: str, table: Table, suggest_keys: Callable[[Draft], Report]) -> Report:
    def attempt(stated: Keys) -> tuple[Report, float]:
        report = suggest_keys(Draft(table, stated))
        return report, total_of(report.series.intervals)

    return interview.settle(name, attempt)


def _supply(stated: float | None, targets: pd.Series, per_team_day: float, notes: list[str]) -> dict[str, object]:
    """For the templates: the stock, and a first guess at the teams."""
    usual = round(targets.sum() / 4)
    stock = usual if stated is None else stated
    notes.append(f"The stock is {'a guess at ' if stated is None else ''}{stock:,.0f} doses.")
    teams = max(1, round((stock or usual) / max(1, per_team_day) / CAMPAIGN_DAYS))
    people_in_a_visit = teams * per_team_day * VISIT_DAYS
    return {
        "stock": f"{stock:.15g}",
        "is_stock_known": stated is not None,
        "teams": teams,
        "parties": int(np.clip(round(people_in_a_visit / targets.median()), 1, min(teams, len(targets)))),
    }


def _country(name: str | None, year: int, *, has_places: bool, notes: list[str]) -> Country | None:
    """With the user's own places it gives only their ages, so one that the data lack will do."""
    try:
        country = Country(name, year) if name else None
    except InputError as error:
        if not has_places:
            raise
        country = None
        notes.append(f"Of --country: {str(error).split('. ')[0]}.")
    if country is None:
        notes.append("The ages are a guess at those of a young population; correct them in data/people.csv.")
    return country


def _regions(country: Country | None) -> Geography:
    regions = country.regions() if country else None
    if regions is None:
        raise InputError("give --places: a table with the columns zone and population.")
    places = Places.of(dict(zip(regions.names, np.round(regions.people), strict=True)))
    places.table[["longitude", "latitude"]] = regions.centres
    return Geography(places, ["Without --places, the places are the country's regions.", *regions.notes])


def _today(cases: Report | None, start: date | None, notes: list[str]) -> date:
    """The real date for an outbreak that is going on, so that no plan begins in the past. Else when its counts end."""
    today = cases.days.last + timedelta(1) if cases else start or real_date()
    if cases and today < real_date() <= today + RECENT:
        today = real_date()
    notes.append(f"Without --today, today is {today}.")
    return today


def _spacing(cases: Report) -> timedelta:
    """The usual time that a count covers in the study."""
    stated = cases.draft.keys.get("interval", "")
    if cases.series.is_line_list and stated.isdigit():
        return timedelta(int(stated))
    return timedelta(round(median(interval.end - interval.start for interval in cases.series.intervals)))


def _start(cases: Report | None, doses: Report | None, stated: date | None, today: date, notes: list[str]) -> date:
    """Time 0 is where a row begins, so that no count is cut. A line list's weeks end today."""
    earliest = today - MOST_WEEKS_BACK * WEEK
    if stated and stated > today:
        raise InputError(f"--start {stated} lies after today, {today}.")
    if cases is None:
        first_dose = doses.days.first if doses and doses.series.intervals else today
        return stated or (first_dose if earliest <= first_dose < today else today)
    start, last = cases.days.first, cases.days.last
    if start >= today:
        raise InputError(f"the cases begin on {start}, so there are none before --today {today}.")
    if last + RECENT < today:
        warn(f"The cases end on {last}, long before today, so the fit knows little of the present.")
    if cases.series.is_line_list and "interval" in cases.draft.keys:
        start = today + (start - today) // _spacing(cases) * _spacing(cases)
    if not stated and earliest - start >= _spacing(cases):
        start += (earliest - start) // _spacing(cases) * _spacing(cases)
        notes.append(f"The fit begins on {start}, since the model has no births. Earlier counts are not fitted.")
    return stated or start


def _with_coverage(table: pd.DataFrame, guess: float, notes: list[str]) -> pd.DataFrame:
    """Administrative coverage passes 100% where more people came than were counted."""
    if over := list(table.index[table.coverage > 1]):
        notes.append(f"The coverage of {listed(over, 6)} is over 100%, and is taken as 100%.")
    table = table.assign(coverage=table.coverage.clip(upper=1))
    unknown = list(table.index[table.coverage.isna()])
    usual = guess if len(unknown) == len(table) else table.coverage.median()
    if unknown:
        which = "No table gives a coverage" if len(unknown) == len(table) else f"{listed(unknown, 6)}: no coverage"
        basis = "a guess" if len(unknown) == len(table) else "the median of the others"
        notes.append(f"{which}, so it is {usual:.0%}, {basis}; correct it in data/places.csv.")
    return table.fillna({"coverage": usual}).round({"coverage": 6})


def _tell_the_risks(facts: OutbreakFacts, aged: Mapping[Band, float], people: Array, notes: list[str]) -> None:
    bands = list((bands_of(facts.bands) or {}).values())
    risks = risks_by_age(aged, bands, people, _usual_by_band(facts))
    parts = (f"{band}: {part:.0%}" for band, part in zip(facts.bands, risks * people / (risks @ people), strict=True))
    basis = f"By the ages of {sum(aged.values()):,.0f} cases" if aged else "No ages of cases were read, so by a guess"
    notes.append(f"{basis}, the model's cases fall on {listed(parts)}.")


def _links(geography: Geography, notes: list[str]) -> pd.DataFrame:
    links = neighbours(geography.places, geography.pairs)
    if links.empty:
        notes.append("Nothing says where the places lie, so each meets all the others, and there is no map.")
    else:
        whom = "its neighbours" if geography.pairs else f"the {NEAREST} nearest"
        notes.append(f"Each place meets {whom}, or all the others if nothing says where it lies.")
    return links


def _people_by_age(table: pd.DataFrame, bands: Sequence[str], by_month: Array) -> pd.DataFrame:
    """[place, band]. The country's ages share out the people under five, and those over."""
    members, is_young = members_of(bands), AGES < 5
    young = table.under_five.fillna(table.population * by_month[is_young].sum() / by_month.sum())
    shares = [members[:, own] @ by_month[own] / by_month[own].sum() for own in (is_young, ~is_young)]
    people = np.outer(young, shares[0]) + np.outer(table.population - young, shares[1])
    return pd.DataFrame(np.round(people).astype(np.int64), table.index, list(bands))
