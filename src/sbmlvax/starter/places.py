"""An outbreak's places, from the files of --places and --boundaries."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sbmlvax.inputs.errors import Choice, InputError, Place, question
from sbmlvax.inputs.files import decode, read_bytes
from sbmlvax.inputs.geojson import MOST_MEGABYTES, as_geojson, centre_of, read_boundaries, rings_of
from sbmlvax.inputs.tables import Row, Table
from sbmlvax.tables.levels import levels_of_rows
from sbmlvax.tables.places import Places, core, read_places, with_columns_of
from sbmlvax.tables.suggest.draft import Draft, Keys, open_file
from sbmlvax.tables.suggest.kinds import choose_kinds
from sbmlvax.tables.suggest.places import link, population_column, suggest_names, suggest_values


@dataclass(frozen=True)
class Geography:
    places: Places
    notes: Sequence[str]
    pairs: Sequence[tuple[str, str]] = ()  # of neighbours
    outlines: str = ""  # as GeoJSON


def from_tables(tables: Sequence[Table], stated: Keys, disease: str, year: int) -> Geography:
    """The first table with a population lists the places. The others add columns to it."""
    for title in [*stated.get("columns", {}).values(), *stated.get("where", {}), *stated.get("without", {})]:
        if all(table.find(title) is None for table in tables):
            tables[0].column(title)  # refuses it
    drafts = [Draft(table, _stated_of(table, stated)) for table in tables]
    first = next((draft for draft in drafts if population_column(draft, year) is not None), None)
    if first is None:
        titles = [tables[0].title(column) for column in drafts[0].with_numbers()]
        choices = (Choice("columns.population", title) for title in titles[:6])
        message = f"needs a column 'population', with all the people of each place. {tables[0].found}"
        raise question(message, tables[0].place(), *choices)
    suggest_names(first)
    suggest_values(first, disease, year)
    places = read_places(first.rows(), first.as_filter(), year)
    for draft in (draft for draft in drafts if draft is not first):
        places = _joined(places, draft, disease, year)
    return Geography(places, [note for draft in drafts for note in draft.notes])


def _stated_of(table: Table, stated: Keys) -> Keys:
    """The flags of --places go to whichever of its tables has their column."""
    keys = dict(stated)
    keys["columns"] = {
        role: title for role, title in stated.get("columns", {}).items() if table.find(title) is not None
    }
    for key in ("where", "without"):
        keys[key] = {title: values for title, values in stated.get(key, {}).items() if table.find(title) is not None}
    return keys


def _joined(places: Places, draft: Draft, disease: str, year: int) -> Places:
    if link(draft, places) is None:
        raise InputError(f"has none of the places by name, such as {places.names[0]}.", draft.whole.place())
    if disease:
        choose_kinds(draft, disease)
    suggest_values(draft, disease, year)
    return with_columns_of(places, draft.rows(), draft.as_filter(), year)


def with_boundaries(known: Geography, file: Path, stated: Keys, year: int) -> Geography:
    """From GeoJSON; or from a table of coordinates, or of pairs of neighbours."""
    content, places = read_bytes(file, MOST_MEGABYTES), known.places
    if not content.startswith(b"PK") and decode(content, file).lstrip().startswith(("{", "[")):
        return _with_outlines(known, file, stated)
    draft = Draft(open_file(file), stated)
    if draft.like("latitude") or "latitude" in draft.keys["columns"]:
        return replace(known, places=_joined(places, draft, "", year), notes=[*known.notes, *draft.notes])
    table = draft.rows()
    columns = [[places.aliases.get(core(cell), "") for cell in table.texts(column)] for column in table.columns]
    named = [column for column in columns if sum(map(bool, column)) > len(column) / 2]
    if len(named) != 2:
        raise InputError(
            "is not GeoJSON, a table of coordinates, or one with two columns of neighbours.", table.place()
        )
    pairs = [(one, other) for one, other in zip(*named, strict=True) if one and other and one != other]
    draft.note(f"{len(pairs)} of its {len(table.rows)} rows are pairs of neighbours among the places.")
    return replace(known, pairs=pairs, notes=[*known.notes, *draft.notes])


def _with_outlines(known: Geography, file: Path, stated: Keys) -> Geography:
    """The features' properties are matched with the places as any table is."""
    boundaries, places = read_boundaries(file), known.places
    titles = list(dict.fromkeys(key for boundary in boundaries for key in boundary.properties))
    rows = [Row(number, [each.properties.get(key, "") for key in titles]) for number, each in enumerate(boundaries, 1)]
    draft = Draft(Table(file, Row(0, titles), rows, ","), stated)
    zone = link(draft, places)
    if zone is None:
        message = f"no property of its features holds the places' names, such as {places.names[0]}."
        raise InputError(message, Place(str(file)))
    features = defaultdict(list)
    for row, name in levels_of_rows(draft.rows(), draft.as_filter(), zone, places.names).items():
        features[name].append(boundaries[row.line - 1])
    rings = {name: rings_of(name, of_place, file) for name, of_place in features.items()}
    table = places.table.copy()
    for name in table.index[table.latitude.isna()].intersection(list(rings)):
        table.loc[name, ["longitude", "latitude"]] = centre_of(rings[name])
    draft.note(f"it has the outlines of {len(rings)} of the {len(table)} places.")
    return Geography(replace(places, table=table), [*known.notes, *draft.notes], outlines=as_geojson(rings))
