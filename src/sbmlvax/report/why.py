"""What one more dose is worth, by group and time, under the baseline policy. These are gradients."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sbmlvax.report.style import GROUP_COLOURS, cut, drawn, label, legend, panels, time_axis
from sbmlvax.report.view import Part, Picture, View

MOST_ROWS, MOST_PANELS = 16, 3
ALIKE = 0.01  # of the largest value of a dose


def why(view: View) -> Iterator[Part]:
    rows = view.rows("marginal", policy=view.baseline)
    if not len(rows) or not rows.value.abs().max() > 0:
        return
    supplied = view.value("doses_supplied", view.baseline)
    doses = 10.0 ** min(3, math.floor(math.log10(supplied)) - 2) if supplied > 0 else 1.0
    rows = rows.assign(value=rows.value * doses)
    more = "one more dose" if doses == 1 else f"{doses:,g} more doses"
    vaccines = list(rows.groupby("vaccine", sort=False))[:MOST_PANELS]
    groups = list(dict.fromkeys(rows.group))
    ranked = list(rows.groupby("group").value.max().sort_values(ascending=False, kind="stable").index)
    shown = groups if len(groups) <= MOST_ROWS else ranked[: MOST_ROWS - 4] + ranked[-4:]
    as_lines = rows.start.nunique() > 1 and len(groups) <= len(GROUP_COLOURS)
    height = 1.9 if as_lines else 0.4 + 0.15 * max(4, len(shown))
    figure, grid = panels(len(vaccines), height=height, sharey=True, sharex=True)
    unit = f"gain from {more}\n({cut(view.unit)})"
    for axes, (vaccine, own) in zip(grid, vaccines, strict=True):
        wide = own.pivot_table("value", ["start", "end"], "group").reindex(columns=shown)
        edges = np.append(wide.index.get_level_values("start"), wide.index[-1][1])
        if as_lines:
            for group, colour in zip(shown, GROUP_COLOURS, strict=False):
                axes.stairs(wide[group], edges, baseline=None, color=colour, linewidth=2)
            label(axes, y=unit * (axes is grid[0]))
            time_axis(axes, view.calendar, view.time_label)
        else:
            _by_row(view, axes, wide, edges, unit, rows.value.abs().max())
        axes.set_title(view.name(vaccine) * (rows.vaccine.nunique() > 1))
    if as_lines:
        legend(figure, view.names(shown), GROUP_COLOURS[: len(shown)])
    elif grid[0].collections:
        figure.colorbar(grid[0].collections[0], ax=grid, label=unit, pad=0.01)
    caption = "What more doses would gain, by who gets them and when. A good plan moves doses to where that is highest."
    if len(shown) < len(groups):
        caption += f" These are the {MOST_ROWS - 4} highest groups and the 4 lowest; marginal.csv has all."
    yield Picture("marginal", caption, drawn(figure))


def _by_row(view: View, axes: Axes, wide: pd.DataFrame, edges: np.ndarray, unit: str, top: float) -> None:
    """Bars for one period, and a heat map for several."""
    places = np.arange(len(wide.columns))
    if len(wide) == 1:
        axes.barh(places + 0.5, wide.iloc[0], color=GROUP_COLOURS[0])
        label(axes, unit.replace("\n", " "), short="x")
    else:
        lowest, colours = (-top, "RdBu") if wide.min().min() < -0.02 * top else (0, "Blues")
        axes.pcolormesh(edges, np.append(places, len(places)), wide.T, cmap=colours, vmin=lowest, vmax=top)
        time_axis(axes, view.calendar, view.time_label)
    axes.set_yticks(places + 0.5, [cut(name) for name in view.names(wide)], fontsize=8)
    axes.set_ylim(len(places), 0)
