"""The files of a first study: two tables with their sources, a model, and the study `plan`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from sbmlvax.inputs.errors import InputError, listed, suggest
from sbmlvax.inputs.tables import bare
from sbmlvax.model.expr import Array
from sbmlvax.starter.country import AGES, BETWEEN_REGIONS, Country, members_of
from sbmlvax.starter.coverage import coverage_by_age
from sbmlvax.starter.diseases import DISEASES, PATHOGENS, REPLACE, USUAL_PATHOGEN, Disease, Pathogen, measles_immunity
from sbmlvax.starter.templating import CONFIG, rendered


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


def _means(country: Country, disease: Disease, members: Array) -> dict[str, Array]:
    """Over the people of each band, given members [band, month]. Life years left are over those who would die."""
    people = members * country.people
    means = {name: people @ column.values / people.sum(axis=1) for name, column in disease.columns.items()}
    dying = people * disease.columns["fatality"].values
    if "immune" in disease.columns:  # only the others fall ill
        people = people * (1 - disease.columns["immune"].values)
        dying = people * disease.columns["fatality"].values
        means["fatality"] = dying.sum(axis=1) / people.sum(axis=1)
    return {"life_left": dying @ country.life_left / dying.sum(axis=1)} | means


def _by_age(country: Country, disease: Disease) -> _Groups:
    members = members_of(disease.bands)
    people = members @ country.people
    table = pd.DataFrame({"age": disease.bands, "population": _whole(people), "first_cases": people / people.sum()})
    notes = [
        "People are taken to be spread evenly within the UN's five-year bands. The contacts' source has "
        "five-year bands up to 75+; narrower ones take their rates, and the totals are balanced between each "
        "pair of bands."
    ]
    meaning = "The daily contacts of one person of the row's age with people of the column's age."
    return _Groups(
        "age",
        table.assign(**_means(country, disease, members)),
        country.contacts(members),
        meaning,
        country.contacts_source(),
        notes,
    )


def _by_region(country: Country, disease: Disease) -> _Groups | None:
    regions = country.regions()
    if regions is None:
        return None
    first_cases = (np.arange(len(regions.names)) == regions.people.argmax()).astype(float)
    table = pd.DataFrame({"region": regions.names, "population": _whole(regions.people), "first_cases": first_cases})
    national = {name: value[0] for name, value in _means(country, disease, np.ones((1, len(AGES)))).items()}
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
    comments = "".join(f"# {line.replace(',', ';')}\n" for line in lines)
    return comments + str(table.to_csv(index=False, float_format="%.9g", lineterminator="\n"))


def _as_chosen(name: str, choices: Choices, country: Country, notes: list[str]) -> tuple[Disease, Pathogen]:
    """The disease with the columns that follow from the user's choices."""
    if (choices.coverage and name != "measles") or (choices.pathogen and name != "respiratory"):
        raise InputError("--coverage is for measles, and --pathogen for respiratory.")
    disease, by_bare = DISEASES[name], {bare(key): own for key, own in PATHOGENS.items()}
    pathogen = by_bare.get(bare(choices.pathogen or USUAL_PATHOGEN))
    if pathogen is None:
        raise InputError(f"there is no pathogen '{choices.pathogen}'. Choose among {listed(PATHOGENS)}.")
    columns = dict(disease.columns)
    if name == "respiratory":
        columns |= pathogen.columns
    if name == "measles":
        columns["immune"] = measles_immunity(
            coverage_by_age(choices.coverage, country, notes) if choices.coverage else None
        )
    return replace(disease, columns=columns), pathogen


def starter_files(
    country_name: str, disease_name: str, choices: Choices, start: date
) -> tuple[dict[str, str], list[str]]:
    """Path in the workspace -> text; and what the user should be told."""
    disease = DISEASES.get(disease_name := disease_name.lower())
    if disease is None:
        raise InputError(f"there is no template for '{disease_name}'. {suggest(disease_name, DISEASES)}")
    by, told = choices.by, list[str]()
    if by is not None and by.lower() not in ("age", "region"):
        raise InputError(f"--by is age or region, not '{by}'.")
    country, axis = Country(country_name, start.year), (by or disease.usual_axis).lower()
    disease, pathogen = _as_chosen(disease_name, choices, country, told)
    groups = _by_region(country, disease) if axis == "region" else _by_age(country, disease)
    if groups is None and by:
        raise InputError(f"the data have no regions with people for {country.name}. Use --by age.")
    if groups is None:
        groups = _by_age(country, disease)
        groups.notes.append(f"The data have no regions with people for {country.name}, so the plan is by age.")

    demography = country.demography_source()
    sources = {"population": demography, "life_left": f"A life table from the death rates of {demography}"}
    sources |= {"first_cases": REPLACE} | {name: column.source for name, column in disease.columns.items()}
    meanings = {
        "population": "people",
        "first_cases": "the part of the first cases",
        "life_left": "years that a death cuts off",
    }
    meanings |= {name: column.meaning for name, column in disease.columns.items()}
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
        "pathogen": pathogen,
    }
    files = {
        "models/grammar/plan/groups.csv": _with_comments(
            [*(f"{name}: {meanings[name]}. {sources[name]}" for name in meanings), *groups.notes], groups.table
        ),
        "models/grammar/plan/contacts.csv": _with_comments([groups.contacts_meaning, groups.contacts_source], contacts),
        "models/grammar/plan.yaml": rendered(f"{disease_name}_model", values),
        "config/studies/plan.yaml": rendered(f"{disease_name}_study", values),
    }
    return files | CONFIG, [*told, *notes]
