"""The numbers that the brief may quote. Each is a claim: one quantity in two whole runs that differ in one thing."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sbmlvax.report.numbers import apart, between, percent, rough
from sbmlvax.report.view import View


@dataclass(frozen=True)
class Claim:
    before: float
    after: float
    sign: int  # 1 if lower is better
    unit: str
    noise: float = 0.0  # a smaller difference is the solver's rounding
    spread: tuple[float, float] | None = None  # of the gain, in nine draws of ten

    @property
    def gain(self) -> float:
        gain = self.sign * (self.before - self.after)
        return 0.0 if abs(gain) <= self.noise else gain

    def change(self, *, would: bool = False) -> str:
        """'saves about 12 lives', or 'would lower cost by about 12'."""
        size = rough(abs(self.gain))
        if not self.gain:
            verb, rest = "change", "nothing"
        elif self.sign > 0 and re.fullmatch(r"(\w+ )?deaths", self.unit):
            verb, rest = "save" if self.gain > 0 else "cost", f"about {size} {'life' if size == '1' else 'lives'}"
        else:
            verb, rest = "lower" if self.after < self.before else "raise", f"{self.unit} by about {size}"
        return f"would {verb} {rest}" if would else f"{verb}s {rest}"

    def as_part(self) -> str:
        """' (12%)'"""
        return f" ({percent(abs(self.gain / self.before))})" if self.before and self.gain else ""

    def both(self) -> str:
        """'88 instead of 100'"""
        return " instead of ".join(apart(self.after, self.before)) if self.gain else rough(self.before)

    def with_spread(self) -> str:
        """'12 (3 to 30)'"""
        return rough(self.gain) + (f" ({between(*self.spread)})" if self.spread else "")


def against(view: View, policy: str, other: str) -> Claim:
    """In the objective, from today on."""
    sign, so_far = view.study["sign"], view.expected(f"{view.objective}_before_today", other) if view.today else 0.0
    before, after = (view.expected(view.objective, name) - so_far for name in (other, policy))
    spread, draws = None, view.in_draws(view.objective)
    if policy in draws and other in draws:
        low, high = np.quantile(sign * (draws[other] - draws[policy]), [0.05, 0.95])
        spread = float(low), float(high)
    return Claim(before, after, sign, view.unit, view.noise(view.objective), spread)


def for_a_group(view: View, policy: str, group: dict[str, Any]) -> Claim:
    """Against the baseline."""
    quantity = group["quantity"]
    before, after = (view.expected(quantity, name) for name in (view.baseline, policy))
    return Claim(before, after, group["sign"], view.unit_of(quantity, group["unit"]), view.noise(quantity))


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
