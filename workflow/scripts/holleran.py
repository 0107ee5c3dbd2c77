"""The paper's Table 5 and its figures 2, 3 and B.4."""

import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import sbmlvax

POLICIES = ("donor_first", "nondonor_first")
CURVES = ("susceptible", "vaccinated", "infectious", "deaths", "doses", "cases")
AREAS = {"donor": "#332288", "nondonor": "#CC6677"}


def verdicts(results: sbmlvax.Results) -> pd.DataFrame:
    rows = []
    for scenario in results.table("summary").scenario.unique():
        for method in ("euler", "amici"):
            best = POLICIES[not results.value("donor_first_is_best", "compare", scenario, method)]
            outcomes = [
                results.value(q, best, scenario, method) for q in ("donor_deaths", "total_deaths", "variant_day")
            ]
            rows.append([scenario, method, best, *outcomes])
    return pd.DataFrame(
        rows,
        columns=["scenario", "method", "best for the donor", "donor deaths", "total deaths", "variant day"],
    )


def course(results: sbmlvax.Results, policy: str) -> Figure:
    curves = results.table("curves").query("scenario == 'baseline' and method == 'euler' and policy == @policy")
    emerges = results.value("variant_day", policy, method="euler")
    figure = Figure(figsize=(9.5, 5), layout="constrained")
    for axes, name in zip(figure.subplots(2, 3, sharex=True).flat, CURVES, strict=True):
        for area, colour in AREAS.items():
            axes.plot(curves.time, curves[f"{name}[{area}]"], color=colour, label=area)
            axes.axvline(emerges + results.value(f"L_{area}", "parameter"), color=colour, linestyle=":")
        axes.set(title=name + " so far" * (name in CURVES[3:]), ylabel="doses" if name == "doses" else "people")
    figure.axes[0].legend()
    figure.supxlabel("time (days)")
    return figure


def takeover(results: sbmlvax.Results, emerges: float = 55, half_time: float = 45) -> Figure:
    days = np.linspace(0, 180, 721)
    growth = results.value("k", "parameter") * results.value("T_D", "parameter") / half_time
    share = (days >= emerges) / (1 + np.exp(-growth * (days - emerges - half_time)))
    figure = Figure(figsize=(9.5, 2.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(
        days,
        results.value("a_0", "parameter") + results.value("da", "parameter") * share,
        color=AREAS["nondonor"],
    )
    axes.set(xlabel="time (days)", ylabel="transmission (per day)")
    return figure


def main() -> None:
    results = sbmlvax.Results(sys.argv[1])
    for policy in POLICIES:
        caption = f"The baseline under {policy}, in daily steps. Dotted lines mark when the variant reaches each area."
        results.add_figure(f"course_{policy}", course(results, policy), caption)
    caption = (
        "Transmission in the nondonor area, for a variant that emerges on day 55 and is half of cases 45 days later."
    )
    results.add_figure("takeover", takeover(results), caption)
    results.add_table("verdicts", verdicts(results), "The better priority policy for the donor, in each scenario")
    thresholds = results.table("summary").query("scenario == 'baseline' and quantity.str.startswith('critical_')")
    results.add_table(
        "thresholds",
        thresholds[["quantity", "value"]],
        "Herd-immunity thresholds, by area, status and the variant's per cent",
    )


if __name__ == "__main__":
    main()
