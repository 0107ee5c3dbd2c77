"""A campaign's calendar: teams finish a place and move on.

Each stop of a route goes to the party that is free first. Its visit begins once all its doses have arrived, and takes

    days = people / (the party's teams * per_team_day)        doses = people / (1 - wastage)

rounded up to whole days and whole vials. `people` are the coverage's, less those in the history. The stop at which
the supply ends gets the vials that are left, unless they are less than one team's day.
"""

import copy
import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.change import Change, Stop
from sbmlvax.policy.handout import Handout, Inputs, Part
from sbmlvax.policy.shares import channel_words
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.study import Study

VISITS = "visits"
ROUNDING = 1e-6  # of a dose


class Visit(NamedTuple):
    groups: Stop
    start: float
    end: float
    teams: int
    people: float
    doses: float
    vials: int
    is_whole: bool  # and not cut short by the supply


class Visits(Part):
    """By group: doses per time. The calendar has already kept them within the teams and the supply."""

    column = VISITS

    def __init__(self, groups: Groups) -> None:
        self.words = channel_words(groups)

    def finish(self, handout: Handout, inputs: Inputs) -> None:
        handout.give({position: inputs[position] for position in handout.groups.open_to(0)}, ())


class Planner:
    """Makes the calendars of one case. It counts in whole days from today."""

    def __init__(self, study: Study, case: Case) -> None:
        if study.ledger is None or (teams := study.ledger.teams) is None:
            raise InputError("it needs the study's 'campaign', as in 'campaign: {teams: 40, per_team_day: 250}'.")
        self.terms, self.day, self._today = teams.terms(case), teams.day, case.today
        self._uses = case.evaluate(channel.uses for channel in study.ledger.groups.first)
        self.days = union_of_edges(np.array([case.today, case.horizon]), np.arange(case.today, case.horizon, teams.day))
        supply = case.supply
        given = case.history.doses if case.history else 0 * self._uses
        self.targets = np.maximum(0, case.evaluate(teams.targets) - given / self._uses)
        so_far = np.interp(self.days[:-1], supply.edges, [supply.arrived_by(edge)[0] for edge in supply.edges])
        in_store = so_far[0] - given.sum() if np.isnan(supply.counted[0]) else supply.counted[0]
        # By day: today's stock, and what has come by its morning.
        self.received: list[float] = (in_store + so_far - so_far[0] + ROUNDING).tolist()
        self._sizes: dict[Stop, tuple[float, float]] = {}

    @property
    def supply(self) -> float:
        """All the doses from today on."""
        return max(0.0, self.received[-1] - ROUNDING)

    @property
    def doses_by_group(self) -> Array:
        """Those that reach people in a whole visit."""
        return np.asarray(self.targets * self._uses)

    @property
    def supply_that_never_binds(self) -> float:
        """With it, the first doses to come are enough for everyone."""
        everyone = self.doses_by_group.sum() / (1 - self.terms.wastage) + self.terms.vial * len(self.targets)
        first = next((doses for doses in self.received if doses > 1e-3), 0.0)
        return float(np.ceil(everyone * (self.supply / first if first else 1.0)))

    def under(self, change: Change) -> "Planner":
        """With the change's doses and start. Where the study has no doses, the change's are in store today."""
        changed = copy.copy(self)
        changed.terms = replace(self.terms, lead_time=self.terms.lead_time + change.start_delay)
        if change.campaign_doses is not None:
            parts = np.ones(len(self.received))
            if self.supply > 1e-3:
                parts = np.maximum(0, np.array(self.received) - ROUNDING) / self.supply
            changed.received = (change.campaign_doses * parts + ROUNDING).tolist()
        return changed

    def is_like(self, other: "Planner") -> bool:
        """Whether every route has the same calendar under both."""
        own, theirs = (np.hstack([astuple(p.terms), p.targets, p._uses, p.received]) for p in (self, other))
        return np.array_equal(own, theirs, equal_nan=True)

    def size_of(self, stop: Stop) -> tuple[float, float]:
        """The people of a whole visit, and the doses that it takes from the supply."""
        if stop not in self._sizes:
            doses = self.doses_by_group[list(stop)].sum() / (1 - self.terms.wastage)
            self._sizes[stop] = float(self.targets[list(stop)].sum()), float(doses)
        return self._sizes[stop]

    def calendar(self, route: Iterable[Stop]) -> list[Visit]:
        terms, parties, received = self.terms, int(self.terms.parties), self.received
        teams = [int(terms.teams) // parties + (party < terms.teams % parties) for party in range(parties)]
        free, used, visits = [int(terms.lead_time)] * parties, 0.0, list[Visit]()
        for stop in route:
            vials_left, party = math.floor((received[-1] - used) / terms.vial), free.index(min(free))
            if vials_left < 1 or free[party] >= len(received):
                break
            people, needed = self.size_of(stop)
            vials = min(terms.vials_for(needed), vials_left)
            first = max(free[party], bisect_left(received, used + vials * terms.vial))
            if vials < 1 or first >= len(received):
                continue
            part = min(1.0, vials * terms.vial / needed)
            days = math.ceil(part * people / (teams[party] * terms.per_team_day) - 1e-9)
            if part < 1 and first + days > len(received):  # it is time that ends, and not the supply
                continue
            if part < 1 and visits and part * people < terms.per_team_day:
                continue
            start, end = self._today + first * self.day, self._today + (first + days) * self.day
            doses = vials * terms.vial
            visits.append(Visit(stop, start, end, teams[party], part * people, doses, vials, part == 1))
            free[party], used = first + days + int(terms.move_time), used + doses
        return visits

    def rates(self, visits: Sequence[Visit], edges: Array) -> Array:
        """[period, group]: doses given per time, on periods that no visit's ends cut."""
        middles, rates = (edges[:-1] + edges[1:]) / 2, np.zeros((len(edges) - 1, len(self.targets)))
        for visit in visits:
            own = list(visit.groups)
            people = self.targets[own] / self.targets[own].sum() * visit.people
            during = (visit.start < middles) & (middles < visit.end)
            rates[:, own] += np.outer(during, people * self._uses[own] / (visit.end - visit.start))
        return rates


_PLANNERS: WeakKeyDictionary[Case, Planner] = WeakKeyDictionary()


def planner_of(study: Study, case: Case) -> Planner:
    """Made once for each case, since a campaign's questions ask each draw for many calendars."""
    if case not in _PLANNERS:
        _PLANNERS[case] = Planner(study, case)
    return _PLANNERS[case]
