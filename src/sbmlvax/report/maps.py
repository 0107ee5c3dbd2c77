"""Maps of the places: their outlines if the study has them, or else bubbles at their coordinates."""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sbmlvax.model.expr import Array
from sbmlvax.report.numbers import number
from sbmlvax.report.style import INK, cut, drawn
from sbmlvax.report.view import Picture, SideBySide, View
from sbmlvax.results.names import OUTLINES

FEW_PLACES, MOST_NAMED = 24, 120  # with more than the second, only the visited and the worst hit are named
WIDTH, WIDE = 3.6, 6.0  # inches, for few places and for more
SCALE_HEIGHT, MARGIN = 0.45, 0.28
PER = 100_000
SHADES = ListedColormap(["#fbf7f0", "#fde8c4", "#fdcf8e", "#f9a861", "#ef7c47", "#d9512f"])  # light enough for names
UNKNOWN = "#e4e4e4"


def maps(view: View) -> Iterator[SideBySide]:
    """For the detail."""
    places = located(view)
    if not len(places) or places.recent.isna().all():
        return
    top = max(1, places[["recent", "forecast"]].fillna(0).to_numpy().max())
    title = f"reported {view.name(view.table('fit_forecast').name.iloc[0])}"
    captions = {
        "recent": "The counts of the last four weeks. Grey places have sent no report.",
        "forecast": f"The forecast of the next four, under {view.quoted(view.baseline)}.",
    }
    figures = {column: _map(view, places, places[column], top, title, {}, number) for column in captions}
    yield SideBySide([Picture(f"map_{column}", captions[column], drawn(figure)) for column, figure in figures.items()])


def plan_map(view: View, numbers: Mapping[str, int], title: str, in_words: Callable[[float], str]) -> Figure:
    """Shaded by the recent incidence, with each visited place's number."""
    places = located(view)
    incidence = PER * places.recent / places.population
    return _map(view, places, incidence, max(1e-9, incidence.fillna(0).max()), title, numbers, in_words)


def located(view: View) -> pd.DataFrame:
    places = view.table("places")
    return places.dropna(subset="latitude").set_index("group") if len(places) else places


def outlines_of(view: View) -> dict[str, list[list[list[float]]]]:
    path = view.results.folder / OUTLINES
    return dict(json.loads(path.read_text(encoding="utf-8"))) if path.is_file() else {}


def _map(
    view: View,
    places: pd.DataFrame,
    shades: pd.Series,
    top: float,
    title: str,
    numbers: Mapping[str, int],
    in_words: Callable[[float], str],
) -> Figure:
    """Its axes count in points, so that names can be fitted between the places."""
    outlines = outlines_of(view)
    centres = places[["longitude", "latitude"]].to_numpy()
    points = np.vstack([centres, *itertools.chain(*outlines.values())])
    narrowing = np.array([max(0.1, math.cos(math.radians(centres[:, 1].mean()))), 1])
    extent = np.maximum(1e-9, np.ptp(points, axis=0) * narrowing)
    width = WIDTH if len(places) <= FEW_PLACES else WIDE
    inches = min((width - 2 * MARGIN) / extent[0], 0.75 * width / extent[1])  # for a degree
    height = inches * extent[1] + MARGIN + SCALE_HEIGHT

    def project(degrees: Array) -> Array:
        corner = (width - inches * extent[0]) / 2, SCALE_HEIGHT + MARGIN / 2
        return np.asarray(72 * ((degrees - points.min(axis=0)) * narrowing * inches + corner))

    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 72 * width), ylim=(0, 72 * height))
    axes.set_axis_off()
    scale = PowerNorm(0.5, 0, top)
    colours = {name: UNKNOWN if pd.isna(shade) else SHADES(scale(shade)) for name, shade in shades.items()}
    for name, rings in outlines.items():
        shapes = [project(np.array(ring)) for ring in rings]
        axes.add_collection(PolyCollection(shapes, facecolors=colours.get(name, UNKNOWN), edgecolors="#8a8a8a", lw=0.4))

    size = 8.0 if len(places) <= FEW_PLACES else 6.5  # of a name
    spots = dict(zip(places.index, project(centres), strict=True))
    for name, (x, y) in spots.items():
        if name in numbers:  # a bubble keeps its shade, and on an outline the number has a badge
            face, ink = (INK, "white") if name in outlines else (colours[name], "black")
            axes.scatter(x, y, (1.8 * size) ** 2, [face], edgecolors=INK, linewidths=1.1, zorder=3)
            number = str(numbers[name])
            axes.text(x, y - 0.34 * size, number, color=ink, size=size - 1, weight="bold", ha="center", zorder=4)
        elif name not in outlines:
            axes.scatter(x, y, 1.1 * size**2, [colours[name]], edgecolors="#777777", linewidths=0.4)
    ranked = sorted(spots, key=lambda name: (name not in numbers, -shades.fillna(0)[name]))
    _name(view, axes, {name: spots[name] for name in ranked[: max(MOST_NAMED, len(numbers))]}, numbers, size)

    if shades.notna().any():
        below = figure.add_axes((0.25, (SCALE_HEIGHT - 0.1) / height, 0.5, 0.06 / height))
        ticks = FuncFormatter(lambda value, _: in_words(value))
        bar = figure.colorbar(
            ScalarMappable(scale, SHADES), below, orientation="horizontal", ticks=MaxNLocator(3), format=ticks
        )
        bar.set_label(title, fontsize=8, labelpad=1)
        bar.ax.tick_params(labelsize=7, length=2, pad=1)
    return figure


def _name(view: View, axes: Axes, spots: Mapping[str, Array], numbers: Mapping[str, int], size: float) -> None:
    """Each name goes to the side of its place on which it covers least. In a crowd it moves out, on a line."""
    radii = {name: size * (1.05 if name in numbers else 0.5) for name in spots}
    taken = [np.concatenate([spot - radii[name], spot + radii[name]]) for name, spot in spots.items()]
    frame = np.array([axes.get_xlim()[1], axes.get_ylim()[1]])
    sides = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (0.8, 0.8), (-0.8, 0.8), (0.8, -0.8), (-0.8, -0.8)])
    steps_out = np.repeat([0, 2, 4, 7], len(sides))
    sides = np.tile(sides, (4, 1))
    for name, spot in spots.items():
        text = cut(view.name(name), 20)
        half = np.array([0.3 * size * len(text), 0.52 * size])
        centres = np.clip(spot + sides * (radii[name] + half + size * steps_out[:, None]), half, frame - half)
        boxes = np.array(taken)
        common = np.minimum(centres[:, None] + half, boxes[:, 2:]) - np.maximum(centres[:, None] - half, boxes[:, :2])
        best = (np.maximum(0, common).prod(axis=2).sum(axis=1).round(3) + size * steps_out).argmin()
        centre = centres[best]
        if steps_out[best]:
            axes.plot(*np.transpose([spot, centre - sides[best] * half]), color="#999999", linewidth=0.3)
        taken.append(np.concatenate([centre - half, centre + half]))
        weight = "bold" if name in numbers else "normal"
        axes.text(
            centre[0], centre[1] - 0.34 * size, text, size=size, weight=weight, ha="center", color="#1c1c1c", zorder=5
        )
