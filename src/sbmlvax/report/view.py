"""A study's results as the report looks at them: which policies to show, and in what words."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sbmlvax.fit.forecast import COMPARED, Skill
from sbmlvax.inputs.migration import migrate_table
from sbmlvax.model.calendar import DAYS_PER_UNIT, Calendar
from sbmlvax.policy.kinds.best_campaign import REQUEST
from sbmlvax.policy.kinds.carrying_on import SIGNED, WINDING_UP
from sbmlvax.policy.kinds.what_if import NAME as WHAT_IF
from sbmlvax.report.folder import Results
from sbmlvax.report.numbers import number
from sbmlvax.report.rivalry import Rivalry
from sbmlvax.report.style import Image
from sbmlvax.results.names import GUESS
from sbmlvax.search.steadiness import NEARLY_ALL, is_worth_a_change
from sbmlvax.study.ledger.courses import split_dose_label
from sbmlvax.study.scenarios import BASELINE

MOST_POLICIES_DRAWN = 6
NOISE, LEAST_NOISE = 1e-6, 1e-8  # of a value: the solver's rounding lies between these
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
    image: Image

    @property
    def files(self) -> dict[str, str | bytes]:
        return {f"{self.name}.png": self.image.png} | ({f"{self.name}.svg": self.image.svg} if self.image.svg else {})


@dataclass(frozen=True)
class Table:
    caption: str
    columns: list[str]
    rows: list[list[Any]]
    folded: bool = False  # shown only on request


@dataclass(frozen=True)
class SideBySide:
    """Small pictures in a row, which wraps on a phone."""

    pictures: list[Picture]


Part = str | Picture | SideBySide | Table


@dataclass
class Section:
    title: str
    parts: list[Part] = field(default_factory=list)


def noise_among(values: Iterable[float]) -> float:
    """A smaller difference between these is none. Where all differ by little, a large total must not hide that."""
    known = [value for value in values if not math.isnan(value)] or [0.0]
    size = max(map(abs, known))
    return min(NOISE * size, max(LEAST_NOISE * size, 1e-3 * (max(known) - min(known))))


class View:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.colour = results.colour
        self.study: dict[str, Any] = results.provenance["study"]
        self.chosen: str = self.study["recommend"]
        self.baseline = self.baseline_of(self.chosen)
        self.objective: str = self.study["objective"]
        self.unit: str = self.study["unit"]
        self.method: str = self.study["methods"][0]
        self.groups: list[dict[str, Any]] = self.study["groups"]
        self.time_unit: str = self.study["time_unit"] or "time"
        self.time_label = f"time ({self.time_unit}s)" if self.study["time_unit"] else "time (the model's unit)"
        self.today: float = self.study["today"]
        first_day = date.fromisoformat(self.study["first_day"]) if self.study["first_day"] else None
        self.calendar = Calendar(first_day if self.time_unit in DAYS_PER_UNIT else None, self.time_unit)
        self._labels: dict[str, str] = self.study["labels"]
        self.quantities: dict[str, dict[str, Any]] = self.study["quantities"]
        self._in_draws: dict[str, pd.DataFrame] = {}
        self.unit = self.unit_of(self.objective, self.unit)

    def baseline_of(self, policy: str) -> str:
        """A `what_if` with other values has its own, which has those values too."""
        return str(self.study["policies"].get(policy, {}).get("own_baseline") or self.study["baseline"])

    def table(self, name: str) -> pd.DataFrame:
        return migrate_table(name, self.results.table(name))

    def name(self, name: str) -> str:
        """Its label. A policy that runs under other values than the brief's says so, as it has a namesake."""
        if name not in self.study["policies"] or self.baseline_of(name) == self.baseline or self.is_the_what_if(name):
            return self.label(name)
        has_what_if_values = self.study["policies"][name]["own_baseline"]
        return f"{self.label(name)} ({'what if' if has_what_if_values else 'original values'})"

    def label(self, name: str) -> str:
        """The study's words for a policy, scenario, group or vaccine; else the name without its underscores."""
        if name in self._labels:
            return self._labels[name]
        if name != WHAT_IF and (source := self.study["policies"].get(name, {}).get("source")):
            return self.label(source)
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

    def in_draws(self, quantity: str) -> pd.DataFrame:
        """[draw, policy]; empty without draws."""
        if quantity not in self._in_draws:
            draws = self.table("draws")
            own = draws[draws.quantity == quantity] if len(draws) else draws
            self._in_draws[quantity] = own.pivot(index="draw", columns="policy", values="value") if len(own) else own
        return self._in_draws[quantity]

    @property
    def quotes_means(self) -> bool:
        """Where there are draws, every total is their mean."""
        return bool(self.study["draws"])

    def expected(self, quantity: str, policy: str) -> float:
        """The value that the report quotes. What is not worked out for each draw, such as doses, has no mean."""
        mean = self.value(f"{quantity}_mean", policy) if self.quotes_means else math.nan
        return self.value(quantity, policy) if math.isnan(mean) else mean

    def from_today(self, policy: str) -> float:
        """The objective, without the part that is past."""
        past = f"{self.objective}_before_today"
        so_far = np.nan_to_num(self.expected(past, policy)) if self.today else 0.0
        return self.expected(self.objective, policy) - float(so_far)

    @property
    def deaths(self) -> str:
        """The outcome that counts them, if it is not the objective."""
        found = (name for name in self.study["outcomes"] if name.removesuffix("_total").lower() in ("deaths", "dead"))
        return next((name for name in found if name != self.objective), "")

    @cached_property
    def assumptions(self) -> pd.DataFrame:
        """The values that the study states: not those that follow from them, nor each place's fitted ones."""
        table = self.table("assumptions").reindex(columns=["name", "group", "value", "source", "is_derived"])
        is_internal = table.is_derived.eq(True) | ((table.source == "fitted") & (table.group != ""))
        return table[~is_internal].drop(columns="is_derived")

    @cached_property
    def guesses(self) -> list[str]:
        table = self.table("assumptions")
        return list(dict.fromkeys(table.name[table.source.str.startswith(GUESS)])) if len(table) else []

    @property
    def is_campaign(self) -> bool:
        """Whether the recommended policy is one."""
        return bool(len(self.table("request")) and len(self.rows("request", policy=self.recommended)))

    @cached_property
    def visits(self) -> pd.DataFrame:
        """The recommended calendar."""
        return self.rows("campaign", policy=self.recommended)

    @property
    def terms(self) -> dict[str, float]:
        """Of the campaign, as far as the results have them."""
        return dict(self.study["campaign"]["terms"]) if self.study["campaign"] else {}

    @property
    def under_way(self) -> list[str]:
        """The places where the recommended calendar goes on with a signed visit."""
        going_on = set(self.visits.group[self.visits.start <= self.today + 1e-9])
        return [place for place in (self.study["campaign"] or {}).get("under_way", ()) if place in going_on]

    def noise(self, quantity: str, scenario: str = BASELINE) -> float:
        return noise_among([self.value(quantity, name, scenario) for name in self.study["policies"]])

    def gain(self, policy: str, scenario: str = BASELINE) -> float:
        """Over its baseline, at the stated values; 0 if it is no more than the solver's rounding."""
        before, after = (self.value(self.objective, name, scenario) for name in (self.baseline_of(policy), policy))
        gain: float = self.study["sign"] * (before - after)
        return 0.0 if abs(gain) <= self.noise(self.objective, scenario) else gain

    def merit(self, policy: str) -> float:
        """The gain by which policies are ranked."""
        if not self.quotes_means:
            return self.gain(policy)
        before, after = (self.expected(self.objective, name) for name in (self.baseline_of(policy), policy))
        return float(self.study["sign"] * (before - after))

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
    def backtest(self) -> Skill | None:
        """Of the first column of counts."""
        table = self.table("backtest")
        return (
            Skill.of(*(table[column][table.name == table.name.iloc[0]] for column in COMPARED)) if len(table) else None
        )

    @cached_property
    def doubts(self) -> list[str]:
        """Why a fit cannot carry advice, each as a key."""
        verdicts, faults = self.table("fit_verdict"), []
        if len(verdicts) and (verdicts.status == "poor").any():
            faults.append("poor_fit")
        if self.backtest and self.backtest.is_worse_than_naive:
            faults.append("worse_than_naive")
        if self.backtest and self.backtest.has_narrow_bands:
            faults.append("narrow_bands")
        return faults

    @cached_property
    def all_policies(self) -> list[str]:
        """Those of the baseline scenario."""
        return [name for name in self.study["policies"] if not math.isnan(self.value(self.objective, name))]

    @cached_property
    def policies(self) -> list[str]:
        """Those of them that can be compared with one another, since they have the same baseline."""
        return [name for name in self.all_policies if self.baseline_of(name) == self.baseline]

    @cached_property
    def optimised(self) -> list[str]:
        return [name for name in self.policies if self.study["policies"][name]["kind"] == "optimised"]

    def is_the_what_if(self, name: str) -> bool:
        """The study's own, and not a policy that only has that name."""
        return name == WHAT_IF and self.study["policies"][name]["kind"] == WHAT_IF

    def added(self, name: str) -> bool:
        """Whether an empty store or a re-plan has added this campaign to the study."""
        return name in self.policies and bool(self.study["policies"][name]["added_as"])

    @cached_property
    def candidates(self) -> list[str]:
        """The policies that could be recommended. In a study of campaigns, only those have a calendar."""
        if self.added(REQUEST) and self.merit(REQUEST) > 0:
            return [REQUEST]
        tried = [name for name in self.policies if not (self.is_the_what_if(name) or self.added(name))]
        return [name for name in tried if len(self.rows("request", policy=name))] or tried

    @cached_property
    def best_plan(self) -> str:
        """Preferring those made to be robust, and those with constraints."""

        def preference(name: str) -> tuple[bool, bool, bool, float]:
            policy = self.study["policies"][name]
            return not policy["own_objective"], bool(policy["over"]), policy["constrained"], self.merit(name)

        return max([name for name in self.candidates if name in self.optimised] or self.candidates, key=preference)

    @cached_property
    def simple_rules(self) -> list[str]:
        """Those that a sentence or a list states exactly, the best first."""
        simple = []
        for name in self.candidates:
            policy = self.study["policies"][name]
            is_listed = policy["kind"] == "fixed" and len(self.rows("request", policy=name))
            if (policy.get("order") or policy["instruction"] or is_listed) and not policy["set"]:
                simple.append(name)
        return sorted(simple, key=self.merit, reverse=True)

    @cached_property
    def record_of_places(self) -> float:
        """In the back-test: the cases that followed in the forecast's places, over those in the recent incidence's."""
        table = self.table("backtest_places")
        by_rule = table.by_incidence.sum() if len(table) else 0
        return float(table.by_forecast.sum() / by_rule) if by_rule else math.nan

    @cached_property
    def rivalry(self) -> Rivalry | None:
        """Of a best campaign that is judged on draws by the study's own terms, and the best rule by incidence."""
        policies, draws, plan = self.study["policies"], self.in_draws(self.objective), self.best_plan
        rules = [name for name in self.candidates if policies[name]["goes_by_incidence"]]
        has_own_terms = policies[plan]["constrained"] or policies[plan]["own_objective"]
        if not (rules and len(draws) and plan in self.optimised) or has_own_terms or policies[plan]["risk"] != "mean":
            return None
        gains = self.study["sign"] * draws.rsub(draws[self.baseline], axis=0)
        record = self.record_of_places if self.study["back_tested"] else None
        return Rivalry.of(plan, max(rules, key=self.merit), gains, record, is_doubted=bool(self.doubts))

    @cached_property
    def recommended(self) -> str:
        """The study's choice; else the favourite, unless that is a campaign with too little to gain."""
        if self.chosen in self.policies and self.candidates != [REQUEST]:
            return self.chosen
        if not self.is_worthwhile:
            return WINDING_UP if self.added(WINDING_UP) else self.baseline
        return SIGNED if self._keeps_the_signed_plan else self.favourite

    @property
    def _keeps_the_signed_plan(self) -> bool:
        """Where the favourite would change it, and gains too little by that."""
        if not self.added(SIGNED) or self.has_same_calendar(SIGNED, self.favourite):
            return False
        kept, changed = self.merit(SIGNED), self.merit(self.favourite)
        return kept > 0 and not is_worth_a_change(kept, changed, self.study["campaign"]["promised_gain"])

    def has_same_calendar(self, one: str, other: str) -> bool:
        columns = ["group", "ages", "start", "end", "doses"]
        first, second = (self.rows("campaign", policy=name)[columns].fillna("") for name in (one, other))
        return sorted(first.to_numpy().tolist()) == sorted(second.to_numpy().tolist())

    @property
    def is_worthwhile(self) -> bool:
        """With all its doses or any other amount tried. Those have only a mean gain, which the same ratio corrects."""
        most_doses, request = self.study["worthwhile"], self.rows("request", policy=self.favourite)
        if not (most_doses and len(request) and self.study["policies"][self.baseline]["gives_no_doses"]):
            return True
        others = self.rows("questions", policy=self.favourite, question="supply")
        tried = [(request.doses.item(), self.merit(self.favourite))]
        tried += [(row.doses, row.value) for row in others.itertuples() if row.doses]
        typical = self.median_gain(self.favourite) / mean if (mean := self.merit(self.favourite)) > 0 else 0.0
        return any(doses <= most_doses * typical * gain for doses, gain in tried)

    def median_gain(self, policy: str) -> float:
        """Over the draws, if there are any. Where an outbreak is nearly over, a few draws make most of the mean."""
        draws = self.in_draws(self.objective)
        if policy not in draws:
            return self.gain(policy)
        return float(self.study["sign"] * (draws[self.baseline] - draws[policy]).median())

    @cached_property
    def favourite(self) -> str:
        """The best plan, or a simple rule that keeps nearly all its gain and its promises."""
        if self.rivalry and self.rivalry.objection:
            return self.rivalry.rule
        policies, best = self.study["policies"], self.best_plan

        def is_as_good(name: str) -> bool:
            has_its_terms = all(policies[name][key] == policies[best][key] for key in ("limits", "own_objective"))
            return has_its_terms and self._keeps_the_gain(name, best)

        as_good = [name for name in self.simple_rules if is_as_good(name)]
        return min(as_good, key=lambda name: name in self.optimised, default=best)

    def _keeps_the_gain(self, rule: str, plan: str) -> bool:
        """A plan for many cases is judged on them: on the draws, and never on one of its worlds."""
        over, risk, draws = (
            *(self.study["policies"][plan][key] for key in ("over", "risk")),
            self.in_draws(self.objective),
        )
        if over == "worlds" or risk != "mean":
            return False
        gains = [self.merit(rule), self.merit(plan)]
        if over == "draws":
            gains = [self.study["sign"] * (draws[self.baseline] - draws[name]).mean() for name in (rule, plan)]
        return gains[1] > 0 and gains[0] >= NEARLY_ALL * gains[1]

    @cached_property
    def drawn(self) -> list[str]:
        """The baseline, the recommended policy and the other plans, filled up with the best fixed ones."""
        fixed = sorted(self.policies, key=self.gain, reverse=True)[: 3 if len(self.optimised) < 4 else 0]
        return list(dict.fromkeys([self.baseline, self.recommended, *self.optimised, *fixed]))[:MOST_POLICIES_DRAWN]
