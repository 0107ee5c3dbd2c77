"""Figures and tables of a fit."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from sbmlvax.report.style import GROUP_COLOURS, label, panels, png
from sbmlvax.report.view import Picture, Table


def fit_parts(tables: Mapping[str, pd.DataFrame], time_label: str) -> Iterator[Picture | Table]:
    """`tables` holds the fit's parameters, starts and measurements."""
    series = list(tables["measurements"].groupby(["scenario", "name"], sort=False))[:12]
    figure, grid = panels(len(series), 2 if len(series) in (2, 4) else 3)
    for axes, ((_, name), own) in zip(grid, series, strict=True):
        own = own.sort_values("time")
        axes.plot(own.time, own.measured, "o", markersize=3, color="#444444")
        axes.plot(own.time, own.fitted, color=GROUP_COLOURS[2], linewidth=2)
        label(axes, time_label, name)
    yield Picture("fit", "The data (points) and the best fit (line).", png(figure))

    values = np.sort(tables["starts"].negative_log_likelihood.to_numpy())
    values = values[np.isfinite(values)]
    figure, (axes,) = panels(1, height=2.2)
    axes.plot(np.arange(1, len(values) + 1), values - values[0], "o", color=GROUP_COLOURS[0])
    axes.set_yscale("symlog", linthresh=1)
    axes.set_ylim(-0.1, max(1, 2 * (values[-1] - values[0])))
    label(axes, "starts, best first", "log-likelihood behind the best")
    yield Picture(
        "fit_starts",
        f"Convergence of the fit. The best negative log-likelihood is {values[0]:.4f}.",
        png(figure),
    )
    parameters = tables["parameters"].rename(columns={"p025": "2.5%", "p975": "97.5%"})
    yield Table("The fitted parameters", list(parameters), parameters.to_numpy().tolist())
