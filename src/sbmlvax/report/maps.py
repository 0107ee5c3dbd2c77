"""Maps of the places: their outlines if the study has them, or else bubbles at their coordinates."""

import json
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from sbmlvax.report.style import cut, drawn
from sbmlvax.report.view import Picture, SideBySide, View
from sbmlvax.results.names import OUTLINES

SIZE = 3.2, 2.9  # inches
MOST_NAMED, NAMES_APART = 5, (0.3, 0.06)  # the second in parts of the map's width and height
LARGEST_BUBBLE, SMALLEST_BUBBLE = 260, 6  # square points
EMPTY = "#e4e4e4"


def maps(view: View) -> Iterator[SideBySide]:
    places = view.table("places")
    if not len(places) or places.latitude.isna().all():
        return
    places, pictures = places.dropna(subset="latitude").set_index("group"), []
    scale = PowerNorm(0.5, 0, max(1, places[["recent", "forecast"]].fillna(0).to_numpy().max()))
    name = view.name(view.table("fit_forecast").name.iloc[0]) if len(view.table("fit_forecast")) else ""
    for column, caption in (
        ("recent", f"Reported {name} in the last four weeks."),
        ("forecast", f"The forecast, under {view.quoted(view.baseline)}."),
    ):
        if places[column].notna().any():
            figure = _map(view, places, places[column], places[column], "YlOrRd", scale, f"reported {name}")
            pictures.append(Picture(f"map_{column}", caption, drawn(figure)))
    visits = view.rows("campaign", policy=view.recommended)
    if len(visits) and visits.group.isin(places.index).any():
        by_place = visits.groupby("group").agg({"start": "min", "doses": "sum"}).reindex(places.index)
        days = (by_place.start - view.today) / view.calendar.day
        figure = _map(
            view,
            places,
            days,
            by_place.doses,
            "viridis",
            Normalize(days.min(), days.max() + 1),
            "days until the visit",
            first_named=days,
        )
        pictures.append(Picture("map_plan", "The plan. Grey places get no visit.", drawn(figure)))
    if pictures:
        yield SideBySide(pictures)


def outlines_of(view: View) -> dict[str, list[list[list[float]]]]:
    path = view.results.folder / OUTLINES
    return dict(json.loads(path.read_text(encoding="utf-8"))) if path.is_file() else {}


def _map(
    view: View,
    places: pd.DataFrame,
    shades: pd.Series,
    sizes: pd.Series,
    palette: str,
    scale: Normalize,
    title: str,
    first_named: pd.Series | None = None,
) -> Figure:
    """`sizes` are the areas of the bubbles. The places that are named are the largest, or the lowest `first_named`."""
    figure = Figure(figsize=SIZE, layout="constrained")
    axes, outlines = figure.subplots(), outlines_of(view)
    colours = {name: colormaps[palette](scale(shade)) if sizes[name] > 0 else EMPTY for name, shade in shades.items()}
    for name, rings in outlines.items():
        axes.add_collection(
            PolyCollection(rings, facecolors=colours.get(name, EMPTY), edgecolors="#777777", linewidths=0.3)
        )
    bubbles = sizes.drop(list(outlines), errors="ignore").fillna(0).sort_values(ascending=False).index
    largest = scale.vmax if first_named is None else sizes.max()
    areas = np.maximum(SMALLEST_BUBBLE, LARGEST_BUBBLE * sizes[bubbles].fillna(0) / largest)
    axes.scatter(
        places.longitude[bubbles],
        places.latitude[bubbles],
        areas,
        [colours[name] for name in bubbles] or None,
        edgecolors="#555555",
        linewidths=0.3,
    )
    axes.set_aspect(1 / max(0.1, math.cos(math.radians(places.latitude.mean()))))
    axes.margins(0.08)
    axes.autoscale_view()
    axes.set_axis_off()
    ranked = (-sizes if first_named is None else first_named)[sizes > 0].sort_values(kind="stable")
    _name(view, axes, places.loc[ranked.index])
    bar = figure.colorbar(ScalarMappable(scale, palette), ax=axes, location="bottom", shrink=0.8, aspect=30, pad=0.01)
    bar.set_label(title, fontsize=8)
    bar.ax.tick_params(labelsize=7)
    bar.ax.locator_params(nbins=4)
    return figure


def _name(view: View, axes: Axes, places: pd.DataFrame) -> None:
    """The first few, but none whose name would cover an earlier one's."""
    room = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())]) * NAMES_APART
    named: list[np.ndarray] = []
    for name, centre in zip(places.index[: 2 * MOST_NAMED], places[["longitude", "latitude"]].to_numpy(), strict=False):
        if len(named) < MOST_NAMED and all((np.abs(centre - other) > room).any() for other in named):
            named.append(centre)
            halo = [withStroke(linewidth=2, foreground="white")]
            axes.annotate(
                cut(view.name(name), 16),
                centre,
                (0, 5),
                textcoords="offset points",
                ha="center",
                fontsize=8,
                path_effects=halo,
            )
