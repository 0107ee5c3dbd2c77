"""A study's `campaign`: the teams that vaccinate, and the limits that they set on every policy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from sbmlvax.inputs.dates import looks_like_date
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.calendar import DAYS_PER_UNIT
from sbmlvax.model.expr import ONE, TIME, Expr, call, compare, maximum, minimum, num, select
from sbmlvax.study.case import Case
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.ledger.limits import Limit
from sbmlvax.study.schema import AllocationSpec, CampaignSpec
from sbmlvax.study.supply.levers import Levers


@dataclass(frozen=True)
class Terms:
    """The campaign's keys in the numbers of one case. Times are in days, and NaN is what the study does not say."""

    teams: float
    per_team_day: float
    parties: float
    lead_time: float
    move_time: float
    vial: float
    wastage: float
    buffer: float
    cm3_per_dose: float
    price: float
    cost_per_person: float

    def __post_init__(self) -> None:
        for key in ("teams", "parties", "vial", "lead_time", "move_time"):
            least = 0 if key.endswith("time") else 1
            if not (getattr(self, key) >= least and getattr(self, key) % 1 == 0):
                raise InputError(f"campaign: {key} must be a whole number, from {least} on.")
        if self.parties > self.teams or not self.per_team_day > 0:
            raise InputError("campaign: each party needs a team, and per_team_day must be above 0.")
        if not (0 <= self.wastage < 1 and 0 <= self.buffer <= 1):
            raise InputError("campaign: wastage and buffer are parts from 0 to below 1, as 0.15 is for 15%.")

    def vials_for(self, doses: float) -> int:
        return math.ceil(doses / self.vial - 1e-9)


@dataclass(frozen=True)
class Teams:
    keys: dict[str, Expr]  # by the names of Terms
    targets: list[Expr]  # by group: the people whom a visit vaccinates
    coverages: list[Expr]
    day: float  # in the model's unit of time
    today: float

    def terms(self, case: Case) -> Terms:
        if not all(0 <= part <= 1 for part in case.evaluate(self.coverages)):
            raise InputError("campaign: coverage is a part from 0 to 1, as 0.9 is for 90%.")
        return Terms(**dict(zip(self.keys, case.evaluate(self.keys.values()).tolist(), strict=True)))

    def under(self, levers: Levers) -> "Teams":
        """Capacity is whole teams, and a delay puts the start off too."""
        teams, parties, is_changed = self.keys["teams"], self.keys["parties"], compare("!=", levers.capacity, ONE)
        changed = maximum(1, call("floor", levers.capacity * teams + 0.5))
        keys = {
            "teams": select(is_changed, changed, teams),
            "parties": select(is_changed, minimum(parties, changed), parties),
            "lead_time": self.keys["lead_time"] + call("ceil", maximum(0, levers.delay) / self.day - 1e-9),
        }
        return replace(self, keys=self.keys | keys)

    @property
    def usable(self) -> Expr:
        """The part of the doses taken from the store that is given. The history has only those that were."""
        return 1 - select(compare(">=", TIME, num(self.today)), self.keys["wastage"], 0)

    def capacity(self, groups: Groups) -> Limit:
        begun = compare(">=", TIME, self.today + self.keys["lead_time"] * self.day)
        people = self.keys["teams"] * self.keys["per_team_day"] / self.day
        return Limit(tuple(groups.open_to(0)), select(begun, people, 0))

    def max_doses(self, groups: Groups) -> list[Limit]:
        return [Limit((position,), self.targets[position]) for position in groups.open_to(0)]


def read_teams(
    formulas: Formulas,
    spec: CampaignSpec,
    allocation: AllocationSpec,
    groups: Groups,
    population: Sequence[Expr] | None,
    today: float,
) -> Teams:
    if allocation.capacity or allocation.max_doses or allocation.pulse:
        raise InputError(
            "the teams and the coverage set the limits. Remove allocation's capacity, max_doses and pulse."
        )
    if len(groups.vaccines) > 1 or groups.later or groups.axes.course_axis:
        raise InputError("it gives one dose of one vaccine, and this study has a choice or later doses.")
    if population is None:
        raise InputError("it needs the people of each group. Give allocation.population.")
    if formulas.model.time_unit not in DAYS_PER_UNIT:
        raise InputError("it counts in days, so give the model's 'time_unit'.")
    texts = {key.name: getattr(spec, key.name) for key in fields(Terms)}
    if looks_like_date(spec.lead_time):
        days = (formulas.beginning(spec.lead_time).value - today) * DAYS_PER_UNIT[formulas.model.time_unit]
        texts["lead_time"] = Text(max(0, round(days)), spec.lead_time.place)
    keys = {key: formulas.constant(text, key=key) if text else num(math.nan) for key, text in texts.items()}
    coverages = [formulas.constant(spec.coverage, stratum, "coverage") for stratum in groups.strata]
    targets = [coverage * people for coverage, people in zip(coverages, population, strict=True)]
    return Teams(keys, targets, coverages, 1 / DAYS_PER_UNIT[formulas.model.time_unit], today)
