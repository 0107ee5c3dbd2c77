"""A study's results as the report looks at them: which policies to show, and in what words."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from sbmlvax.report.folder import Results
from sbmlvax.study.scenarios import BASELINE

MOST_POLICIES_DRAWN = 6


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Table:
    caption: str
    columns: list[str]
    rows: list[list[Any]]
    folded: bool = False  # shown only on request


@dataclass
class Section:
    title: str
    parts: list[str | Picture | Table] = field(default_factory=list)


def number(value: float) -> str:
    """Whole from a thousand on, else to four digits."""
    if not math.isfinite(value):
        return ""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def percent(part: float) -> str:
    return f"{100 * part:.{2 if abs(part) < 0.1 else 3}g}%"


class View:
    def __init__(self, results: Results) -> None:
        self.results, self.table, self.colour = results, results.table, results.colour
        self.study: dict[str, Any] = results.provenance["study"]
        self.baseline: str = self.study["baseline"]
        self.objective: str = self.study["objective"]
        self.unit: str = self.study["unit"]
        self.method: str = self.study["methods"][0]
        self.groups: list[dict[str, Any]] = self.study["groups"]
        self.time_unit: str = self.study["time_unit"] or "time"
        self.time_label = f"time ({self.time_unit}s)" if self.study["time_unit"] else "time (the model's unit)"

    def value(self, quantity: str, policy: str, scenario: str = BASELINE) -> float:
        try:
            return self.results.value(quantity, policy, scenario)
        except KeyError:
            return math.nan

    def gain(self, policy: str, scenario: str = BASELINE, group: dict[str, Any] | None = None) -> float:
        """Over the baseline policy; 0 if it is no more than the solver's rounding."""
        quantity, sign = (group["quantity"], group["sign"]) if group else (self.objective, self.study["sign"])
        before = self.value(quantity, self.baseline, scenario)
        gain: float = sign * (before - self.value(quantity, policy, scenario))
        return 0.0 if abs(gain) <= (1e-6 if group else 1e-9) * abs(before) else gain

    def rows(self, name: str, **where: object) -> pd.DataFrame:
        """A table's rows for the baseline scenario and the first method, unless `where` says otherwise."""
        table = self.table(name)
        for column, wanted in ({"scenario": BASELINE, "method": self.method} | where).items():
            table = table[table[column] == wanted] if column in table else table
        return table

    @cached_property
    def policies(self) -> list[str]:
        """Those of the baseline scenario."""
        return [name for name in self.study["policies"] if not math.isnan(self.value(self.objective, name))]

    @cached_property
    def optimised(self) -> list[str]:
        return [name for name in self.policies if self.study["policies"][name]["kind"] == "optimised"]

    @cached_property
    def recommended(self) -> str:
        """The study's choice; else the best plan, preferring those made to be robust and those with constraints."""
        if self.study["recommend"] in self.policies:
            return str(self.study["recommend"])

        def preference(name: str) -> tuple[bool, bool, bool, float]:
            policy = self.study["policies"][name]
            return not policy["own_objective"], bool(policy["over"]), policy["constrained"], self.gain(name)

        return max(self.optimised or self.policies, key=preference)

    @cached_property
    def drawn(self) -> list[str]:
        """The baseline, the recommended policy and the other plans, filled up with the best fixed ones."""
        fixed = sorted(self.policies, key=self.gain, reverse=True)[: 3 if len(self.optimised) < 4 else 0]
        return list(dict.fromkeys([self.baseline, self.recommended, *self.optimised, *fixed]))[:MOST_POLICIES_DRAWN]
