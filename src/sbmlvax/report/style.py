"""How every figure looks."""

import io
import math
import warnings
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from babel import Locale
from babel.dates import format_date
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from sbmlvax.inputs.dates import Days
from sbmlvax.model.calendar import Calendar, days_per_unit
from sbmlvax.model.expr import Array

WIDTH = 9.5  # inches
INK = "#17496b"  # of the brief
GROUP_COLOURS = (
    "#332288",
    "#DDCC77",
    "#44AA99",
    "#CC6677",
    "#88CCEE",
    "#117733",
    "#AA4499",
    "#999933",
    "#882255",
)  # Tol's muted
STYLE: Any = {
    "text.parse_math": False,  # a $ in a label is a dollar
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # finding a title's place is slow
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "sbmlvax"}  # text stays text, and equal figures are equal files


def styled() -> Any:
    return matplotlib.rc_context(STYLE)


def panels(count: int, columns: int = 3, height: float = 2.7, **shared: Any) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH, height * rows + 0.5), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def _short(value: float, _position: object = None) -> str:
    for size, suffix in ((1e9, " bn"), (1e6, " M"), (1e3, " k")):
        if abs(value) >= size:
            return f"{value / size:.7g}{suffix}"
    return f"{round(value, 12) + 0.0:.7g}"


def label(axes: Axes, x: str = "", y: str = "", title: str = "", *, short: str = "y") -> None:
    """`short` names the axes whose numbers are written as 1.5 M."""
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(cut(title, 60))
    for name in short:
        getattr(axes, f"{name}axis").set_major_formatter(FuncFormatter(_short))


def time_axis(axes: Axes, calendar: Calendar, title: str = "", locale: Locale | str = "en") -> None:
    """Dates in a study that has them, at the firsts of months where it is long enough; else times, with this title."""
    if calendar.start is None:
        axes.set_xlabel(title)
        return
    low, high = axes.dataLim.intervalx
    days = [
        calendar.day_from(low) + timedelta(day)
        for day in range(int((high - low) * days_per_unit(calendar.time_unit)) + 1)
    ]
    most = max(3, round(axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi * 1.1))
    firsts = [day for day in days if day.day == 1]
    marked = firsts if len(firsts) > 2 else days
    marked = marked[:: -(-len(marked) // most)]
    words = [format_date(day, "MMM\ny" if len(firsts) > 2 else "d MMM\ny", locale) for day in marked]
    axes.set_xticks([calendar.beginning(Days(day, day)) for day in marked], words, fontsize=8)


def shared_time_axis(figure: Figure, grid: Sequence[Axes], calendar: Calendar, title: str) -> None:
    for axes in grid:
        time_axis(axes, calendar)
    if calendar.start is None:
        figure.supxlabel(title, fontsize=10)


def cut(text: str, most: int = 28) -> str:
    return text if len(text) <= most else text[: most - 1] + "\u2026"


def legend(figure: Figure, names: Sequence[str], colours: Sequence[str]) -> None:
    handles = [Line2D([], [], color=colour, linewidth=4) for colour in colours]
    longest = max(map(len, names), default=0)
    columns = 2 if longest > 30 else 3 if longest > 16 else 6
    figure.legend(handles, [f" {cut(name, 52)}" for name in names], loc="outside upper center", ncols=columns)


def grouped_bars(axes: Axes, names: Sequence[str], heights: Array, colours: Sequence[str]) -> None:
    """A cluster of bars over each name, from heights [colour, name]."""
    width = 0.8 / len(colours)
    for i, (own, colour) in enumerate(zip(heights, colours, strict=True)):
        axes.bar(np.arange(len(names)) - 0.4 + (i + 0.5) * width, own, width, color=colour)
    axes.set_xticks(range(len(names)), names)


class Image(NamedTuple):
    png: bytes
    svg: str


def drawn(figure: Figure) -> Image:
    """For the page, and for a journal. The second keeps the layout of the first, since finding that is slow."""
    picture, buffer = png(figure), io.StringIO()
    figure.set_layout_engine("none")
    with warnings.catch_warnings(action="ignore", category=UserWarning), matplotlib.rc_context(SVG):
        FigureCanvasSVG(figure).print_svg(buffer, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))  # type: ignore[no-untyped-call]
    return Image(picture, buffer.getvalue())


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    for axes in figure.axes:  # so that a solver's rounding is never magnified into a trend
        low, high = axes.get_ylim()
        if axes.get_yscale() == "linear" and 0 < high - low < 1e-4 * abs(high):
            axes.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high))
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # glyphs that the font lacks
        figure.set_dpi(120)
        FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})  # type: ignore[no-untyped-call]
    return buffer.getvalue()
