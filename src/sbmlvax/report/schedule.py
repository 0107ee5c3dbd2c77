"""Figures and tables of who gets what, and when."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sbmlvax.report.numbers import number
from sbmlvax.report.style import GROUP_COLOURS, cut, drawn, label, legend, panels, shared_time_axis, time_axis
from sbmlvax.report.view import Picture, Table, View

MOST_TABLE_PERIODS = 14


def _wide(rows: pd.DataFrame, value: str, by: str = "group") -> tuple[np.ndarray, pd.DataFrame]:
    """The edges of the periods, and [period, group]."""
    wide = rows.pivot_table(value, ["start", "end"], by, "sum", sort=False).sort_index()
    return np.append(wide.index.get_level_values("start"), wide.index[-1][1]), wide


def _stack(axes: Axes, edges: np.ndarray, wide: pd.DataFrame) -> None:
    below = np.zeros(len(wide))
    for column, colour in zip(wide, GROUP_COLOURS * len(wide.columns), strict=False):
        axes.stairs(below + wide[column], edges, baseline=below, fill=True, color=colour)
        below = below + wide[column].to_numpy()


def _whole(doses: pd.DataFrame) -> pd.DataFrame:
    """Whole doses, unless they are so few that the model must count in fractions or in thousands."""
    return doses.round() if doses.to_numpy().max() >= 1000 else doses


def _rows(view: View, policy: str) -> pd.DataFrame:
    fine, weekly = view.rows("schedules", policy=policy, rank=0), view.doses(policy)
    return fine if len(fine) > len(weekly) else weekly


def supply(view: View) -> Iterator[Picture | Table | str]:
    table = view.table("supply")
    if not len(table):
        return
    if view.study["in_store"]:  # the count of the store has what is left of earlier deliveries
        table = table[table.end > view.today]
    for doses in view.study["in_store"]:
        yield f"The store holds {number(doses)} doses on {view.day(view.today)}."
    if view.calendar.start:
        yield f"Time 0 is the start of {view.day(0)}."
    stock, flows = table[table.end == table.start], table[(table.end > table.start)]
    if len(stock):
        yield (
            "In store at the start: "
            + ", ".join(f"{number(row.doses)} ({row.vaccine})" for row in stock.itertuples())
            + "."
        )
    if not flows.doses.sum():
        return
    edges, wide = _wide(flows, "doses", "vaccine")
    if len(wide) > 1:
        figure, (axes,) = panels(1, height=2.4)
        _stack(axes, edges, wide.div(np.diff(edges), axis=0))
        label(axes, y=f"doses per {view.time_unit}")
        time_axis(axes, view.calendar, view.time_label)
        legend(figure, view.names(list(wide)), GROUP_COLOURS[: len(wide.columns)])
        yield Picture("supply", "The doses that arrive.", drawn(figure))
    flows = flows[flows.doses_in_source.fillna(flows.doses) != 0]
    flows = flows.assign(period=list(map(view.span, flows.start, flows.end)), vaccine=view.names(flows.vaccine))
    columns = ["vaccine", "period", "doses"] + ["doses_in_source"] * (
        not np.allclose(flows.doses, flows.doses_in_source)
    )
    yield Table(
        "Doses in each period",
        [c.replace("_", " ") for c in columns],
        flows[columns].to_numpy().tolist(),
        folded=len(flows) > 2,
    )


def plan(view: View) -> Iterator[Picture | Table]:
    if len(view.table("controls")):
        yield _controls(view)
    rows = view.doses(view.recommended)
    if not len(rows) or view.is_campaign:  # the brief's calendar has every visit
        return
    if view.study["pulse"]:
        doses = view.rows("allocation").pivot_table("doses_given", "group", "policy", "sum", sort=False)[view.drawn]
        doses = _whole(doses).rename(index=view.name)
        yield Table("Doses given", ["group", *view.names(view.drawn)], doses.reset_index().to_numpy().tolist())
        return
    if rows.group.nunique() <= len(GROUP_COLOURS):
        yield _stacked(view, "share", "shares", "Each group's share of the doses, as a mean over each period.")
        yield _stacked(view, "doses_given", "doses", "The doses that each group is really given.")
    else:
        yield _heat_map(view, rows)
    edges, _ = _wide(rows, "doses_given")
    kept = np.unique(edges[np.linspace(0, len(edges) - 1, min(len(edges), MOST_TABLE_PERIODS + 1)).round().astype(int)])
    rows = rows.assign(span=np.searchsorted(kept, rows.start, side="right") - 1)
    doses = _whole(rows.pivot_table("doses_given", ["vaccine", "group"], "span", "sum", sort=False))
    doses = doses.loc[:, doses.any()].rename(index=view.name)
    spans = [view.span(kept[i], kept[i + 1]) for i in doses]
    caption = f"Doses given under {view.quoted(view.recommended)}. plan.xlsx has every period"
    if len(doses) < len(doses.columns):  # the longer side goes down the page
        names = [group + f", {vaccine}" * (rows.vaccine.nunique() > 1) for vaccine, group in doses.index]
        yield Table(
            caption,
            ["period", *names],
            [[span, *row] for span, row in zip(spans, doses.T.to_numpy().tolist(), strict=True)],
        )
    else:
        yield Table(
            caption,
            ["vaccine", "group", *spans],
            doses.reset_index().to_numpy().tolist(),
            folded=len(doses) > 12,
        )


def _stacked(view: View, value: str, name: str, caption: str) -> Picture:
    vaccines = list(dict.fromkeys(view.rows("allocation").vaccine))
    figure, grid = panels(len(view.drawn) * len(vaccines), max(2, len(vaccines)), 1.6, sharex=True, sharey=True)
    cells = ((policy, vaccine) for policy in view.drawn for vaccine in vaccines)
    for axes, (policy, vaccine) in zip(grid, cells, strict=True):
        rows = _rows(view, policy)
        edges, wide = _wide(rows[rows.vaccine == vaccine], value)
        _stack(axes, edges, wide if value == "share" else wide.div(np.diff(edges), axis=0))
        label(axes, title=view.name(policy) + f", {view.name(vaccine)}" * (len(vaccines) > 1))
    shared_time_axis(figure, grid, view.calendar, view.time_label)
    figure.supylabel("share" if value == "share" else f"doses per {view.time_unit}", fontsize=10)
    legend(figure, view.names(list(wide)), GROUP_COLOURS[: len(wide.columns)])
    return Picture(name, caption, drawn(figure))


def _heat_map(view: View, rows: pd.DataFrame) -> Picture:
    """Against each group's own average under the baseline, so that small groups show as well as large ones."""
    usual = view.rows("allocation", policy=view.baseline).groupby("group", sort=False).doses_given.sum()
    edges, wide = _wide(rows, "doses_given")
    wide = wide.loc[:, wide.any()] if wide.to_numpy().any() else wide
    relative = bool((usual > 0).all())
    rates = wide.div(np.diff(edges), axis=0) / (usual[wide.columns] / edges[-1] if relative else 1)
    rates = rates[(wide.mul(edges[1:], axis=0).sum() / wide.sum()).sort_values(kind="stable").index]
    figure, (axes,) = panels(1, height=1.2 + 0.15 * len(rates.columns))
    top = np.quantile(rates, 0.98) or None
    mesh = axes.pcolormesh(edges, np.arange(len(rates.columns) + 1), rates.T, cmap="Blues", vmin=0, vmax=top)
    axes.set_yticks(np.arange(len(rates.columns)) + 0.5, [cut(view.name(group)) for group in rates], fontsize=8)
    axes.invert_yaxis()
    time_axis(axes, view.calendar, view.time_label)
    unit = (
        f"doses, as a multiple of the group's average under {view.quoted(view.baseline)}"
        if relative
        else f"doses per {view.time_unit}"
    )
    figure.colorbar(
        mesh,
        label=unit,
        location="top",
        aspect=50,
        extend="max",
        fraction=0.25 / figure.get_figheight(),
        pad=0.01,
    )
    return Picture(
        "doses", f"When each group is vaccinated under {view.quoted(view.recommended)}, earliest first.", drawn(figure)
    )


def _controls(view: View) -> Picture:
    names = list(dict.fromkeys(view.table("controls").name))[:12]
    figure, grid = panels(len(names), 2)
    for axes, name in zip(grid, names, strict=True):
        for policy in view.drawn:
            rows = view.rows("controls", policy=policy)
            edges, wide = _wide(rows[rows.name == name], "value", "name")
            axes.stairs(wide[name], edges, baseline=None, color=view.colour(policy), linewidth=2)
        label(axes, "", "value (the model's unit)", view.name(name))
        time_axis(axes, view.calendar, view.time_label)
    legend(figure, view.names(view.drawn), [view.colour(policy) for policy in view.drawn])
    return Picture("controls", "The controls under each policy. controls.csv has them all.", drawn(figure))


def search(view: View) -> Iterator[Picture | Table]:
    starts = view.rows("starts")
    policies = [policy for policy in dict.fromkeys(starts.policy) if policy in view.policies][:9] if len(starts) else []
    policies = [policy for policy in policies if (starts.policy == policy).sum() > 2]  # fewer show nothing
    if not policies:
        return
    figure, grid = panels(len(policies), 2 if len(policies) == 4 else 3, 2.2)
    counts: list[list[Any]] = []
    for axes, policy in zip(grid, policies, strict=True):
        own = starts[starts.policy == policy]
        ends = np.sort(own.objective[own.status.isin(["converged", "stopped"])].to_numpy())
        behind = ends - ends[:1]
        axes.plot(np.arange(1, len(ends) + 1), behind, "o", markersize=4, color=view.colour(policy))
        close = 1e-3 * abs(view.gain(policy))
        linear = 10 ** np.floor(np.log10(close or 1))
        axes.set_yscale("symlog", linthresh=linear)
        top = max(10 * linear, 2 * behind.max(initial=0))
        decades = int(np.log10(top / linear) + 1e-9) + 1
        axes.set_yticks([0, *linear * 10.0 ** np.arange(0, decades, 1 + decades // 7)])
        axes.set_ylim(-0.1 * linear, top)
        label(axes, "starts, best first", "behind the best start", view.name(policy))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        counts.append(
            [
                view.name(policy),
                len(own),
                int((behind <= close).sum()),
                *(int((own.status == s).sum()) for s in ("infeasible", "failed")),
            ]
        )
    yield Picture(
        "starts",
        "Where each start ended, in the objective's unit. A long flat floor means that many starts agree.",
        drawn(figure),
    )
    yield Table("The starts", ["policy", "starts", "within 0.1% of the best gain", "infeasible", "failed"], counts)

    best = view.rows("schedules")
    if len(best) and not view.study["pulse"] and best.group.nunique() <= len(GROUP_COLOURS):
        best = best[(best["rank"] > 0) & (best.group == best.group.iloc[0])]
        cells = list(best.groupby(["policy", "vaccine"], sort=False))[:12]
        figure, grid = panels(len(cells) or 1, 2, 1.6, sharex=True, sharey=True)
        for axes, ((policy, vaccine), own) in zip(grid, cells, strict=False):
            edges, wide = _wide(own, "share", "rank")
            for rank, dashes in zip(wide, ("-", "--", "-.", ":"), strict=False):
                axes.stairs(
                    wide[rank],
                    edges,
                    baseline=None,
                    color=view.colour(policy),
                    linestyle=dashes,
                    linewidth=1.4,
                )
            label(axes, title=view.name(policy) + f", {view.name(vaccine)}" * (best.vaccine.nunique() > 1))
        shared_time_axis(figure, grid, view.calendar, view.time_label)
        figure.supylabel(f"share of {cut(view.rows('schedules').group.iloc[0])}", fontsize=10)
        yield Picture(
            "best_schedules",
            "The schedules of the four best starts. If those ended level, their differences hardly matter.",
            drawn(figure),
        )
