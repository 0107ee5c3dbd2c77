"""A study's `campaign`: the teams that vaccinate, and the limits that they set on every policy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import reduce

from sbmlvax.inputs.dates import looks_like_date
from sbmlvax.inputs.errors import InputError, located, suggest
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.calendar import DAYS_PER_UNIT
from sbmlvax.model.expr import ONE, TIME, ZERO, Expr, add, call, compare, maximum, minimum, num, select
from sbmlvax.study.case import Case
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.ledger.limits import Limit
from sbmlvax.study.schema import AllocationSpec, CampaignSpec, ClosedSpec
from sbmlvax.study.signed import Signed
from sbmlvax.study.supply.levers import Levers


@dataclass(frozen=True)
class Terms:
    """The campaign's keys in the numbers of one case. Times are in days, and NaN is what the study does not say."""

    teams: float
    parties: float
    lead_time: float
    move_time: float
    between_rounds: float
    dropout: float
    vial: float
    wastage: float
    buffer: float
    cm3_per_dose: float
    price: float
    cost_per_person: float

    def __post_init__(self) -> None:
        for key, least in (("teams", 1), ("parties", 1), ("vial", 1), ("lead_time", 0), ("move_time", 0)):
            if not (getattr(self, key) >= least and getattr(self, key) % 1 == 0):
                raise InputError(f"campaign: {key} must be a whole number, from {least} on.")
        if not (self.between_rounds >= 0 and self.between_rounds % 1 == 0):
            raise InputError("campaign: between_rounds must be a whole number of days.")
        if self.parties > self.teams:
            raise InputError("campaign: each party needs a team.")
        if not (0 <= self.wastage < 1 and 0 <= self.dropout < 1 and 0 <= self.buffer <= 1):
            raise InputError("campaign: wastage, dropout and buffer are parts from 0 to below 1, as 0.15 is for 15%.")

    def stated(self) -> dict[str, float]:
        """By name, without those that the study does not give."""
        return {key: value for key, value in vars(self).items() if not math.isnan(value)}

    def vials_for(self, doses: float) -> int:
        return math.ceil(doses / self.vial - 1e-9)


@dataclass(frozen=True)
class Teams:
    keys: dict[str, Expr]  # by the names of Terms
    targets: list[Expr]  # by group: the people whom a visit vaccinates
    coverages: list[Expr]
    paces: list[Expr]  # by group: the people whom one team vaccinates in a day
    closed: dict[str, list[tuple[float, float]]]  # place -> the times from and until which no team can work there
    rounds: int
    day: float  # in the model's unit of time
    today: float
    stated_lead_time: Expr  # before the signed plan or a lever moves it; NaN if it is a date
    begun: float  # the campaign's first day of work, where a date or the signed plan gives one; else inf
    signed: Signed

    def terms(self, case: Case) -> Terms:
        if not all(0 <= part <= 1 for part in case.evaluate(self.coverages)):
            raise InputError("campaign: coverage is a part from 0 to 1, as 0.9 is for 90%.")
        if not all(pace > 0 for pace in case.evaluate(self.paces)):
            raise InputError("campaign: per_team_day must be above 0. List a place under 'closed' to leave it out.")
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

    def capacity(self, groups: Groups) -> list[Limit]:
        """For the policies without a calendar: all teams at their mean pace, and none where a place is closed."""
        pace = self.paces[0]
        if len(set(self.paces)) > 1:
            pace = add(self.targets) / add(t / own for t, own in zip(self.targets, self.paces, strict=True))
        begun = compare(">=", TIME, self.today + self.keys["lead_time"] * self.day)
        people = select(begun, self.keys["teams"] * pace / self.day, 0)
        limits = [Limit(tuple(groups.open_to(0)), people)]
        for place, spells in self.closed.items():
            limits.append(Limit(tuple(groups.places[place]), reduce(_without_spell, spells, people)))
        return limits

    def max_doses(self, groups: Groups) -> list[Limit]:
        return [Limit((position,), self.targets[position]) for position in groups.open_to(0)]


def _without_spell(people: Expr, spell: tuple[float, float]) -> Expr:
    start, end = spell
    afterwards = select(compare(">=", TIME, num(end)), people, 0) if end < math.inf else ZERO
    return select(compare("<", TIME, num(start)), people, afterwards)


def read_teams(
    formulas: Formulas,
    spec: CampaignSpec,
    allocation: AllocationSpec,
    groups: Groups,
    population: Sequence[Expr] | None,
    today: float,
    signed: Signed,
) -> Teams:
    _check_the_study(formulas, spec, allocation, groups)
    if population is None:
        raise InputError("it needs the people of each group. Give allocation.population.")
    day = formulas.calendar.day
    texts = {key.name: getattr(spec, key.name) for key in fields(Terms) if key.name != "lead_time"}
    keys = {key: formulas.constant(text, key=key) if text else num(math.nan) for key, text in texts.items()}

    begun = signed.fieldwork.begun
    if looks_like_date(spec.lead_time):
        first_day = formulas.beginning(spec.lead_time).value
        stated = num(math.nan)
        keys["lead_time"] = num(max(0, round((first_day - today) / day)))
        begun = min(begun, first_day)
    else:
        stated = keys["lead_time"] = formulas.constant(spec.lead_time, key="lead_time")
    if signed.visits and not looks_like_date(spec.lead_time):
        # The signed first day stands, unless the study has changed its lead time since.
        kept = num(max(0, round((signed.fieldwork.ready - today) / day)))
        before = signed.fieldwork.lead_time
        keys["lead_time"] = kept if math.isnan(before) else select(compare("!=", stated, num(before)), stated, kept)

    coverages = [formulas.constant(spec.coverage, stratum, "coverage") for stratum in groups.strata]
    return Teams(
        keys=keys,
        targets=[coverage * people for coverage, people in zip(coverages, population, strict=True)],
        coverages=coverages,
        paces=[formulas.constant(spec.per_team_day, stratum, "per_team_day") for stratum in groups.strata],
        closed=_read_closed(formulas, spec.closed, groups),
        rounds=spec.rounds,
        day=day,
        today=today,
        stated_lead_time=stated,
        begun=begun,
        signed=signed,
    )


def _check_the_study(formulas: Formulas, spec: CampaignSpec, allocation: AllocationSpec, groups: Groups) -> None:
    if allocation.capacity or allocation.max_doses or allocation.pulse:
        raise InputError(
            "the teams and the coverage set the limits. Remove allocation's capacity, max_doses and pulse."
        )
    if len(groups.vaccines) > 1 or groups.axes.course_axis:
        raise InputError("it gives one course of one vaccine, and this study has a choice.")
    if formulas.model.time_unit not in DAYS_PER_UNIT:
        raise InputError("it counts in days, so give the model's 'time_unit'.")
    doses = max(channel.number for channel in groups.channels)
    if spec.rounds > doses:
        raise InputError(
            f"{spec.rounds} rounds need a course of as many doses, and the model's has {doses}. Add a 'doses' "
            "transition with 'after' for each later one."
        )
    if spec.rounds > 1 and "between_rounds" not in spec.model_fields_set:
        raise InputError("give between_rounds, the least days from the end of one round to the start of the next.")


def _read_closed(
    formulas: Formulas, entries: Sequence[ClosedSpec], groups: Groups
) -> dict[str, list[tuple[float, float]]]:
    closed: dict[str, list[tuple[float, float]]] = {}
    for entry in entries:
        with located(entry.place.place, "closed"):
            named = groups.select(entry.place)[0]
            place = groups.place_of(named[0])
            if not set(named) >= set(groups.places.get(place, ())) or len(set(map(groups.place_of, named))) > 1:
                raise InputError(f"'{entry.place}' is not one whole place. {suggest(entry.place, groups.places)}")
            start = _time(formulas.beginning(entry.start), entry.start) if entry.start else 0.0
            end = _time(formulas.end(entry.until), entry.until) if entry.until else math.inf
            if end <= start:
                raise InputError(f"{place} would open again before it closes. Check 'from' and 'until'.")
            closed.setdefault(place, []).append((start, end))
    return {place: sorted(spells) for place, spells in closed.items()}


def _time(formula: Expr, text: Text) -> float:
    if formula.op != "num":
        raise InputError(f"'{text}' must be a date or a number.")
    return float(formula.value)
