"""The boundaries in a GeoJSON file (RFC 7946), as outer rings of longitude and latitude."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.errors import InputError, Place
from sbmlvax.inputs.files import decode, read_bytes
from sbmlvax.inputs.tables import Row, Table

MOST_MEGABYTES = 200
Ring = NDArray[np.float64]
"""[point, (longitude, latitude)]"""


@dataclass(frozen=True)
class Boundary:
    properties: dict[str, str]
    rings: list[Ring]  # a point is a ring of one


def read_boundaries(path: Path) -> list[Boundary]:
    place = Place(str(path))
    try:
        document = json.loads(decode(read_bytes(path, MOST_MEGABYTES), path))
        features = document.get("features", [document])
        found = [_boundary(feature) for feature in features if feature["geometry"]]
    except json.JSONDecodeError as error:
        raise InputError(f"is not GeoJSON: {error.msg}. Export it as that.", Place(str(path), error.lineno)) from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, RecursionError):
        raise InputError("is not a GeoJSON FeatureCollection of polygons. Export it as that.", place) from None
    found = [boundary for boundary in found if boundary.rings]
    if not found:
        raise InputError("has no polygons and no points.", place)
    if not all((np.abs(ring) <= (360, 90)).all() for boundary in found for ring in boundary.rings):
        raise InputError("is not in degrees of longitude and latitude. Export it in WGS 84 (EPSG:4326).", place)
    return found


def _boundary(feature: dict[str, Any]) -> Boundary:
    properties = {str(key): str(value).strip() for key, value in (feature.get("properties") or {}).items()}
    rings = [np.array([point[:2] for point in ring], dtype=float) for ring in _outer_rings(feature["geometry"]) if ring]
    return Boundary(properties, rings)


def _outer_rings(geometry: dict[str, Any]) -> Iterator[list[list[float]]]:
    kind = geometry["type"].lower()
    if kind == "geometrycollection":
        yield from (ring for part in geometry["geometries"] for ring in _outer_rings(part))
    elif kind == "multipolygon":
        yield from (polygon[0] for polygon in geometry["coordinates"])
    elif kind == "polygon":
        yield from geometry["coordinates"][:1]
    elif kind == "point":
        yield [geometry["coordinates"]]


def rings_of(name: str, features: Sequence[Boundary], path: Path) -> list[Ring]:
    """Of the features that have one name. They are its parts if they lie close together, and else namesakes."""
    first = np.vstack(features[0].rings)
    for feature in features[1:]:
        points = np.vstack(feature.rings)
        gap = np.maximum(points.min(axis=0) - first.max(axis=0), first.min(axis=0) - points.max(axis=0)).max()
        size = max(np.ptp(points, axis=0).max(), np.ptp(first, axis=0).max())
        if size < gap < 360 - 3 * size:
            raise InputError(f"two outlines that lie apart are called {name}. Keep the right one.", Place(str(path)))
    return [ring for feature in features for ring in feature.rings]


def as_geojson(rings: Mapping[str, Sequence[Ring]]) -> str:
    """A feature for each place, with the property `name`."""
    features = []
    for name, of_place in rings.items():
        geometry = {"type": "MultiPolygon", "coordinates": [[ring.tolist()] for ring in of_place]}
        if len(of_place[0]) == 1:
            geometry = {"type": "Point", "coordinates": of_place[0][0].tolist()}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def degrees(table: Table, row: Row, longitude: int, latitude: int) -> tuple[float, float] | None:
    """A table's longitude and latitude in these columns, or None for a blank."""
    if is_missing(row.cells[longitude]) or is_missing(row.cells[latitude]):
        return None
    x, y = table.number(row, longitude), table.number(row, latitude)
    if abs(x) > 360 or abs(y) > 90:
        raise InputError(f"{y:g} and {x:g} are no latitude and longitude. Give decimal degrees.", table.place(row))
    return x, y


def area_and_centre(ring: Ring) -> tuple[float, Ring]:
    """By the shoelace formula, in square degrees."""
    points = ring - ring[0]
    following = np.roll(points, -1, axis=0)
    crossed = points[:, 0] * following[:, 1] - following[:, 0] * points[:, 1]
    if abs(crossed.sum()) < 1e-14:
        return 0.0, ring.mean(axis=0)
    return abs(float(crossed.sum())) / 2, ring[0] + crossed @ (points + following) / (3 * crossed.sum())


def centre_of(rings: list[Ring]) -> Ring:
    """Of the largest."""
    return max(map(area_and_centre, rings), key=lambda pair: pair[0])[1]
