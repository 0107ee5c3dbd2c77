"""The paper's own diagnostics of a plan, and its figures."""

import itertools
import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import sbmlvax

WORLDS = ("perm/comply", "perm/mix", "wane/comply", "wane/mix")
SETS = (("timing", 10), ("timing", 5), ("timing", 15), ("fatality", 10), ("contact", 10))
PLACES = {"1": "#332288", "2": "#CC6677"}
WORLD_COLOURS = ("#332288", "#DDCC77", "#44AA99", "#CC6677")


def curves_of(results: sbmlvax.Results, scenario: str, policy: str) -> pd.DataFrame:
    curves = results.table("curves")
    return curves[(curves.scenario == scenario) & (curves.policy == policy)]


def diagnostics(results: sbmlvax.Results, scenario: str, doses: pd.DataFrame) -> dict[str, float]:
    """`doses` are the optimal plan's rows of allocation.csv. Each period's rate stands at its middle."""
    wide = doses.pivot_table("doses_given", ["start", "end"], "group")
    start, end = (wide.index.get_level_values(name).to_numpy() for name in ("start", "end"))
    middle, (u1, u2) = (start + end) / 2, wide.to_numpy().T / (end - start)
    # The paper's measures are of a rate at each instant, which is furthest from pro rata at time 0.
    u1, u2 = (np.append(max(0, u[0] - middle[0] * (u[1] - u[0]) / (middle[1] - middle[0])), u) for u in (u1, u2))
    middle = np.append(0, middle)
    supply = results.value("doses_supplied", "optimal", scenario) / end[-1]
    optimal, rule = (curves_of(results, scenario, policy) for policy in ("optimal", "pro_rata"))
    n1, n2 = (np.interp(middle, optimal.time, optimal[f"living[{place}]"]) for place in PLACES)
    departure = ((n2 * u1 - n1 * u2) / (n1 + n2) / supply)[middle <= 3]

    cuts = [0, *(np.flatnonzero(np.diff(np.sign(departure))) + 1), len(departure)]
    kept = [(a, b) for a, b in itertools.pairwise(cuts) if np.abs(departure[a:b]).max() >= 0.02]
    ends = [b for (a, b), (c, _) in itertools.pairwise(kept) if departure[a] * departure[c] < 0]
    crossings = [
        middle[b - 1] + (middle[b] - middle[b - 1]) * departure[b - 1] / (departure[b - 1] - departure[b]) for b in ends
    ]

    nodes = np.append(0, 2 + 2 * np.polynomial.legendre.leggauss(60)[0])
    nodes = nodes[: np.flatnonzero(np.interp(nodes, middle, u1 + u2) >= 0.999 * supply).max(initial=1) + 1]
    relative = np.interp(nodes, middle, u1) / np.interp(nodes, rule.time, rule["courses[1]"]) - 1
    return {
        "max_deviation": np.abs(departure).max(),
        "first_priority": (1 if departure[kept[0][0]] > 0 else 2) if kept else np.nan,
        "switches": len(crossings),
        **{f"switch_{i}": time for i, time in enumerate(crossings, start=1)},
        **{f"share_1_at_{time}": np.interp(time, middle, u1) / supply for time in (0.25, 0.5, 1, 1.5, 2)},
        "deviation_variance": relative.var(ddof=1),
    }


def courses(results: sbmlvax.Results, family: str, capacity: int) -> Figure:
    figure = Figure(figsize=(9.5, 6.4), layout="constrained")
    grid = figure.subplots(3, 4, sharex=True, sharey="row")
    for column, world in zip(grid.T, WORLDS, strict=True):
        scenario = f"{family}/{world}/{capacity}"
        none = curves_of(results, scenario, "none")
        for (policy, dashes), (place, colour) in itertools.product(
            (("optimal", "-"), ("pro_rata", "--")), PLACES.items()
        ):
            own, style = curves_of(results, scenario, policy), {"color": colour, "linestyle": dashes}
            column[0].plot(own.time, own[f"courses[{place}]"], label=f"{policy}, jurisdiction {place}", **style)
            column[1].plot(own.time, own[f"infectious[{place}]"], **style)
            column[2].plot(
                own.time[1:],
                100 * (own[f"cases[{place}]"].to_numpy()[1:] / none[f"cases[{place}]"].to_numpy()[1:] - 1),
                **style,
            )
        column[0].set_title(world)
    for axes, unit in zip(
        grid[:, 0],
        ("courses per month\nand resident", "infectious\n(fraction)", "cases so far against\nno vaccine (%)"),
        strict=True,
    ):
        axes.set_ylabel(unit)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel("time (months)")
    return figure


def averted(results: sbmlvax.Results) -> Figure:
    figure = Figure(figsize=(9.5, 6), layout="constrained")
    grid = figure.subplots(3, 4, sharex=True, sharey="row")
    for axes, (capacity, world) in zip(grid.flat, itertools.product((5, 10, 15), WORLDS), strict=True):
        scenario = f"timing/{world}/{capacity}"
        none = curves_of(results, scenario, "none")
        for (policy, dashes), (place, colour) in itertools.product(
            (("optimal", "-"), ("pro_rata", "--")), PLACES.items()
        ):
            change = (
                curves_of(results, scenario, policy)[f"cases[{place}]"].to_numpy() - none[f"cases[{place}]"].to_numpy()
            )
            axes.plot(
                none.time,
                1e6 * change,
                color=colour,
                linestyle=dashes,
                label=f"{policy}, jurisdiction {place}",
            )
        axes.set_title(f"{world}, {capacity} %", fontsize=10)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel("time (months)")
    figure.supylabel("cases so far against no vaccine (per million)")
    return figure


def robustness(results: sbmlvax.Results, family: str, capacity: int, health: str) -> Figure:
    figure = Figure(figsize=(9.5, 3.1), layout="constrained")
    other = {"perm": "wane", "wane": "perm", "comply": "mix", "mix": "comply"}
    for axes, world in zip(figure.subplots(1, 4), WORLDS, strict=True):
        immunity, travel = world.split("/")
        plans = {
            "wrong immunity": (f"optimal@{other[immunity]}/{travel}", "s"),
            "wrong travel": (f"optimal@{immunity}/{other[travel]}", "o"),
            "both wrong": (f"optimal@{other[immunity]}/{other[travel]}", "*"),
            "pro rata": ("pro_rata", "^"),
        }
        for (name, (policy, marker)), colour in zip(plans.items(), WORLD_COLOURS, strict=True):
            point = (
                results.value(f"{q}_pct_vs_optimal", policy, f"{family}/{world}/{capacity}")
                for q in (health, "expenditure")
            )
            axes.plot(*point, marker, color=colour, markersize=9, label=name)
        axes.axhline(0, color="#bbbbbb", linewidth=1)
        axes.axvline(0, color="#bbbbbb", linewidth=1)
        axes.set_title(f"true: {world}", fontsize=10)
        axes.margins(0.15)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel(f"{health} against the true world's optimum (%)", fontsize=10)
    figure.axes[0].set_ylabel("expenditure against it (%)")
    return figure


def sweep(results: sbmlvax.Results, table: pd.DataFrame, name: str) -> Figure:
    figure = Figure(figsize=(9.5, 3), layout="constrained")
    grid = figure.subplots(1, 3)
    for world, colour in zip(WORLDS, WORLD_COLOURS, strict=True):
        scenarios = [s for s in table.index if s.startswith(f"timing/{world}/10/{name}=")]
        values = [float(scenario.rpartition("=")[2]) for scenario in scenarios]
        grid[0].plot(values, 100 * table.deviation_variance[scenarios], "o-", color=colour, label=world)
        for axes, quantity in zip(grid[1:], ("cases_pct_vs_pro_rata", "workability_ratio"), strict=True):
            axes.plot(values, [results.value(quantity, "optimal", s) for s in scenarios], "o-", color=colour)
    for axes, unit in zip(
        grid,
        ("deviation variance (x 100)", "cases against pro rata (%)", "workability / vaccine cost"),
        strict=True,
    ):
        axes.set(xlabel=name, ylabel=unit, xscale="log" if name == "cA" else "linear")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def main() -> None:
    results = sbmlvax.Results(sys.argv[1])
    plans = results.table("allocation").query("policy == 'optimal'").groupby("scenario", sort=False)
    table = pd.DataFrame({scenario: diagnostics(results, scenario, doses) for scenario, doses in plans}).T
    results.add_table(
        "diagnostics",
        table.rename_axis("scenario").reset_index(),
        "How each optimal plan departs from pro rata",
    )
    summary = results.table("summary")
    shown = summary[summary.scenario.isin([f"{family}/wane/mix/10" for family in ("timing", "fatality", "contact")])]
    for policy, caption in (
        ("parameter", "Rates per month, and R0"),
        ("burn_in", "The state at the end of the burn-in"),
    ):
        wide = shown[shown.policy == policy].pivot_table("value", "quantity", "scenario", sort=False)
        results.add_table(policy, wide.reset_index(), caption)
    for family, capacity in SETS:
        where = f"{family}, capacity {capacity} %"
        results.add_figure(
            f"courses_{family}_{capacity}",
            courses(results, family, capacity),
            f"The optimum and pro rata: {where}.",
        )
    results.add_figure("cases_per_million", averted(results), "Infectious person-months averted in the timing family.")
    for family, capacity, health in [*((f, c, "cases") for f, c in SETS), ("fatality", 10, "damages")]:
        figure = robustness(results, family, capacity, health)
        results.add_figure(
            f"robustness_{family}_{capacity}_{health}",
            figure,
            f"Plans made on wrong beliefs: {family}, capacity {capacity} %.",
        )
    for name in ("cA", "q"):
        results.add_figure(f"sweep_{name}", sweep(results, table, name), f"The optimal plan against {name}.")


if __name__ == "__main__":
    main()
