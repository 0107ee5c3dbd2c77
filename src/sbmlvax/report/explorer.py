"""The numbers behind the report's selectors, which scripts/report.js draws for any scenario and policy."""

from typing import Any

import numpy as np
import pandas as pd

from sbmlvax.model.calendar import DAYS_PER_UNIT
from sbmlvax.report.style import GROUP_COLOURS
from sbmlvax.report.view import View
from sbmlvax.study.scenarios import BASELINE

MOST_CURVE_NUMBERS, FEWEST_POINTS = 250_000, 30  # many scenarios get fewer points on each curve


def _rounded(values: object, digits: int = 4) -> list[float | None]:
    return [float(f"{v:.{digits}g}") if np.isfinite(v) else None for v in np.asarray(values, dtype=float).tolist()]


def _by_period(view: View, rows: pd.DataFrame, value: str) -> dict[str, Any]:
    several = rows.vaccine.nunique() > 1
    series = {
        view.name(group) + f", {view.name(vaccine)}" * several: _rounded(own[value], 6)
        for (vaccine, group), own in rows.groupby(["vaccine", "group"], sort=False)
    }
    periods = rows.drop_duplicates("start")
    spans = [view.span(start, end) for start, end in zip(periods.start, periods.end, strict=True)]
    return {
        "starts": _rounded(periods.start, 8),
        "ends": _rounded(periods.end, 8),
        "spans": spans,
        "series": list(series.items()),
    }


def clock_of(view: View) -> dict[str, Any]:
    """How a page's charts name a time."""
    first_day, days = str(view.calendar.start or ""), DAYS_PER_UNIT.get(view.time_unit, 1)
    return {"firstDay": first_day, "daysPerUnit": days, "label": view.time_label}


def explorer_data(view: View) -> dict[str, Any]:
    def of_first_method(name: str) -> list[tuple[tuple[str, str], pd.DataFrame]]:
        table = view.table(name)
        table = table[table.method == view.method] if "method" in table else table
        return list(table.groupby(["scenario", "policy"], sort=False)) if len(table) else []

    runs: dict[tuple[str, str], dict[str, Any]] = {}
    for (scenario, policy), rows in of_first_method("summary"):
        if policy in view.study["policies"]:
            values = list(zip(map(view.title_of, rows.quantity), _rounded(rows.value, 9), strict=True))
            runs[scenario, policy] = {"scenario": scenario, "policy": policy, "values": values}
    for name, key, value in (
        ("allocation", "doses", "doses_given"),
        ("rollout", "doses", "doses_given"),
        ("marginal", "marginal", "value"),
    ):
        for own, rows in of_first_method(name):
            runs[own][key] = _by_period(view, rows, value)
    curves = view.table("curves")
    names = list(curves.iloc[:, 4:].select_dtypes("number"))
    for own, rows in of_first_method("curves"):
        count = max(FEWEST_POINTS, min(len(rows), MOST_CURVE_NUMBERS // max(1, len(runs) * len(names))))
        rows = rows.iloc[np.unique(np.linspace(0, len(rows) - 1, count).round().astype(int))]
        runs[own]["curves"] = {
            "times": _rounded(rows.time),
            "series": [(view.name(n), _rounded(rows[n])) for n in names],
        }
    return {
        "runs": list(runs.values()),
        "names": [(name, view.name(name)) for name in dict.fromkeys(name for own in runs for name in own)],
        "first": [BASELINE, view.recommended],
        "baseline": view.baseline,
        "policyColours": [(policy, view.colour(policy)) for policy in view.study["policies"]],
        "groupColours": GROUP_COLOURS,
        "timeUnit": view.time_unit,
        "unit": view.unit,
        "clock": clock_of(view),
    }
