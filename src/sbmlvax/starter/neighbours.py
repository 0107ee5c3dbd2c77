"""Whom each of an outbreak's places meets."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sbmlvax.model.expr import Array
from sbmlvax.tables.places import Places

NEAREST = 6  # neighbours of each place, by distance
EARTH_RADIUS, LEAST_KILOMETRES = 6371.0, 2.0


def neighbours(places: Places, pairs: Sequence[tuple[str, str]] = ()) -> pd.DataFrame:
    """from, to, share: where those who travel from a place go. It is empty if nothing says where the places lie.

    Neighbours are the pairs given, or else the nearest. Each draws people / distance^2, or by its people alone. A
    place that has none meets all the others, as if each were as far as the median pair.
    """
    table, position = places.table, {name: i for i, name in enumerate(places.names)}
    pull, is_linked = (
        np.tile(table.population.to_numpy(), (len(table), 1)),
        np.zeros((len(table), len(table)), dtype=bool),
    )
    for one, other in pairs:
        is_linked[position[one], position[other]] = True
    if not pairs:
        distances = _kilometres(np.radians(table.longitude.to_numpy()), np.radians(table.latitude.to_numpy()))
        np.fill_diagonal(distances, np.nan)
        np.put_along_axis(is_linked, np.argsort(distances, axis=1)[:, :NEAREST], values=True, axis=1)
        is_linked &= ~np.isnan(distances)
        usual = np.nanmedian(distances) if is_linked.any() else 1.0
        pull = pull / np.maximum(np.nan_to_num(distances, nan=usual), LEAST_KILOMETRES) ** 2
    is_linked |= is_linked.T
    if is_linked.any():
        is_alone = ~is_linked.any(axis=1)
        is_linked |= np.logical_or.outer(is_alone, is_alone) & ~np.eye(len(table), dtype=bool)
    pull = np.where(is_linked, pull, 0)
    sources, targets = np.nonzero(pull)
    shares = pull[sources, targets] / pull.sum(axis=1)[sources]
    return pd.DataFrame({"from": table.index[sources], "to": table.index[targets], "share": shares})


def _kilometres(longitudes: Array, latitudes: Array) -> Array:
    """[place, place], by the haversine formula."""
    north, east = (np.sin((angles[:, None] - angles) / 2) ** 2 for angles in (latitudes, longitudes))
    return np.asarray(
        2 * EARTH_RADIUS * np.arcsin(np.sqrt(north + np.outer(np.cos(latitudes), np.cos(latitudes)) * east))
    )
