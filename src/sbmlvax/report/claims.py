"""The numbers that the brief may quote. Each is a claim: one quantity in two whole runs that differ in one thing."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sbmlvax.report.view import View


@dataclass(frozen=True)
class Claim:
    before: float
    after: float
    sign: int  # 1 if lower is better
    unit: str
    noise: float = 0.0  # a smaller difference is the solver's rounding
    spread: tuple[float, float] | None = None  # the 90% interval of the gain, over the draws

    @property
    def gain(self) -> float:
        gain = self.sign * (self.before - self.after)
        return 0.0 if abs(gain) <= self.noise else gain


def against(view: View, policy: str, other: str) -> Claim:
    """In the objective, from today on."""
    sign = view.study["sign"]
    before, after = (view.from_today(name) for name in (other, policy))
    spread = _spread(view, view.objective, sign, policy, other)
    return Claim(before, after, sign, view.unit, view.noise(view.objective), spread)


def _spread(view: View, quantity: str, sign: int, policy: str, other: str) -> tuple[float, float] | None:
    draws = view.in_draws(quantity)
    if policy not in draws or other not in draws:
        return None
    low, high = np.quantile(sign * (draws[other] - draws[policy]), [0.05, 0.95])
    return float(low), float(high)


def of_outcome(view: View, policy: str, quantity: str, sign: int, unit: str) -> Claim:
    """Against the baseline. Its two totals include the past, so only its gain is quoted."""
    before, after = (view.expected(quantity, name) for name in (view.baseline, policy))
    spread = _spread(view, quantity, sign, policy, view.baseline)
    return Claim(before, after, sign, view.unit_of(quantity, unit), view.noise(quantity), spread)


def for_a_group(view: View, policy: str, group: dict[str, Any]) -> Claim:
    return of_outcome(view, policy, group["quantity"], group["sign"], group["unit"])


def deaths(view: View) -> Claim | None:
    """Of the recommended policy, if the study counts deaths beside its objective."""
    quantity = view.deaths
    return of_outcome(view, view.recommended, quantity, 1, "deaths") if quantity else None


def of_rerun(view: View, change: str) -> tuple[Claim, float] | None:
    """Of the recommended policy, with the size of the change. None if reruns.csv lacks it."""
    rows = view.rows("reruns", policy=view.recommended, change=change, objective=view.objective)
    if not len(rows):
        return None
    row = rows.iloc[0]
    return Claim(row.before, row.after, view.study["sign"], view.unit, view.noise(view.objective)), float(row["size"])


def of_question(view: View, row: pd.Series) -> Claim:
    """A row of questions.csv, whose numbers are signed so that lower is better."""
    sign, spread = view.study["sign"], None if math.isnan(row.low) else (row.low, row.high)
    return Claim(
        sign * row.without, sign * (row.without - row.value), sign, view.unit, view.noise(view.objective), spread
    )
