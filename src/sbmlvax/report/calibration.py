"""Figures and tables of a fit."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from sbmlvax.fit.forecast import COMPARED, Skill
from sbmlvax.report.style import GROUP_COLOURS, cut, drawn, label, panels, shared_time_axis
from sbmlvax.report.view import Part, Picture, Table, View

PANELS = 24  # of one figure
MOST_CORRELATIONS = 10


def calibration(view: View) -> Iterator[Part]:
    if not len(view.table("fit_parameters")):
        return
    names = ["parameters"] if is_filtered(view) else ["parameters", "starts"]
    if not len(view.table("fit_forecast")):
        names.append("measurements")
    yield from _verdicts(view)
    yield from _back_test_by_place(view)
    yield from _forecasts(view)
    if is_filtered(view):
        yield "The best values are those of each place's typical course, and may lie outside the draws' interval."
    yield from fit_parts({name: view.table(f"fit_{name}") for name in names}, view.time_label)
    if len(table := view.table("fit_correlations")):
        strongest = table.sort_values("correlation", key=abs, ascending=False).head(MOST_CORRELATIONS)
        caption = "The strongest correlations between the estimates. fit_correlations.csv has more"
        yield Table(caption, list(strongest), strongest.to_numpy().tolist(), folded=True)
    if len(table := view.table("fit_diagnostics")):
        rows = [[view.name(row.quantity), row.value] for row in table.dropna().itertuples()]
        caption = "The sampler. R-hat should be below 1.05, with 50 effective draws or more"
        if "method" in table and (table.method == "laplace").all():
            caption = "Laplace's approximation. Pareto k should be at most 0.7, with 100 effective draws or more"
        if is_filtered(view):
            caption = "The filter. Effective draws are of the shared values. Failed draws did not follow the counts"
        yield Table(caption, ["", "value"], rows)


def is_filtered(view: View) -> bool:
    table = view.table("fit_diagnostics")
    return "method" in table and bool((table.method == "filter").all())


def _verdicts(view: View) -> Iterator[str]:
    for row in view.table("fit_verdict").itertuples():
        yield (
            f"The fit to {view.name(row.name)} is {row.status}: {row.in_band:.0%} of the {row.counts:,} counts lie in "
            f"the band that should hold 90%, and successive errors have a correlation of {row.autocorrelation:.2f}."
        )


def _back_test_by_place(view: View) -> Iterator[Table]:
    table, rows = view.table("backtest"), []
    for group, own in table.groupby("group", sort=False) if len(table) else ():
        skill = Skill.of(*(own[column] for column in COMPARED))
        rows.append([view.name(group), skill.counts, f"{skill.in_band:.0%}", skill.error_ratio])
    if len(rows) > 1:
        columns = ["group", "counts", "in the 90% interval", "error, as a part of that of repeating the last count"]
        yield Table("The back-test by group", columns, rows, folded=len(rows) > 15)


def _forecasts(view: View) -> Iterator[Picture]:
    table, number = view.table("fit_forecast"), 0
    for name, counts in table.groupby("name", sort=False) if len(table) else ():
        groups = list(counts.groupby("group", sort=False))
        for at in range(0, len(groups), PANELS):
            shown, number = groups[at : at + PANELS], number + 1
            figure, grid = panels(len(shown), 4 if len(shown) > 6 else 2, 1.6 if len(shown) > 6 else 2.4, sharex=True)
            for axes, (group, own) in zip(grid, shown, strict=True):
                for low, high in (("p05", "p95"), ("p25", "p75")):
                    axes.fill_between(own.time, own[low], own[high], color=GROUP_COLOURS[2], alpha=0.3, linewidth=0)
                axes.plot(own.time, own.fitted, color=GROUP_COLOURS[5], linewidth=1.5)
                axes.plot(own.time, own.measured, "o", markersize=2.5, color="#222222")
                axes.axvline(own.time[own.measured.notna()].max(), color="#888888", linestyle=":")
                label(axes, title=cut(view.name(group)))
            shared_time_axis(figure, grid, view.calendar, view.time_label)
            figure.supylabel(view.name(name), fontsize=10)
            caption = (
                f"The counts of {view.name(name)} (points), the best fit (line), and the bands in which 50% and 90% of "
                f"counts should fall. Beyond the dotted line is the forecast under {view.quoted(view.baseline)}."
            )
            yield Picture("fit" + f"_{number}" * (number > 1), caption, drawn(figure))


def fit_parts(tables: Mapping[str, pd.DataFrame], time_label: str) -> Iterator[Picture | Table]:
    """`tables` holds the fit's parameters, and its starts and measurements if they are to be drawn."""
    if "measurements" in tables:
        yield _measurements(tables["measurements"], time_label)
    values = np.sort(tables["starts"].negative_log_likelihood.to_numpy()) if "starts" in tables else np.empty(0)
    values = values[np.isfinite(values)]
    if len(values) > 1:
        figure, (axes,) = panels(1, height=2.2)
        axes.plot(np.arange(1, len(values) + 1), values - values[0], "o", color=GROUP_COLOURS[0])
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(-0.1, max(1, 2 * (values[-1] - values[0])))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        label(axes, "starts, best first", "log-likelihood behind the best")
        yield Picture(
            "fit_starts", f"Where each start ended. The best negative log-likelihood is {values[0]:.4f}.", drawn(figure)
        )
    parameters = (
        tables["parameters"]
        .dropna(axis="columns", how="all")
        .rename(columns={"p025": "2.5%", "p975": "97.5%", "effective_draws": "effective draws", "r_hat": "R-hat"})
        .rename(columns={"standard_error": "standard error"})
    )
    yield Table("The fitted parameters", list(parameters), parameters.to_numpy().tolist(), folded=len(parameters) > 15)


def _measurements(table: pd.DataFrame, time_label: str) -> Picture:
    series = list(table.groupby(["scenario", "name"], sort=False))[:PANELS]
    figure, grid = panels(len(series), 2 if len(series) in (2, 4) else 3)
    for axes, ((_, name), own) in zip(grid, series, strict=True):
        own = own.sort_values("time")
        axes.plot(own.time, own.measured, "o", markersize=3, color="#444444")
        axes.plot(own.time, own.fitted, color=GROUP_COLOURS[2], linewidth=2)
        label(axes, time_label, name)
    return Picture(
        "fit", "The data (points) and the best fit (line). fit_measurements.csv has every series.", drawn(figure)
    )
