"""Figures and tables of how the answer holds: under chance, uncertain parameters, and other scenarios."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from sbmlvax.report.numbers import number, percent
from sbmlvax.report.style import GROUP_COLOURS, cut, drawn, grouped_bars, label, legend, panels
from sbmlvax.report.view import MOST_POLICIES_DRAWN, Picture, Table, View
from sbmlvax.results.spread import TIE
from sbmlvax.study.scenarios import BASELINE

MOST_SWEEPS, MOST_BARS = 6, 13


def _histograms(view: View, axes: Axes, samples: dict[str, np.ndarray]) -> None:
    every = np.concatenate(list(samples.values()))
    bins = (
        np.histogram_bin_edges(every, 45)
        if np.ptp(every) > 1e-9 * np.abs(every).max()
        else every[0] + np.array([-0.5, 0.5])
    )
    for policy, values in samples.items():
        axes.hist(values, bins.tolist(), histtype="step", linewidth=1.5, color=view.colour(policy))
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _spread_table(view: View, caption: str, spreads: pd.DataFrame, sample: str) -> Iterator[Table]:
    columns = [
        "policy",
        "quantity",
        "mean",
        "sd",
        "5% to 95%",
        "mean gain",
        "its 95% interval",
        f"{sample} worse off",
    ]
    for quantities, suffix in (
        ([view.objective], ""),
        ([group["quantity"] for group in view.groups], ", by group"),
    ):
        rows = [
            [view.name(r.policy), view.title_of(r.quantity), r.mean, r.sd, f"{number(r.p05)} to {number(r.p95)}"]
            + (
                [""] * 3
                if r.policy == view.baseline_of(r.policy)
                else [r.gain, f"{number(r.gain_low)} to {number(r.gain_high)}", percent(r.worse_off)]
            )
            for r in spreads[spreads.quantity.isin(quantities)].itertuples()
        ]
        if rows:
            yield Table(caption + suffix, columns, rows, folded=len(rows) > 15)


def chance(view: View) -> Iterator[Picture | Table | str]:
    runs, spec = view.table("stochastic"), view.study["stochastic"]
    if len(runs):
        steps = f", each of {spec['steps']:,} steps" * (spec["method"] == "tau-leap")
        yield (
            f"{spec['runs']:,} runs by the method {spec['method']}{steps}. "
            "Every policy meets the same random numbers, so gains are measured run by run."
        )
    for i, scenario in enumerate(dict.fromkeys(runs.scenario)):
        own, where = runs[runs.scenario == scenario], f" in {scenario}" * (scenario != BASELINE)
        policies = list(dict.fromkeys(own.policy))
        policies = [policy for policy in view.drawn if policy in policies] if len(policies) > 6 else policies
        quantities = list(
            dict.fromkeys([view.objective, *(group["quantity"] for group in view.groups if len(view.groups) <= 5)])
        )
        figure, grid = panels(len(quantities))
        for axes, quantity in zip(grid, quantities, strict=True):
            values = own[own.quantity == quantity]
            _histograms(view, axes, {policy: values.value[values.policy == policy].to_numpy() for policy in policies})
            for policy in policies:
                axes.axvline(view.value(quantity, policy, scenario), color=view.colour(policy), linestyle=":")
            label(axes, view.title_of(quantity), "runs", short="x")
        legend(figure, view.names(policies), [view.colour(policy) for policy in policies])
        yield Picture(
            "stochastic" + f"_{i + 1}" * (i > 0),
            f"The stochastic runs{where}. Dotted lines are the deterministic values.",
            drawn(figure),
        )
        yield from _spread_table(
            view, f"Spread and gain{where}", view.rows("stochastic_summary", scenario=scenario), "runs"
        )


def uncertainty(view: View) -> Iterator[Picture | Table | str]:
    draws = view.table("draws")
    if not len(draws):
        return
    counts = view.study["draws"]
    yield f"These figures are on {counts['judge']:,} fresh draws. Robust plans use {counts['optimise']:,} others."
    others = [policy for policy in view.drawn if policy != view.baseline]
    shown = [
        {"quantity": view.objective, "sign": view.study["sign"]},
        *(view.groups if len(view.groups) <= 5 else ()),
    ]
    if others:
        figure, grid = panels(len(shown))
        for axes, each in zip(grid, shown, strict=True):
            wide = draws[draws.quantity == each["quantity"]].pivot(index="draw", columns="policy", values="value")
            _histograms(view, axes, {p: each["sign"] * (wide[view.baseline] - wide[p]).to_numpy() for p in others})
            axes.axvline(0, color=view.colour(view.baseline), linewidth=1)
            label(axes, f"gain in {view.title_of(each['quantity'])}", "draws", short="x")
        legend(figure, view.names(others), [view.colour(policy) for policy in others])
        yield Picture(
            "draws",
            f"The gain over {view.quoted(view.baseline)} in each draw. Left of the line a policy does worse.",
            drawn(figure),
        )
    spreads = view.table("draws_summary")
    yield from _spread_table(view, "Over the draws", spreads, "draws")
    tails = spreads[spreads.quantity == view.objective]
    yield Table(
        f"The mean of the worst {percent(view.study['tail'])} of draws (CVaR)",
        ["policy", view.unit],
        [[view.name(row.policy), row.cvar] for row in tails.itertuples()],
    )
    yield from _information(view)


def _information(view: View) -> Iterator[Picture | str]:
    table = view.table("information")
    if not len(table):
        return
    if table.value.iloc[0] <= TIE * abs(view.value(view.objective, view.baseline)):
        yield "The same policy is best in every draw, so knowing the parameters better would not change the choice."
        return
    others = " No other parameter showed a value in these draws." if (table.value == 0).any() else ""
    table = table[table.value > 0].head(MOST_BARS).iloc[::-1]
    if len(table) == 1:
        yield (
            f"Learning all the parameters before choosing among these policies would gain {number(table.value.item())} "
            f"{view.unit}. No single parameter showed a value in these draws."
        )
        return
    figure, (axes,) = panels(1, height=0.6 + 0.25 * len(table))
    errors = [table.value - table.low, table.high - table.value]
    axes.barh(range(len(table)), table.value, xerr=errors, color=GROUP_COLOURS[2])
    axes.set_yticks(range(len(table)), [cut(view.name(name)) for name in table.name])
    label(axes, f"expected gain in {view.unit}", short="x")
    caption = (
        "The value of information: what would be gained by learning each parameter, or all of them, before choosing "
        f"among these policies. Lines are 95% intervals of the sampling error.{others}"
    )
    yield Picture("information", caption, drawn(figure))


def frontier(view: View) -> Iterator[Picture | Table]:
    table = view.table("frontier")
    if len(table):
        total = table.get(view.objective, table.objective)
        figure, (axes,) = panels(1)
        axes.plot(table.allowed_loss, total, "o-", color=GROUP_COLOURS[0])
        axes.axhline(view.value(view.objective, view.baseline), color=view.colour(view.baseline), linestyle=":")
        label(
            axes,
            f"largest loss allowed to any group ({view.groups[0]['unit'] if view.groups else view.unit})",
            view.unit,
            short="xy",
        )
        yield Picture(
            "frontier",
            "The best total for each loss that a group may be asked to bear. The dotted line is "
            f"{view.quoted(view.baseline)}.",
            drawn(figure),
        )
        rows = np.column_stack([table.allowed_loss, table.largest_loss.clip(lower=0), total]).tolist()
        yield Table("The frontier", ["loss allowed", "largest loss", view.unit], rows)


def scenarios(view: View) -> Iterator[Picture | Table]:
    yield from _sweeps(view)
    for method in view.study["methods"]:
        rows = view.table("summary").query("quantity == @view.objective and method == @method")
        if rows.scenario.nunique() > 1:
            wide = rows.pivot_table("value", "scenario", "policy", sort=False)
            wide = wide[wide.count().sort_values(ascending=False, kind="stable").index]
            wide = wide.rename(index=view.name, columns=view.name)
            yield Table(
                f"Each scenario's {view.unit}, by {method}",
                ["scenario", *wide],
                wide.reset_index().to_numpy().tolist(),
                len(wide) > 15,
            )


def _sweeps(view: View) -> Iterator[Picture]:
    """For each name, the sweep from the first scenario that has one."""
    swept: dict[str, dict[str, dict[float, str]]] = defaultdict(lambda: defaultdict(dict))
    for scenario, (stem, name, value) in view.study["sweeps"].items():
        if not np.isnan(position := pd.to_numeric(value, errors="coerce")):
            swept[name][stem][float(position)] = scenario
    sweeps = [(name, *next(iter(stems.items()))) for name, stems in swept.items()]
    if not (sweeps := [sweep for sweep in sweeps if len(sweep[2]) > 1][:MOST_SWEEPS]):
        return
    figure, grid = panels(2 * len(sweeps), 2, 2.3)
    policies = []
    for totals, gains, (name, stem, points) in zip(grid[::2], grid[1::2], sweeps, strict=True):
        xs = sorted(points)
        own = [p for p in view.study["policies"] if not np.isnan(view.value(view.objective, p, points[xs[0]]))]
        for policy in (
            own if len(own) <= MOST_POLICIES_DRAWN else [p for p in own if p in view.drawn or p not in view.policies]
        ):
            policies.append(policy)
            totals.plot(
                xs,
                [view.value(view.objective, policy, points[x]) for x in xs],
                "o-",
                color=view.colour(policy),
            )
            gains.plot(xs, [view.gain(policy, points[x]) for x in xs], "o-", color=view.colour(policy))
        for axes, unit in ((totals, view.unit), (gains, f"gain over {cut(view.name(view.baseline), 18)}")):
            if xs[0] > 0 and xs[-1] / xs[0] > 50:
                axes.set_xscale("log")
                axes.xaxis.set_minor_locator(NullLocator())
            label(axes, view.name(name), unit, stem * (stem != BASELINE), short="xy")
    policies = list(dict.fromkeys(policies))
    legend(figure, view.names(policies), [view.colour(policy) for policy in policies])
    caption = "One value changed at a time, with each plan made anew. The table has every scenario and policy."
    yield Picture("sweeps", caption, drawn(figure))


def regret(view: View) -> Iterator[Picture | Table]:
    for i, worlds in enumerate(view.study["worlds"]):
        table = pd.DataFrame(
            {w: {p: view.value("regret", p, w) for p in view.study["policies"]} for w in worlds}
        ).dropna()
        kinds = view.study["policies"]
        table = table.loc[
            [p for p in table.index if p == view.baseline or kinds[p]["kind"] == "replay" or kinds[p]["over"]]
        ]
        if not len(table):
            continue
        table = table.where(table.abs() > 1e-7 * abs(view.value(view.objective, view.baseline, worlds[0])), 0)
        if i == 0:
            figure, (axes,) = panels(1, height=3)
            colours = [view.colour(policy) for policy in table.index]
            grouped_bars(axes, [cut(world, 24) for world in view.names(worlds)], table.to_numpy(), colours)
            label(axes, "the true world", f"regret in {view.unit}")
            legend(figure, view.names(list(table.index)), colours)
            yield Picture("regret", "What each plan loses against the plan made for the true world.", drawn(figure))
        rows = table.assign(worst=table.max(axis=1)).rename(index=view.name).reset_index().to_numpy().tolist()
        yield Table(
            f"Regret in {worlds[0]} and its sister worlds", ["policy", *view.names(worlds), "worst"], rows, folded=i > 0
        )
