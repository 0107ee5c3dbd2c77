"""A study's results as the report looks at them: which policies to show, and in what words."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from sbmlvax.model.calendar import DAYS_PER_UNIT, Calendar
from sbmlvax.report.folder import Results
from sbmlvax.report.numbers import number
from sbmlvax.study.ledger.courses import split_dose_label
from sbmlvax.study.scenarios import BASELINE

MOST_POLICIES_DRAWN = 6
NOISE = 1e-6  # of a value: a smaller difference is the solver's rounding
MONTHS = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
)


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


@dataclass(frozen=True)
class Steps:
    """A numbered list."""

    items: list[str]


Part = str | Picture | Table | Steps


@dataclass
class Section:
    title: str
    parts: list[Part] = field(default_factory=list)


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
        self.today: float = self.study.get("today", 0.0)
        first_day = date.fromisoformat(self.study["first_day"]) if self.study["first_day"] else None
        self.calendar = Calendar(first_day if self.time_unit in DAYS_PER_UNIT else None, self.time_unit)
        self._labels: dict[str, str] = self.study.get("labels", {})
        self.quantities: dict[str, dict[str, Any]] = self.study.get("quantities", {})
        self.unit = self.unit_of(self.objective, self.unit)

    def name(self, name: str) -> str:
        """The study's words for a policy, scenario, group or vaccine; else the name without its underscores."""
        if name in self._labels:
            return self._labels[name]
        vaccine, ordinal = split_dose_label(name)
        if vaccine != name:
            return f"{self.name(vaccine)}, {ordinal} dose"
        return "/".join(self._labels.get(part, part.replace("_", " ")) for part in name.split("/"))

    def names(self, names: Iterable[str]) -> list[str]:
        return [self.name(name) for name in names]

    def quoted(self, policy: str) -> str:
        """A policy's name in a sentence."""
        return "pro rata" if self.name(policy) == "pro rata" else f"\u201c{self.name(policy)}\u201d"

    def unit_of(self, quantity: str, otherwise: str = "") -> str:
        """What a quantity counts, such as deaths."""
        described = self.quantities.get(quantity, {})
        for key in (quantity, described.get("family")):
            if key in self._labels:
                return self._labels[key]
        return str(described.get("unit") or otherwise or quantity.removesuffix("_total")).replace("_", " ")

    def title_of(self, quantity: str) -> str:
        """The same as a heading, with its group, and with its name if its unit does not say that."""
        described = self.quantities.get(quantity)
        if described is None or quantity in self._labels:
            return self.name(quantity if quantity in self._labels else quantity.removesuffix("_total"))
        name, unit = self.name(described["family"].removesuffix("_total")), self.unit_of(quantity)
        return name + f" ({unit})" * (unit != name) + f", {self.name(described['group'])}" * bool(described["group"])

    def day(self, time: float, *, is_end: bool = False) -> str:
        """'4 January 2021', or 'day 28' in a study without dates. An end names the last day before it."""
        if self.calendar.start is None:
            return f"{self.time_unit} {number(time)}"
        day = self.calendar.day_until(time) if is_end else self.calendar.day_from(time)
        return f"{day.day} {MONTHS[day.month - 1]} {day.year}"

    def span(self, start: float, end: float) -> str:
        """'4 January to 3 May 2021', or 'day 0 to 28'."""
        first, last = self.day(start), self.day(end, is_end=True)
        if start == end or first == last:
            return first
        if self.calendar.start is None:
            return f"{first} to {number(end)}"
        return f"{first.removesuffix(last[-5:])} to {last}"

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
        return 0.0 if abs(gain) <= NOISE * abs(before) else gain

    def rows(self, name: str, **where: object) -> pd.DataFrame:
        """A table's rows for the baseline scenario and the first method, unless `where` says otherwise."""
        table = self.table(name)
        for column, wanted in ({"scenario": BASELINE, "method": self.method} | where).items():
            table = table[table[column] == wanted] if column in table else table
        return table

    def doses(self, policy: str) -> pd.DataFrame:
        """A policy's doses in the baseline scenario, on the shortest periods that the results have."""
        weekly = self.rows("rollout", policy=policy)
        return weekly if len(weekly) else self.rows("allocation", policy=policy)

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

        campaigns = [name for name in self.policies if len(self.rows("request", policy=name))]
        if campaigns:  # only these come with a calendar that teams can follow
            return max([name for name in campaigns if name in self.optimised] or campaigns, key=preference)
        best = max(self.optimised or self.policies, key=preference)
        # An order is easier to follow than a schedule, so it wins a tie.
        ties = [
            name
            for name in self.optimised
            if preference(name)[:3] == preference(best)[:3]
            and self.gain(name) >= self.gain(best) - 1e-4 * abs(self.gain(best))
        ]
        return next((name for name in ties if self.study["policies"][name].get("order")), best)

    @cached_property
    def drawn(self) -> list[str]:
        """The baseline, the recommended policy and the other plans, filled up with the best fixed ones."""
        fixed = sorted(self.policies, key=self.gain, reverse=True)[: 3 if len(self.optimised) < 4 else 0]
        return list(dict.fromkeys([self.baseline, self.recommended, *self.optimised, *fixed]))[:MOST_POLICIES_DRAWN]
