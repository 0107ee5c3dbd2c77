"""Figures and tables of what happens: the epidemic over time, and the outcomes by policy and group."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sbmlvax.inputs.errors import listed
from sbmlvax.report.style import cut, drawn, grouped_bars, label, legend, panels, shared_time_axis, styled
from sbmlvax.report.view import Picture, Table, View

MOST_PANELS, MOST_SPECIES = 12, 48
MOST_BAR_GROUPS = 9


def species_figure(table: pd.DataFrame, time_unit: str) -> Figure:
    """A panel for each species of a plain simulation."""
    count = min(len(table.columns) - 1, MOST_SPECIES)
    with styled():
        figure, grid = panels(count, 4, 1.8, sharex=True)
        for i, axes in enumerate(grid, start=1):
            axes.plot(table.iloc[:, 0], table.iloc[:, i], color="#0072B2")
            label(axes, title=cut(table.columns[i], 24))
        figure.supxlabel(f"time ({time_unit or 'the unit of the model'})", fontsize=10)
        figure.supylabel("amount", fontsize=10)
    return figure


def curves(view: View) -> Iterator[Picture]:
    table = view.rows("curves")
    values = table.iloc[:, 4:].select_dtypes("number")
    if len(values.columns) > MOST_PANELS:
        values = values.T.groupby(lambda name: name.partition("[")[0] + " (sum)" * ("[" in name), sort=False).sum().T
    names = list(values.columns[:MOST_PANELS])
    if not names:
        return
    figure, grid = panels(len(names), 2 if len(names) in (2, 4) else 3, 2.3)
    for axes, name in zip(grid, names, strict=True):
        for policy in view.drawn:
            own = table.policy == policy
            axes.plot(table.time[own], values[name][own], color=view.colour(policy))
        label(axes, title=view.name(name))
    shared_time_axis(figure, grid, view.calendar, view.time_label)
    figure.supylabel("amount, in the model's unit", fontsize=10)
    legend(figure, view.names(view.drawn), [view.colour(policy) for policy in view.drawn])
    basis = ", at the central values" if view.study["draws"] else ""
    caption = f"The course of the epidemic{basis}. The selectors above show every curve and policy."
    yield Picture("curves", caption, drawn(figure))


def by_group(view: View) -> Iterator[Picture | Table | str]:
    yield from _group_figure(view) if view.groups else ()
    families: dict[str, list[dict[str, str]]] = defaultdict(list)
    for quantity, own in view.quantities.items() or ((group["quantity"], group) for group in view.groups):
        if own["group"]:
            families[own.get("family", own["unit"])].append(own | {"quantity": quantity})
    for family, groups in families.items():
        values = {
            view.name(g["group"]): [view.expected(g["quantity"], policy) for policy in view.policies] for g in groups
        }
        rows = [[name, *own] for name, own in values.items() if any(own)]
        if rows:
            yield Table(
                f"Each group's {view.name(family)}",
                ["group", *view.names(view.policies)],
                rows,
                len(rows) > 12 or len(families) > 3,
            )
        if len(rows) < len(values):
            spared = [name for name, own in values.items() if not any(own)]
            yield f"Under every policy, 0 {view.name(family)}: {listed(spared)}."


def _group_figure(view: View) -> Iterator[Picture]:
    others, unit = [policy for policy in view.drawn if policy != view.baseline], view.groups[0]["unit"]
    names = view.names(group["group"] for group in view.groups)
    values = np.array([[view.expected(group["quantity"], policy) for group in view.groups] for policy in view.drawn])
    if len(names) <= MOST_BAR_GROUPS:
        figure, (axes,) = panels(1, height=3)
        colours = [view.colour(policy) for policy in view.drawn]
        grouped_bars(axes, [cut(name, 16) for name in names], values, colours)
        label(axes, y=unit)
        legend(figure, view.names(view.drawn), colours)
        yield Picture("groups", f"Each group's {unit} under each policy.", drawn(figure))
    elif others:
        change = 100 * (values[1:] - values[0]) / np.where(values[0] != 0, np.abs(values[0]), np.nan)
        order = np.argsort(change[0])
        figure, (axes,) = panels(1, height=1 + 0.15 * len(names))
        for policy, own in list(zip(others, change, strict=True))[::-1]:
            axes.plot(own[order], range(len(names)), "o", markersize=4, color=view.colour(policy))
        axes.axvline(0, color=view.colour(view.baseline), linewidth=1)
        axes.set_yticks(range(len(names)), [cut(names[i]) for i in order], fontsize=8)
        axes.set_ylim(len(names), -1)
        axes.grid(axis="y", color="#eeeeee")
        label(axes, f"change in {unit} against {view.quoted(view.baseline)} (%)", short="")
        legend(figure, view.names(others), [view.colour(policy) for policy in others])
        yield Picture("groups", f"How each group's {unit} change.", drawn(figure))
