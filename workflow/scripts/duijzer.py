"""The article's three tables and its figures."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import sbmlvax

GRAMMAR = Path(__file__).resolve().parents[2] / "models" / "grammar"
COLOURS = ("#332288", "#44AA99", "#CC6677")
FRACTIONS = {"f_inflection": ":", "f_dose_optimal": "-.", "f_critical": "--"}


def tables(results: sbmlvax.Results) -> None:
    closed = results.table("summary").query("method == 'closed_form'")
    split = closed[closed.scenario.str.contains(";V=")]
    doses = split.query("policy == 'optimal' and quantity in ['doses_1', 'doses_2', 'doses_3', 'gap']")
    wide = doses.pivot_table("value", "scenario", "quantity", sort=False)
    results.add_table("table_1", wide.reset_index(), "Table 1: the certified doses for each population, and the gap")
    wide = closed[closed.quantity.isin(FRACTIONS)].pivot_table("value", "scenario", "quantity", sort=False)
    results.add_table("table_2", wide.reset_index(), "Table 2: the three fractions")
    wide = split.query("quantity == 'additional_herd_effect'").pivot_table("value", "scenario", "policy", sort=False)
    wide["optimal over pro rata (%)"] = [
        results.value("improvement_over_pro_rata_pct", "optimal", s, "closed_form") for s in wide.index
    ]
    searched = results.table("summary").query(
        "method == 'amici' and policy == 'optimal' and quantity == 'additional_herd_effect'"
    )
    wide["general optimiser, by AMICI"] = searched.set_index("scenario").value
    results.add_table("table_3", wide.reset_index(), "Table 3: the additional herd effect")


def time_course() -> Figure:
    """beta = 3 and gamma = 1.5, with a pulse when 95 % are still susceptible."""

    def run(start: dict[str, float], until: float) -> pd.DataFrame:
        changes = {"N": 1, "sigma": 2, "gamma": 1.5, **start}
        return sbmlvax.simulate(GRAMMAR / "duijzer.yaml", until, points=2001, changes=changes, method="rk4")

    before = run({"s0": 1 - 1e-6, "i0": 1e-6}, 8)
    pulse = np.interp(-0.95, -before.S_1, before.time)
    infectious, before = np.interp(pulse, before.time, before.I_1), before[before.time <= pulse]
    figure = Figure(figsize=(9.5, 3), layout="constrained")
    for axes, fraction in zip(figure.subplots(1, 3, sharey=True), (0, 0.1, 0.4), strict=True):
        after = run({"s0": 0.95 - fraction, "i0": infectious}, 20 - pulse)
        whole = pd.concat([before, after.assign(time=after.time + pulse)])
        for state, colour, name in zip("SIR", COLOURS, ("susceptible", "infectious", "immune"), strict=True):
            axes.plot(whole.time, whole[f"{state}_1"], color=colour, label=name)
        axes.set(title=f"f = {fraction}: G = {sbmlvax.HerdEffect(2, 0.95, infectious)(fraction):.3f}", xlabel="time")
    figure.axes[0].set_ylabel("fraction")
    figure.axes[0].legend(frameon=False)
    return figure


def herd_effect() -> Figure:
    herd, f = sbmlvax.HerdEffect(3, 0.99, 0.01), np.linspace(0, 0.99, 2000)
    figure = Figure(figsize=(9.5, 3.4), layout="constrained")
    shares, curve, slopes = figure.subplots(1, 3)
    shares.stackplot(
        f, herd(f), f, 1 - f - herd(f), labels=["herd effect G", "vaccinated f", "infected Z"], colors=COLOURS
    )
    shares.set(ylabel="fraction of the population", title="Who ends where")
    curve.plot(f, herd(f), color=COLOURS[0])
    marks = (herd.inflection, herd.dose_optimal, herd.critical)
    for (name, dashes), fraction in zip(FRACTIONS.items(), marks, strict=True):
        curve.axvline(fraction, color="#777777", linestyle=dashes, linewidth=1, label=name[2:].replace("_", "-"))
    curve.plot([0, marks[1]], herd([0, marks[1]]), color=COLOURS[2])
    curve.set(ylabel="herd effect G", title=f"C = {herd.convexity_threshold:.4f}")
    slope = herd.per_dose(marks[1])
    convex = f[f < marks[0]]
    points = np.array([np.interp(slope, herd.slope(convex), convex), marks[1]])
    slopes.plot(f, herd(f), color=COLOURS[0])
    slopes.plot(points, herd(points), "o", color=COLOURS[2])
    for point in points:
        slopes.plot([point - 0.15, point + 0.15], herd(point) + slope * np.array([-0.15, 0.15]), color=COLOURS[2])
    beyond = (herd(marks[2]) - herd(marks[1])) / (marks[2] - marks[1])
    slopes.set(ylabel="herd effect G", title="Two points of equal slope")
    slopes.text(
        0.02,
        0.98,
        f"G per dose:\n{slope:.2f} to dose-optimal\n{beyond:.2f} on to critical",
        va="top",
        fontsize=8,
        transform=slopes.transAxes,
    )
    for axes in (shares, curve):
        axes.legend(fontsize=8, loc="upper left")
    figure.supxlabel("fraction vaccinated, f")
    return figure


def switching(results: sbmlvax.Results) -> Figure:
    stockpiles = np.arange(250, 35_001, 250)
    splits = [
        sbmlvax.stockpile(GRAMMAR / "three_pop.csv", doses)[1].query("policy == 'optimal'") for doses in stockpiles
    ]
    doses = np.array([split.doses_given for split in splits])
    figure = Figure(figsize=(9.5, 3.2), layout="constrained")
    for j, (axes, people) in enumerate(
        zip(figure.subplots(1, 3), pd.read_csv(GRAMMAR / "three_pop.csv").population, strict=True)
    ):
        axes.plot(stockpiles, doses[:, j], ".", color=COLOURS[j])
        for name, dashes in FRACTIONS.items():
            level = people * results.value(f"{name}_{j + 1}", "", "three_pop")
            axes.axhline(level, color="#777777", linestyle=dashes, linewidth=1, label=name[2:].replace("_", "-"))
        axes.set(title=f"population {j + 1}", xlabel="stockpile (doses)", ylabel="optimal doses")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def main() -> None:
    results = sbmlvax.Results(sys.argv[1])
    tables(results)
    results.add_figure("time_course", time_course(), "A small pulse delays the peak and a large one brings it forward.")
    results.add_figure(
        "herd_effect", herd_effect(), "The herd effect for R0 = 3, with 99 % susceptible and 1 % infectious."
    )
    results.add_figure(
        "switching",
        switching(results),
        "As the stockpile grows, the certified optimum jumps between populations.",
    )


if __name__ == "__main__":
    main()
