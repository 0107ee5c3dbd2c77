"""Whether a best campaign has earned its place against "highest incidence first".

On real outbreaks, no way of choosing places by the model has done better than that rule, and single plans have done
far worse. So the plan is followed only where the draws leave little doubt, and the back-test bears its forecasts out.
"""

import math
from dataclasses import dataclass
from typing import Self

import pandas as pd

from sbmlvax.search.steadiness import NEARLY_ALL

FEWEST_WINS = 0.9  # of the draws. With two in three, the plans lost to the rule on the dates that were tuned on


@dataclass(frozen=True)
class Rivalry:
    plan: str
    rule: str
    kept: float  # the rule's mean gain, as a part of the plan's
    wins: float  # the part of the draws in which the plan does better
    # In the back-test, the cases in the forecast's places over those in the rule's. None if the study asks for no
    # back-test, and NaN if its counts are too few for one.
    record: float | None
    is_doubted: bool = False  # the fit is poor, or has failed its back-test

    @classmethod
    def of(cls, plan: str, rule: str, gains: pd.DataFrame, record: float | None, *, is_doubted: bool = False) -> Self:
        """`gains` is [draw, policy]."""
        kept = gains[rule].mean() / gains[plan].mean() if gains[plan].mean() > 0 else math.inf
        return cls(plan, rule, float(kept), float((gains[plan] > gains[rule]).mean()), record, is_doubted)

    @property
    def objection(self) -> str:
        """Why the plan is not followed, as a key. Empty if it is."""
        if self.kept >= NEARLY_ALL:
            return "little_more"
        if self.wins < FEWEST_WINS:
            return "few_wins"
        if self.is_doubted:
            return "doubted"
        if self.record is not None and math.isnan(self.record):
            return "untested"
        if self.record is not None and self.record < 1 - 1e-9:
            return "worse_places"
        return ""
