"""A study's `map`: where its places lie, and their outlines."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np

from sbmlvax.inputs.errors import InputError, Place, listed, suggest, warn
from sbmlvax.inputs.geojson import Boundary, Ring, area_and_centre, centre_of, degrees, read_boundaries, rings_of
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Table, bare
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.study.schema import MapSpec
from sbmlvax.study.study import Study

LATITUDE, LONGITUDE = ("latitude", "lat"), ("longitude", "lon", "long", "lng")
Centres = dict[str, tuple[float, float]]
POINTS_ACROSS = 500  # outlines are moved to a grid this fine, so that neighbours still share their borders


@dataclass(frozen=True)
class Geography:
    axis: str
    centres: dict[str, tuple[float, float]]  # level -> longitude and latitude
    outlines: dict[str, list[list[list[float]]]]  # level -> [ring, point, (longitude, latitude)]


@lru_cache(maxsize=1)
def read_geography(study: Study) -> Geography | None:
    spec = study.spec.map
    if spec is None:
        return None
    if not (spec.table or spec.file) or ((spec.name or spec.names) and not spec.file):
        raise InputError(
            "map: give a 'table' of coordinates, or a 'file' of boundaries with its 'name'.", study.place_of("map")
        )
    axis, centres, rings = "", dict[str, tuple[float, float]](), dict[str, list[Ring]]()
    if spec.file:
        axis, rings = _boundaries(study, spec, spec.file)
        centres = {level: (float(x), float(y)) for level, own in rings.items() for x, y in [centre_of(own)]}
    if spec.table:
        axis, stated = _coordinates(study, read_table(locate(spec.table), [*LATITUDE, *LONGITUDE]))
        centres |= stated
    if absent := [level for level in study.scope.axis(axis) if level not in centres]:
        warn(f"The maps lack {listed(absent, 6)}. Give coordinates, or match their boundaries under the map's 'names'.")
    centres, rings = _over_the_date_line(centres, rings)
    return Geography(axis, centres, _simplified({level: own for level, own in rings.items() if len(own[0]) > 2}))


def _best_match(study: Study, columns: Mapping[str, Iterable[str]], place: Place) -> tuple[str, str, dict[str, str]]:
    """The column and the axis that share the most names, with the axis's levels by their bare names."""
    levels = {axis: {bare(level): level for level in own} for axis, own in study.model.axes.items()}
    shared = {
        (title, axis): len(set(map(bare, names)) & own.keys())
        for title, names in columns.items()
        for axis, own in levels.items()
    }
    if not any(shared.values()):
        raise InputError("has none of the model's places by name, so it makes no map.", place)
    title, axis = max(shared, key=shared.__getitem__)
    return title, axis, levels[axis]


def _coordinates(study: Study, table: Table) -> tuple[str, dict[str, tuple[float, float]]]:
    columns = {title: table.texts(i) for i, title in enumerate(table.header.cells)}
    title, axis, level_of = _best_match(study, columns, table.place())
    longitude, latitude = table.column(*LONGITUDE), table.column(*LATITUDE)
    centres: Centres = {}
    for name, row in zip(map(bare, columns[title]), table.rows, strict=True):
        centre = degrees(table, row, longitude, latitude) if name in level_of else None
        if centre and centres.setdefault(level_of[name], centre) != centre:
            raise InputError(f"{level_of[name]} has other coordinates on an earlier row. Keep one.", table.place(row))
    return axis, centres


def _boundaries(study: Study, spec: MapSpec, file: Text) -> tuple[str, dict[str, list[Ring]]]:
    boundaries, meant = read_boundaries(locate(file)), {bare(name): other for name, other in spec.names.items()}
    keys = list(dict.fromkeys(key for boundary in boundaries for key in boundary.properties))
    if spec.name and spec.name not in keys:
        raise InputError(
            f"map: no boundary has the property '{spec.name}'. {suggest(spec.name, keys)}", spec.name.place
        )
    columns: dict[str, list[str]] = {}
    for key in [spec.name] if spec.name else keys:
        written = (boundary.properties.get(key, "") for boundary in boundaries)
        columns[key] = [meant.get(bare(name), name) for name in written]
    key, axis, level_of = _best_match(study, columns, Place(str(locate(file))))
    features: dict[str, list[Boundary]] = {}
    for name, boundary in zip(map(bare, columns[key]), boundaries, strict=True):
        if name in level_of:
            features.setdefault(level_of[name], []).append(boundary)
    return axis, {level: rings_of(level, of_level, locate(file)) for level, of_level in features.items()}


def _over_the_date_line(centres: Centres, rings: dict[str, list[Ring]]) -> tuple[Centres, dict[str, list[Ring]]]:
    """Where places lie on both sides of it, as Fiji's do, longitudes run on past 180 degrees."""
    points = np.vstack([np.reshape(list(centres.values()), (-1, 2)), *chain.from_iterable(rings.values())])
    if not len(points) or np.ptp(points[:, 0] % 360) >= np.ptp(points[:, 0]) - 1:
        return centres, rings
    moved = {level: [np.column_stack([r[:, 0] % 360, r[:, 1]]) for r in of_level] for level, of_level in rings.items()}
    return {level: (x % 360, y) for level, (x, y) in centres.items()}, moved


def _simplified(rings: Mapping[str, list[Ring]]) -> dict[str, list[list[list[float]]]]:
    """The largest place first, so that one within another is drawn over it."""
    if not rings:
        return {}
    grid = np.ptp(np.vstack([ring for own in rings.values() for ring in own]), axis=0).max() / POINTS_ACROSS or 1.0
    outlines: dict[str, list[list[list[float]]]] = {}
    for level in sorted(rings, key=lambda level: -sum(area_and_centre(ring)[0] for ring in rings[level])):
        for ring in rings[level]:
            moved = np.round(np.round(ring / grid) * grid, 5)
            moved = moved[np.append(True, np.diff(moved, axis=0).any(axis=1))]
            if len(moved) > 2:
                outlines.setdefault(level, []).append(moved.tolist())
    return outlines
