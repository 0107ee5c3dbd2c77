"""The files of a first study: two tables with their sources, a model, and the study `plan`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array
from sbmlvax.starter.country import AGES, BETWEEN_REGIONS, Country, members_of
from sbmlvax.starter.coverage import coverage_by_age
from sbmlvax.starter.disease import REPLACE, Disease, Routine
from sbmlvax.starter.templating import CONFIG, model_and_study


@dataclass(frozen=True)
class Choices:
    """What the user may say of a country's template."""

    by: str | None = None
    coverage: str | None = None
    pathogen: str | None = None


@dataclass(frozen=True)
class _Groups:
    axis: str
    table: pd.DataFrame
    contacts: Array
    contacts_meaning: str
    contacts_source: str
    notes: list[str]


@dataclass(frozen=True)
class _Column:
    values: Array  # [month of age]
    meaning: str
    source: str


def _means(country: Country, columns: Mapping[str, _Column], members: Array) -> dict[str, Array]:
    """Over the people of each band, given members [band, month]. Life years left are over those who would die."""
    people = members * country.people
    means = {name: people @ column.values / people.sum(axis=1) for name, column in columns.items()}
    if "immune" in columns:  # only the others fall ill
        people = people * (1 - columns["immune"].values)
        means["fatality"] = people @ columns["fatality"].values / people.sum(axis=1)
    dying = people * columns["fatality"].values
    return {"life_left": dying @ country.life_left / dying.sum(axis=1)} | means


def _by_age(country: Country, bands: Sequence[str], columns: Mapping[str, _Column]) -> _Groups:
    members = members_of(bands)
    people = members @ country.people
    table = pd.DataFrame({"age": bands, "population": _whole(people), "first_cases": people / people.sum()})
    notes = [
        "People are taken to be spread evenly within the UN's five-year bands. The contacts' source has "
        "five-year bands up to 75+; narrower ones take their rates, and the totals are balanced between each "
        "pair of bands."
    ]
    meaning = "The daily contacts of one person of the row's age with people of the column's age."
    return _Groups(
        "age",
        table.assign(**_means(country, columns, members)),
        country.contacts(members) * (people / np.maximum(1, _whole(people)))[:, None],  # balanced for whole people
        meaning,
        country.contacts_source(),
        notes,
    )


def _by_region(country: Country, columns: Mapping[str, _Column]) -> _Groups | None:
    regions = country.regions()
    if regions is None:
        return None
    first_cases = (np.arange(len(regions.names)) == regions.people.argmax()).astype(float)
    table = pd.DataFrame({"region": regions.names, "population": _whole(regions.people), "first_cases": first_cases})
    national = {name: value[0] for name, value in _means(country, columns, np.ones((1, len(AGES)))).items()}
    source = (
        f"{REPLACE}. A gravity model on the regions' coordinates, with {BETWEEN_REGIONS:.0%} of contacts "
        "between regions"
    )
    meaning = "The part of the contacts of the row's people that are with the column's."
    notes = [*regions.notes, "Every region has the country's age structure, and the first cases are in the largest."]
    return _Groups("region", table.assign(**national), regions.contacts, meaning, source, notes)


def _whole(people: Array) -> np.ndarray:
    """Rounded so that the sum is kept."""
    return np.diff(np.round(np.cumsum(people)), prepend=0).astype(np.int64)


def _with_comments(lines: Sequence[str], table: pd.DataFrame) -> str:
    comments = "".join(f"# {' '.join(line.replace(',', ';').split())}\n" for line in lines)
    return comments + str(table.to_csv(index=False, float_format="%.9g", lineterminator="\n"))


def _columns(disease: Disease, coverage: str | None, country: Country, notes: list[str]) -> dict[str, _Column]:
    columns = {name: _Column(own.by_month, own.meaning, own.source) for name, own in disease.by_age.items()}
    if routine := disease.spec.routine:
        by_age = coverage_by_age(coverage, country, disease.spec.name, routine.age_at_dose, notes) if coverage else None
        effect = disease.spec.values.get("routine_effect")
        if effect is None:
            raise InputError("'routine' needs 'routine_effect' under 'values'.", disease.place)
        columns["immune"] = _immunity(routine, effect.value, by_age)
    elif coverage:
        raise InputError(f"--coverage is for a disease with routine doses, and {disease.spec.name} has none.")
    return columns


def _immunity(routine: Routine, effect: float, coverage: Array | None) -> _Column:
    """Susceptible = (1 - effect * coverage) * exp(-catch-up * years since the dose)."""
    years = AGES - routine.age_at_dose
    missed = 1 - effect * (routine.coverage if coverage is None else coverage)
    left = np.maximum(missed * np.exp(-routine.yearly_catch_up * years), routine.never_immune)
    immune = np.where(years < 0, routine.mothers_protect > AGES, 1 - left)
    known = f"a coverage of {routine.coverage:.0%}, which is a guess too" if coverage is None else "your coverage"
    source = (
        f"REPLACE: from {known}, and a guess that outbreaks and campaigns reach {routine.yearly_catch_up:.0%} of the "
        "rest each year"
    )
    return _Column(immune, "the part who are immune at the start", source)


def starter_files(
    country_name: str, disease: Disease, choices: Choices, start: date
) -> tuple[dict[str, str], list[str]]:
    """Path in the workspace -> text; and what the user should be told."""
    facts = disease.spec.country
    if facts is None:
        raise InputError("has no section 'country'. Add one, or give an outbreak's --places.", disease.place)
    by, told = choices.by, list[str]()
    if by is not None and by.lower() not in ("age", "region"):
        raise InputError(f"--by is age or region, not '{by}'.")
    country, axis = Country(country_name, start.year), (by or facts.axis).lower()
    disease = disease.of_pathogen(choices.pathogen)
    columns = _columns(disease, choices.coverage, country, told)
    groups = _by_region(country, columns) if axis == "region" else _by_age(country, facts.bands, columns)
    if groups is None and by:
        raise InputError(f"the data have no regions with people for {country.name}. Use --by age.")
    if groups is None:
        groups = _by_age(country, facts.bands, columns)
        groups.notes.append(f"The data have no regions with people for {country.name}, so the plan is by age.")

    demography = country.demography_source()
    sources = {"population": demography, "life_left": f"A life table from the death rates of {demography}"}
    sources |= {"first_cases": REPLACE} | {name: column.source for name, column in columns.items()}
    meanings = {
        "population": "people",
        "first_cases": "the part of the first cases",
        "life_left": "years that a death cuts off",
    }
    meanings |= {name: column.meaning for name, column in columns.items()}
    levels = groups.table[groups.axis].tolist()
    contacts = pd.DataFrame(groups.contacts, columns=levels)
    contacts.insert(0, groups.axis, levels)
    notes = [
        f"People and life years: {demography}.",
        f"Contacts: {groups.contacts_source.removeprefix(REPLACE + '. ')}.",
        *groups.notes,
    ]
    values = {
        "country": country.name,
        "axis": groups.axis,
        "levels": levels,
        "start": start.isoformat(),
        "later": lambda days: (start + timedelta(days)).isoformat(),
        "columns": {name: (meanings[name], sources[name]) for name in meanings},
        "contacts_source": groups.contacts_source,
        "notes": notes,
        "facts": facts,
        "values": disease.values(facts),
        "eligible": groups.table[groups.axis][groups.table.get("reached", groups.table.population) > 0].tolist(),
    }
    files = {
        "models/grammar/plan/groups.csv": _with_comments(
            [*(f"{name}: {meanings[name]}. {sources[name]}" for name in meanings), *groups.notes], groups.table
        ),
        "models/grammar/plan/contacts.csv": _with_comments([groups.contacts_meaning, groups.contacts_source], contacts),
    }
    return files | model_and_study(disease, "country", values) | CONFIG, [*told, *notes]
