"""The calendars of one case, and the doses per time that they give the model."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.calendar.booking import book
from sbmlvax.policy.calendar.outset import channels_by_round, outset_of
from sbmlvax.policy.calendar.store import DayLot
from sbmlvax.policy.change import Change, Route, Stop
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study


@dataclass(frozen=True, slots=True)
class Visit:
    """Days on end that one party works in one place. Times are in the model's unit."""

    stop: Stop
    round: int  # from 1
    party: int  # from 1
    teams: int
    start: float
    end: float
    by_group: tuple[float, ...]  # its people, by the stop's groups
    doses: float  # that it takes from the store
    vials: int
    is_whole: bool  # whether it leaves nobody of its round's target

    @property
    def people(self) -> float:
        return sum(self.by_group)


class Planner:
    def __init__(self, study: Study, case: Case) -> None:
        if study.ledger is None or (teams := study.ledger.teams) is None:
            raise InputError("it needs the study's 'campaign', as in 'campaign: {teams: 40, per_team_day: 250}'.")
        groups = study.ledger.groups
        self.outset = outset_of(teams, groups, case)
        self.rounds = teams.rounds
        self.promised_gain = teams.signed.fieldwork.gain
        self.day = teams.day
        # The times at which its days begin, and the horizon.
        self.days = union_of_edges(np.array([case.today, case.horizon]), np.arange(case.today, case.horizon, teams.day))
        self.channels = channels_by_round(groups, teams.rounds)  # [round, group]
        self.width = len(groups.channels)
        # [round, group]: the doses that the model gets for each person. One who had that dose before gains nothing.
        self.effective = np.array(self.outset.uses)
        if case.history and case.history.new is not None:
            self.effective *= case.history.new[self.channels]

    @property
    def supply(self) -> float:
        """All the doses from today on."""
        return math.fsum(lot.doses for lot in self.outset.lots)

    @property
    def is_empty(self) -> bool:
        """Whether the store has and will get less than one team uses in a day, beside what the campaign needs."""
        return self.supply < min(*self.outset.paces, 0.01 * self._for_everyone)

    @property
    def _for_everyone(self) -> float:
        terms = self.outset.terms
        doses = float(np.sum(np.array(self.outset.uses) * self.outset.targets))
        return doses / (1 - terms.wastage) + terms.vial * self.channels.size

    @property
    def supply_that_never_binds(self) -> float:
        """With it, the first doses to come are enough for everyone."""
        first = next((lot.doses for lot in self.outset.lots if lot.doses > 1e-3), 0.0)
        return float(np.ceil(self._for_everyone * (self.supply / first if first else 1.0)))

    def under(self, change: Change) -> "Planner":
        """With the change's doses and start. Doses for an empty store arrive during today, as those asked for do."""
        outset, doses = self.outset, change.campaign_doses
        lots = outset.lots
        if doses is not None and self.is_empty:
            lots = [DayLot(1, math.inf, doses)]
        elif doses is not None:
            factor = doses / self.supply
            lots = [replace(lot, doses=factor * lot.doses) for lot in lots]
        changed = copy.copy(self)
        terms = replace(outset.terms, lead_time=outset.terms.lead_time + change.start_delay)
        changed.outset = replace(outset, terms=terms, lots=lots)
        return changed

    def is_like(self, other: "Planner") -> bool:
        """Whether every route has the same calendar under both. Their texts are compared, since some keys are NaN."""
        return repr(self.outset) == repr(other.outset)

    def calendar(self, route: Route) -> list[Visit]:
        today, vial = float(self.days[0]), self.outset.terms.vial
        visits = []
        for stop, number, party, teams, first, after, people, vials, ends_its_job in book(self.outset, route):
            start, end = today + first * self.day, today + after * self.day
            is_whole = ends_its_job and (number > 1 or stop.part == 1)
            visits.append(Visit(stop, number, party, teams, start, end, people, vials * vial, vials, is_whole))
        return visits

    def rates(self, visits: Sequence[Visit], edges: Array) -> Array:
        """[period, channel]: doses given per time, on periods that no visit's ends cut."""
        middles = (edges[:-1] + edges[1:]) / 2
        rates = np.zeros((len(edges) - 1, self.width))
        for visit in visits:
            during = slice(*np.searchsorted(middles, [visit.start, visit.end]))
            for group, people in zip(visit.stop.groups, visit.by_group, strict=True):
                cell = visit.round - 1, group
                rates[during, self.channels[cell]] += people * self.effective[cell] / (visit.end - visit.start)
        return rates


_PLANNERS: WeakKeyDictionary[Case, Planner] = WeakKeyDictionary()


def planner_of(study: Study, case: Case) -> Planner:
    """Made once for each case, since a campaign's questions ask each draw for many calendars."""
    if case not in _PLANNERS:
        _PLANNERS[case] = Planner(study, case)
    return _PLANNERS[case]
