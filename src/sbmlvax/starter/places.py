"""An outbreak's places from the user's tables: their people, their coverage, where they lie and whom they meet."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sbmlvax.inputs.cells import is_missing, parse_number
from sbmlvax.inputs.errors import Findings, InputError, Place, listed, warn
from sbmlvax.inputs.files import decode, read_bytes
from sbmlvax.inputs.geojson import MOST_MEGABYTES, centre_of, read_boundaries
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Row, Table, bare, is_total
from sbmlvax.model.expr import Array
from sbmlvax.starter.columns import (
    AN_AGE,
    PLACE_TITLES,
    Spellings,
    choose,
    column_of_places,
    columns_like,
    spellings,
    warn_of_likely,
    with_numbers,
)
from sbmlvax.study.geography import LATITUDE, LONGITUDE, degrees

NEAREST = 6  # neighbours of each place, by distance
EARTH_RADIUS, LEAST_KILOMETRES = 6371.0, 2.0
_TITLES = (*PLACE_TITLES, "population", "coverage", "couverture", *LATITUDE, *LONGITUDE)
_PEOPLE = (r"^(total )?pop(ulation)?( totale?)?$", r"\bpop", r"habitants|^people$|^size$")
_NOT_ALL_PEOPLE = rf"{AN_AGE}|densit|target|cible|\b(male|female|hommes|femmes|percent|part|share)"
_UNDER_FIVE = (r"(under|moins( de)?|\bu|\blt) ?(5|five)\b|\b0 (a )?(4|59)\b",)
_COVERAGE = r"coverage|couverture|\b(cov|couv|cv|mcv ?1?|var ?1?|ocv)\b"
_BY_SURVEY = rf"(?=.*({_COVERAGE})).*(survey|enquete|\b(dhs|eds|mics)\b)"


@dataclass(frozen=True)
class Boundaries:
    """A GeoJSON file, as the study's `map` reads it."""

    key: str  # the property that holds the names
    spellings: Spellings


@dataclass(frozen=True)
class Places:
    table: pd.DataFrame  # by name: population, under_five, coverage, longitude, latitude; NaN where not known
    pairs: Sequence[tuple[str, str]] = ()  # of neighbours
    boundaries: Boundaries | None = None

    @classmethod
    def of(cls, names: Sequence[str], people: Sequence[float] | Array) -> "Places":
        table = pd.DataFrame({"population": people}, index=pd.Index(names, name="zone"), dtype=float)
        return cls(table.assign(under_five=math.nan, coverage=math.nan, longitude=math.nan, latitude=math.nan))

    @property
    def names(self) -> list[str]:
        return list(self.table.index)


def read_places(files: Sequence[Path], notes: list[str]) -> Places:
    """The first table with a population lists the places. The others add columns to it."""
    tables = [read_table(file, _TITLES) for file in files]
    first = next((table for table in tables if _population_columns(table)), None)
    if first is None:
        found = listed(tables[0].header.cells)
        raise InputError(
            f"needs a column 'population', with all the people of each place. Found: {found}.", tables[0].place()
        )
    places = _listed_places(first, notes)
    for table in tables:
        places = _with_columns_of(places, table, notes)
    return places


def _population_columns(table: Table) -> list[int]:
    return with_numbers(table, columns_like(table, _PEOPLE, _NOT_ALL_PEOPLE))


def _listed_places(table: Table, notes: list[str]) -> Places:
    titled = [column for title in PLACE_TITLES if (column := table.find(title)) is not None]
    like = columns_like(table, (r"\b(name|nom)\b", r"zone|district|adm"), r"code|\bid\b")
    in_words = [column for column in range(len(table.header.cells)) if not table.holds_numbers(column)]
    candidates = list(dict.fromkeys([*titled, *like, *in_words]))
    if not candidates:
        raise InputError(
            f"needs a column 'zone' with the places' names. Found: {listed(table.header.cells)}.", table.place()
        )
    # A column of provinces repeats itself, and one of places does not.
    names = max(candidates, key=lambda column: len(set(table.texts(column))) > 0.8 * len(table.rows))
    choose(table, [names], "the place", notes)
    people = choose(table, _population_columns(table), "the population", notes)
    assert people is not None
    table.warn_of_thousands(people, "population")
    totals = [row for row in table.rows if any(is_total(row.cells[column]) for column in candidates)]
    for row in totals:
        notes.append(f"{table.path.name}: line {row.line} is a total, and no place.")
    findings, sizes, lines = Findings(), {}, dict[str, int]()
    for row in (row for row in table.rows if row not in totals):
        with findings.at(table.place(row)):
            name = " ".join(row.cells[names].split())
            if not bare(name) or bare(name) in lines:
                problem = f"'{name}' is on line {lines[bare(name)]} too" if bare(name) else "this row has no name"
                raise InputError(f"{problem}. Give each place one row, under a name of its own.")
            lines[bare(name)], sizes[name] = row.line, table.number(row, people)
            if sizes[name] < 1:
                raise InputError(f"{name} has no people. Give its population, or remove the row.")
    findings.raise_any()
    if len(sizes) > 3 and math.isclose(2 * max(sizes.values()), sum(sizes.values()), rel_tol=1e-6):
        warn(
            f"{table.path.name}: {max(sizes, key=sizes.__getitem__)} has as many people as all the others. If it is "
            "their total, remove it."
        )
    return Places.of(list(sizes), list(sizes.values()))


def _rows_by_place(table: Table, names: Sequence[str]) -> dict[str, Row]:
    column = column_of_places(table, names)
    if column is None:
        raise InputError(f"has none of the places by name, such as {names[0]}.", table.place())
    by_bare, known = {bare(row.cells[column]): row for row in table.rows}, set(map(bare, names))
    warn_of_likely(
        table.path.name,
        spellings(
            (own for own in table.texts(column) if bare(own) not in known),
            [own for own in names if bare(own) not in by_bare],
        ),
        "If so, correct the name and make the workspace again.",
    )
    return {name: by_bare[bare(name)] for name in names if bare(name) in by_bare}


def _with_columns_of(places: Places, table: Table, notes: list[str]) -> Places:
    """What an earlier table has given stays."""
    rows, found = _rows_by_place(table, places.names), places.table.copy()

    def values(column: int, read: Callable[[Row, int], float]) -> pd.Series:
        known = {name: read(row, column) for name, row in rows.items() if not is_missing(row.cells[column])}
        return pd.Series(known, dtype=float)

    def percent(row: Row, column: int) -> float:
        cell = row.cells[column]
        if cell.endswith("%"):
            return parse_number(cell[:-1].replace(",", "."), ".")
        return table.number(row, column)

    young = with_numbers(
        table, columns_like(table, _UNDER_FIVE, rf"{_COVERAGE}|\b(cas|cases|deaths|deces|vaccin\w*)\b")
    )
    young = [column for column in young if values(column, percent).median() > 100]  # and not their share
    if (
        found.under_five.isna().all()
        and (column := choose(table, young, "the number of children under five", notes)) is not None
    ):
        found["under_five"] = values(column, table.number)
        if too_many := list(found.index[found.under_five > found.population]):
            raise InputError(
                f"{listed(too_many)} has more children under five than people.", table.place(rows[too_many[0]])
            )
    coverages = columns_like(table, (_BY_SURVEY, _COVERAGE), r"\b(mcv|var) ?2\b")
    coverages = [
        own for own in coverages if table.holds_numbers(own) or any(cell.endswith("%") for cell in table.texts(own))
    ]
    if found.coverage.isna().all() and (column := choose(table, coverages, "the coverage", notes)) is not None:
        found["coverage"] = _as_parts(values(column, percent), table, notes)
    longitude, latitude = table.find(*LONGITUDE, "x"), table.find(*LATITUDE, "y")
    if longitude is not None and latitude is not None and found.latitude.isna().all():
        centres = dict(zip(rows, degrees(replace(table, rows=list(rows.values())), (longitude, latitude)), strict=True))
        for name, centre in centres.items():
            found.loc[name, ["longitude", "latitude"]] = centre or math.nan
    return replace(places, table=found)


def _as_parts(coverage: pd.Series, table: Table, notes: list[str]) -> pd.Series:
    """Administrative coverage passes 100% where more people came than were counted."""
    if coverage.min() < 0:
        raise InputError(f"the coverage of {coverage.idxmin()} is negative.", table.place())
    if coverage.median() > 2:
        coverage = coverage / 100
        notes.append(f"{table.path.name}: the coverage is in percent.")
    if over := list(coverage.index[coverage > 1]):
        notes.append(f"{table.path.name}: the coverage of {listed(over, 6)} is over 100%, and is taken as 100%.")
    return coverage.clip(upper=1)


def with_boundaries(places: Places, file: Path, notes: list[str]) -> Places:
    """From GeoJSON; or from a table of coordinates, or of pairs of neighbours."""
    content = read_bytes(file, MOST_MEGABYTES)
    if not content.startswith(b"PK") and decode(content, file).lstrip().startswith(("{", "[")):
        return _with_polygons(places, file, notes)
    table = read_table(file, _TITLES)
    if table.find(*LATITUDE) is not None:
        return _with_columns_of(places, table, notes)
    by_bare = {bare(name): name for name in places.names}
    columns = [[by_bare.get(bare(cell), "") for cell in table.texts(i)] for i in range(len(table.header.cells))]
    named = [column for column in columns if sum(map(bool, column)) > len(column) / 2]
    if len(named) != 2:
        raise InputError(
            "is not GeoJSON, a table of coordinates, or one with two columns of neighbours.", table.place()
        )
    pairs = [(one, other) for one, other in zip(*named, strict=True) if one and other and one != other]
    notes.append(f"{file.name}: {len(pairs)} of its {len(table.rows)} rows are pairs of neighbours among the places.")
    return replace(places, pairs=pairs)


def _with_polygons(places: Places, file: Path, notes: list[str]) -> Places:
    boundaries, by_bare = read_boundaries(file), {bare(name): name for name in places.names}
    keys = dict.fromkeys(key for boundary in boundaries for key in boundary.properties)
    written = {key: [boundary.properties.get(key, "") for boundary in boundaries] for key in keys}
    shared = {key: len(by_bare.keys() & set(map(bare, names))) for key, names in written.items()}
    if not any(shared.values()):
        raise InputError(
            f"no property of its features holds the places' names, such as {places.names[0]}.", Place(str(file))
        )
    key, table = max(shared, key=shared.__getitem__), places.table.copy()
    notes.append(f"{file.name}: the place is the property '{key}', which names {shared[key]} of the {len(by_bare)}.")
    for name in table.index[table.latitude.isna()]:
        rings = [ring for own in boundaries if bare(own.properties.get(key, "")) == bare(name) for ring in own.rings]
        if rings:
            table.loc[name, ["longitude", "latitude"]] = centre_of(rings)
    without = [name for name in places.names if bare(name) not in map(bare, written[key])]
    found = spellings((name for name in written[key] if bare(name) not in by_bare), without)
    warn_of_likely(file.name, found, "If so, take the # from that line under the study's 'map'.")
    return replace(places, table=table, boundaries=Boundaries(key, found))


def neighbours(places: Places) -> pd.DataFrame:
    """from, to, share: where those who travel from a place go. It is empty if nothing says where the places lie.

    Neighbours are the pairs given, or else the nearest. Each draws people / distance^2, or by its people alone.
    """
    table, position = places.table, {name: i for i, name in enumerate(places.names)}
    pull, is_linked = (
        np.tile(table.population.to_numpy(), (len(table), 1)),
        np.zeros((len(table), len(table)), dtype=bool),
    )
    for one, other in places.pairs:
        is_linked[position[one], position[other]] = True
    if not places.pairs:
        distances = _kilometres(np.radians(table.longitude.to_numpy()), np.radians(table.latitude.to_numpy()))
        np.fill_diagonal(distances, np.nan)
        np.put_along_axis(is_linked, np.argsort(distances, axis=1)[:, :NEAREST], values=True, axis=1)
        is_linked &= ~np.isnan(distances)
        pull = pull / np.maximum(distances, LEAST_KILOMETRES) ** 2
    pull = np.where(is_linked | is_linked.T, pull, 0)
    sources, targets = np.nonzero(pull)
    shares = pull[sources, targets] / pull.sum(axis=1)[sources]
    return pd.DataFrame({"from": table.index[sources], "to": table.index[targets], "share": shares})


def _kilometres(longitudes: Array, latitudes: Array) -> Array:
    """[place, place], by the haversine formula."""
    north, east = (np.sin((angles[:, None] - angles) / 2) ** 2 for angles in (latitudes, longitudes))
    return np.asarray(
        2 * EARTH_RADIUS * np.arcsin(np.sqrt(north + np.outer(np.cos(latitudes), np.cos(latitudes)) * east))
    )
