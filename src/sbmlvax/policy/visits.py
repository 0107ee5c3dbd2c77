"""A campaign's calendar: teams finish a place and move on.

Each stop of a route goes to the party that is free first. Its visit begins once all its doses have arrived, and takes

    days = people / (the party's teams * per_team_day)        doses = people / (1 - wastage)

rounded up to whole days and whole vials. `people` are the coverage's, less those in the history. The stop at which
the supply ends gets the vials that are left.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.tables import words_of
from sbmlvax.model.bands import bands_of
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.handout import Handout, Inputs, Part
from sbmlvax.policy.order import Turns
from sbmlvax.policy.shares import channel_words
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.study import Study

VISITS = "visits"
Route = Sequence[Sequence[int]]
"""The stops in their order. Each has the groups of one place that are vaccinated there."""


@dataclass(frozen=True)
class Visit:
    groups: tuple[int, ...]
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


def age_axis(groups: Groups) -> str:
    """The groups' axis of age bands, if they have one beside that of the places."""
    axes = groups.axes.group_axes if len(groups.axes.group_axes) > 1 else ()
    named = [axis for axis in axes if words_of(axis).split()[0] in ("age", "ages")]
    levels = {axis: groups.scope.axis(axis) for axis in axes}
    banded = [axis for axis in axes if bands_of(levels[axis]) and not all(map(str.isdigit, levels[axis]))]
    return next(iter(named + banded), "")


def places_of(groups: Groups) -> dict[str, list[int]]:
    """Each with those of its groups that can be vaccinated, in the order of their ages."""
    ages, places = age_axis(groups), dict[str, list[int]]()
    for group in groups.open_to(0):
        name = "/".join(groups.strata[group][axis][1] for axis in groups.axes.group_axes if axis != ages)
        places.setdefault(name or groups.names[group], []).append(group)
    return places


class Planner:
    """Makes the calendars of one case. It counts in whole days from today."""

    def __init__(self, study: Study, case: Case) -> None:
        if study.ledger is None or (teams := study.ledger.teams) is None:
            raise InputError("it needs the study's 'campaign', as in 'campaign: {teams: 40, per_team_day: 250}'.")
        self.terms, self._day, self._today = teams.terms(case), teams.day, case.today
        self._uses = case.evaluate(channel.uses for channel in study.ledger.groups.first)
        self.days = union_of_edges(np.array([case.today, case.horizon]), np.arange(case.today, case.horizon, teams.day))
        supply = case.supply
        given = study.history.doses if study.history else 0 * self._uses
        self._targets = np.maximum(0, case.evaluate(teams.targets) - given / self._uses)
        so_far = np.array([supply.arrived_by(time)[0] for time in self.days[:-1]])
        in_store = so_far[0] - given.sum() if np.isnan(supply.counted[0]) else supply.counted[0]
        self._received = in_store + so_far - so_far[0] + 1e-6  # [day]: today's stock, and what has come by its morning

    def is_like(self, other: "Planner") -> bool:
        """Whether every route has the same calendar under both."""
        own, theirs = (np.hstack([astuple(p.terms), p._targets, p._uses, p._received]) for p in (self, other))
        return np.array_equal(own, theirs, equal_nan=True)

    def calendar(self, route: Route) -> list[Visit]:
        terms, parties = self.terms, int(self.terms.parties)
        teams = [int(terms.teams) // parties + (party < terms.teams % parties) for party in range(parties)]
        free, used, visits = [int(terms.lead_time)] * parties, 0.0, []
        for stop in route:
            people, needed = self._targets[list(stop)].sum(), self._doses_for(stop) / (1 - terms.wastage)
            vials = min(terms.vials_for(needed), math.floor((self._received[-1] - used) / terms.vial))
            party = free.index(min(free))
            first = max(free[party], int(np.searchsorted(self._received, used + vials * terms.vial)))
            if vials < 1 or first >= len(self._received):
                continue
            part = min(1.0, vials * terms.vial / needed)
            days = math.ceil(part * people / (teams[party] * terms.per_team_day) - 1e-9)
            if part < 1 and first + days > len(self._received):  # it is time that ends, and not the supply
                continue
            start, end = (self._today + day * self._day for day in (first, first + days))
            doses = vials * terms.vial
            visits.append(Visit(tuple(stop), start, end, teams[party], float(part * people), doses, vials, part == 1))
            free[party], used = first + days + int(terms.move_time), used + doses
        return visits

    def _doses_for(self, stop: Sequence[int]) -> float:
        return float((self._targets * self._uses)[list(stop)].sum())

    def rates(self, visits: Sequence[Visit], edges: Array) -> Array:
        """[period, group]: doses given per time, on periods that no visit's ends cut."""
        middles, rates = (edges[:-1] + edges[1:]) / 2, np.zeros((len(edges) - 1, len(self._targets)))
        for visit in visits:
            own = list(visit.groups)
            people = self._targets[own] / self._targets[own].sum() * visit.people
            during = (visit.start < middles) & (middles < visit.end)
            rates[:, own] += np.outer(during, people * self._uses[own] / (visit.end - visit.start))
        return rates


def edges_of(visits: Sequence[Visit], edges: Array) -> Array:
    return union_of_edges(edges, np.array([(visit.start, visit.end) for visit in visits]).ravel())


class Routes(Turns):
    """The decisions of a best campaign: groups with the same turn are one stop, and those without one are left out."""

    def __init__(self, planner: Planner, groups: int) -> None:
        super().__init__(len(planner.days) - 1, groups)
        self.planner = planner

    def visits(self, turns: Array) -> list[Visit]:
        return self.planner.calendar(self.tiers(turns))

    def columns(self, turns: Array) -> dict[str, Array]:
        return {VISITS: self.planner.rates(self.visits(turns), self.planner.days)}
