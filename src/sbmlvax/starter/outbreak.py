"""The files of an outbreak's first study, from the user's own tables. The study is ready to fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from sbmlvax.inputs.errors import InputError, listed, suggest, warn
from sbmlvax.inputs.files import read_bytes
from sbmlvax.inputs.frames import frame_text
from sbmlvax.inputs.table_files import MOST_MEGABYTES
from sbmlvax.model.bands import Band
from sbmlvax.model.expr import Array
from sbmlvax.starter.ages import risks_by_age
from sbmlvax.starter.case_ages import cases_by_age
from sbmlvax.starter.country import AGES, Country, members_of
from sbmlvax.starter.places import NEAREST, Places, neighbours, read_places, with_boundaries
from sbmlvax.starter.reports import Cases, read_cases, read_doses
from sbmlvax.starter.templating import CONFIG, rendered

WEEK = timedelta(7)
MOST_WEEKS_BACK, WEEKS_AHEAD = 52, 26
BACKTEST_DAYS, FEWEST_DAYS_TO_FIT = (28, 56, 84), 28
YOUNG_COUNTRY = 26.0  # years: without a country, the people fall off with age as exp(-age / this)
PER_TEAM_DAY, CAMPAIGN_DAYS, VISIT_DAYS = 450, 56, 10  # for the first guess at the teams


@dataclass(frozen=True)
class _Disease:
    bands: tuple[str, ...]
    usual_target: tuple[str, ...]
    usual_coverage: float  # where the user gives none
    usual_risks: tuple[float, ...]  # by band, where the cases have no ages. For measles they fall by a quarter a year


DISEASES = {
    "measles": _Disease(
        ("6-59 months", "5-9", "10-14", "15+"), ("6-59 months", "5-9", "10-14"), 0.7, (0.5, 0.15, 0.045, 0.01)
    ),
    "cholera": _Disease(("1-4", "5-14", "15+"), ("1-4", "5-14", "15+"), 0.0, (1.0, 1.0, 1.0)),
}


@dataclass(frozen=True)
class Outbreak:
    """What the user brings."""

    places: Sequence[Path] = ()
    cases: Path | None = None
    doses: Path | None = None
    boundaries: Path | None = None
    today: date | None = None
    stock: float | None = None


def outbreak_files(
    outbreak: Outbreak, disease_name: str, country_name: str | None, start: date | None
) -> tuple[dict[str, str | bytes], list[str]]:
    """Path in the workspace -> content; and what was chosen."""
    disease, notes = DISEASES.get(disease_name := disease_name.lower()), list[str]()
    if disease is None:
        raise InputError(f"an outbreak's tables need --disease measles or cholera. {suggest(disease_name, DISEASES)}")
    country = _country(
        country_name, (outbreak.today or date.today()).year, has_places=bool(outbreak.places), notes=notes
    )
    places = read_places(outbreak.places, notes) if outbreak.places else _regions(country, notes)
    if outbreak.boundaries:
        places = with_boundaries(places, outbreak.boundaries, notes)
    cases = read_cases(outbreak.cases, places.names, notes) if outbreak.cases else None
    doses = read_doses(outbreak.doses, places.names, disease.usual_target, notes) if outbreak.doses else None
    start, today = _dates(cases, start, outbreak.today, notes)
    table, links = _with_coverage(places.table, disease, notes), _links(places, notes)
    people = _people_by_age(table, disease.bands, country.people if country else np.exp(-AGES / YOUNG_COUNTRY))
    targets = people[list(disease.usual_target)].sum(axis=1)
    stock = round(targets.sum() / 4) if outbreak.stock is None else outbreak.stock
    teams = max(1, round(stock / PER_TEAM_DAY / CAMPAIGN_DAYS))

    copied = {
        "cases": outbreak.cases,
        "doses": outbreak.doses,
        "boundaries": outbreak.boundaries if places.boundaries else None,
    }
    paths = {role: f"data/{role}{file.suffix.lower()}" for role, file in copied.items() if file}
    files: dict[str, str | bytes] = {
        paths[role]: read_bytes(file, MOST_MEGABYTES) for role, file in copied.items() if file
    }
    files["data/places.csv"] = frame_text(table.drop(columns="under_five").dropna(axis=1, how="all").reset_index())
    files["data/people.csv"] = frame_text(people.reset_index())
    if len(links):
        files["data/neighbours.csv"] = frame_text(links.round({"share": 6}))
    known_days = (min(today, cases.after) - start).days if cases else 0
    fewest_days = max(FEWEST_DAYS_TO_FIT, 2 * cases.spacing) if cases else 0
    people_in_a_visit = teams * PER_TEAM_DAY * VISIT_DAYS
    parties = int(np.clip(round(people_in_a_visit / targets.median()), 1, min(teams, len(table))))
    values = {
        "where": f" in {country.name if country else country_name}" if country_name else "",
        "ages_source": f"Your populations, by the ages of {country.demography_source()}"
        if country
        else "REPLACE: your populations, by a guess at their ages",
        "has_coverage": places.table.coverage.notna().any(),
        "has_neighbours": bool(len(links)),
        "has_coordinates": places.table.latitude.notna().any(),
        "boundaries": places.boundaries,
        "largest": list(table.population.sort_values(ascending=False, kind="stable").index),
        "start": start,
        "today": today,
        "horizon": today + WEEKS_AHEAD * WEEK - timedelta(1),
        "backtest": [days for days in BACKTEST_DAYS if known_days - days >= fewest_days],
        "stock": f"{stock:.10g}",
        "is_stock_known": outbreak.stock is not None,
        "teams": teams,
        "parties": parties,
        "per_team_day": PER_TEAM_DAY,
    }
    aged = cases_by_age(cases, places.names, today, notes) if cases else {}
    values |= _risks(disease, aged, people.sum().to_numpy(), notes)
    values |= {"disease": disease, "cases": cases, "doses": doses, "paths": paths, "notes": notes}
    files["models/grammar/plan.yaml"] = rendered(f"outbreak/{disease_name}_model", values)
    files["config/studies/plan.yaml"] = rendered(f"outbreak/{disease_name}_study", values)
    return files | CONFIG, notes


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


def _regions(country: Country | None, notes: list[str]) -> Places:
    regions = country.regions() if country else None
    if regions is None:
        raise InputError("give --places: a table with the columns zone and population.")
    notes += ["Without --places, the places are the country's regions.", *regions.notes]
    places = Places.of(regions.names, np.round(regions.people))
    places.table[["longitude", "latitude"]] = regions.centres
    return places


def _dates(cases: Cases | None, start: date | None, today: date | None, notes: list[str]) -> tuple[date, date]:
    """Time 0 and today. Time 0 is where a row begins, so that no count is cut."""
    if today is None:
        today = cases.after if cases else start or date.today()
        notes.append(f"Without --today, today is {today}{', when the counts end' if cases else ''}.")
    if cases and cases.first >= today:
        raise InputError(f"the cases begin on {cases.first}, so there are none before --today {today}.")
    if cases and cases.after + 4 * WEEK < today:
        warn(
            f"The cases end on {cases.after - timedelta(1)}, long before today, so the fit knows little of the present."
        )
    if start is None and cases:
        step = WEEK if cases.is_line_list else timedelta(cases.spacing)
        start = today + (cases.first - today) // WEEK * WEEK if cases.is_line_list else cases.first
        if (too_early := today - MOST_WEEKS_BACK * WEEK - start) >= step:
            start += too_early // step * step
            notes.append(f"The fit begins on {start}, since the model has no births. Earlier counts are left out.")
    start = start or today
    if start > today:
        raise InputError(f"--start {start} lies after today, {today}.")
    return start, today


def _with_coverage(table: pd.DataFrame, disease: _Disease, notes: list[str]) -> pd.DataFrame:
    unknown = list(table.index[table.coverage.isna()])
    usual = disease.usual_coverage if len(unknown) == len(table) else table.coverage.median()
    if unknown:
        which = "No table gives a coverage" if len(unknown) == len(table) else f"{listed(unknown, 6)}: no coverage"
        notes.append(f"{which}, so {usual:.0%} is the first guess; correct it in data/places.csv.")
    return table.fillna({"coverage": usual}).round({"coverage": 6})


def _risks(disease: _Disease, aged: Mapping[Band, float], people: Array, notes: list[str]) -> dict[str, object]:
    """For the templates: the risks by age, which are at most 1, and how many cases they rest on."""
    risks, count = risks_by_age(aged, disease.bands, people, np.array(disease.usual_risks))
    parts = (f"{band}: {part:.0%}" for band, part in zip(disease.bands, risks * people / (risks @ people), strict=True))
    basis = f"By the ages of {count:,} cases" if count else "No ages of cases were read, so by a guess"
    notes.append(f"{basis}, the model's cases fall on {listed(parts)}.")
    by_band = (f"{band}: {risk:.3g}" for band, risk in zip(disease.bands, risks / max(1, *risks), strict=True))
    return {"risks": "{" + ", ".join(by_band) + "}", "aged_cases": count}


def _links(places: Places, notes: list[str]) -> pd.DataFrame:
    links = neighbours(places)
    if links.empty:
        notes.append("Nothing says where the places lie, so each meets all the others, and there is no map.")
        return links
    notes.append("Each place meets its neighbours." if places.pairs else f"Each place meets the {NEAREST} nearest.")
    if alone := [name for name in places.names if name not in set(links["from"])]:
        warn(
            f"Nothing says where {listed(alone, 6)} lie, so no cases come from or go to them. Add them to "
            "data/neighbours.csv."
        )
    return links


def _people_by_age(table: pd.DataFrame, bands: Sequence[str], by_month: Array) -> pd.DataFrame:
    """[place, band]. The country's ages share out the people under five, and those over."""
    members, is_young = members_of(bands), AGES < 5
    young = table.under_five.fillna(table.population * by_month[is_young].sum() / by_month.sum())
    shares = [members[:, own] @ by_month[own] / by_month[own].sum() for own in (is_young, ~is_young)]
    people = np.outer(young, shares[0]) + np.outer(table.population - young, shares[1])
    return pd.DataFrame(np.round(people).astype(np.int64), table.index, list(bands))
