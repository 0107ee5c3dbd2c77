"""Whether a best campaign has earned its place against "highest incidence first".

Real outbreaks have shown that a model's choice of places is often no better than that rule's, and sometimes far worse.
So the plan is followed only if the draws speak for it, and any back-test does not speak against it.
"""

import math
from dataclasses import dataclass
from typing import Self

import pandas as pd

NEARLY_ALL = 0.95  # of a plan's gain: a simple rule that keeps so much is recommended in its place
FEWEST_WINS = 2 / 3  # of the draws; tuned on half of the dates of benchmarks/judge.py
WORST_RECORD = 0.9


@dataclass(frozen=True)
class Rivalry:
    plan: str
    rule: str
    kept: float  # the rule's mean gain, as a part of the plan's
    wins: float  # the part of the draws in which the plan does better
    record: float  # in the back-test, the cases in the forecast's places over those in the rule's; NaN without one

    @classmethod
    def of(cls, plan: str, rule: str, gains: pd.DataFrame, record: float) -> Self:
        """`gains` is [draw, policy]."""
        kept = gains[rule].mean() / gains[plan].mean() if gains[plan].mean() > 0 else math.inf
        return cls(plan, rule, float(kept), float((gains[plan] > gains[rule]).mean()), record)

    @property
    def objection(self) -> str:
        """Why the plan is not followed, as a clause about it. Empty if it is."""
        if self.kept >= NEARLY_ALL:
            return "gains hardly more on average" if self.kept < 1 else "gains no more on average"
        if self.wins < FEWEST_WINS:
            return f"does better in only {self.wins:.0%} of the draws"
        if self.record < WORST_RECORD:
            return "rests on forecasts that chose worse places in the back-test"
        return ""
