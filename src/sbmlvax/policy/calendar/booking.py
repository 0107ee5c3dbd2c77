"""From a route to its visits.

The party that is free first takes the first job that it can begin. A job is one round of one stop. A job that the party
has begun comes first, then later rounds that are due, and then the stops in their order. If none can begin, it waits.

    days = people / (the party's teams * per_team_day)        doses = people / (1 - wastage)

are rounded up to whole days and whole vials. A visit is cut short where the doses run out, a lot expires or the place
closes, and the job then goes on when it can. A first round puts the doses of its later rounds aside.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from sbmlvax.policy.calendar.outset import Outset, Whereabouts
from sbmlvax.policy.calendar.store import ROUNDING, DayLot, Store
from sbmlvax.policy.change import Route, Stop

NOBODY = 0.5  # people
CRUMB = 0.002  # of a stop's target. So few are left over by the rounding of vials, and are not worth a visit
LATER_TURNS = 1_000_000  # than those of the signed visits


class Job(NamedTuple):
    stop: Stop
    round: int  # from 1


class Booked(NamedTuple):
    """A visit, in days from today. Its people are spread evenly over those."""

    stop: Stop
    round: int
    party: int  # from 1
    teams: int
    first: int
    after: int  # the day after its last
    people: tuple[float, ...]  # by the stop's groups
    vials: int
    ends_its_job: bool

    @property
    def vials_a_day(self) -> float:
        return self.vials / (self.after - self.first)


@dataclass(eq=False)
class _Party:
    number: int
    teams: int
    waits_until: float
    place: str
    left: int  # the day after its last one of work in that place
    turn: int  # among the parties that are to go on with a job on the same day
    job: Job | None = None  # that it has begun


def book(outset: Outset, route: Route) -> list[Booked]:
    """The visits, in the order in which they were booked."""
    booking = _Booking(outset, route)
    while booking.first_rounds or booking.later_rounds:
        party = min(booking.parties, key=booking.turn_of)
        if booking.turn_of(party)[0] >= outset.days:
            break
        booking.find_work_for(party)
    return booking.visits


class _Booking:
    def __init__(self, outset: Outset, route: Route) -> None:
        self._outset = outset
        self._terms = terms = outset.terms
        self._store = Store(outset.lots)
        self._aside: dict[str, Store] = defaultdict(Store)  # by place
        self._done = [list(people) for people in outset.done]
        self._ended: dict[tuple[str, int], int] = {}  # by place and round, where a booked visit has moved it
        self._has_begun = any(map(any, outset.done))
        self.visits: list[Booked] = []

        count = int(terms.parties)
        self.parties = []
        for index, where in enumerate([*outset.parties, *[Whereabouts()] * count][:count]):
            teams = int(terms.teams) // count + (1 if index < terms.teams % count else 0)
            party = _Party(index + 1, teams, terms.lead_time, where.place, where.left, where.turn)
            if where.under_way:
                party.job = Job(_with_the_routes_rounds(where.under_way, where.round, route), where.round)
            self.parties.append(party)

        under_way = [party.job for party in self.parties if party.job]
        self.first_rounds = [job for job in under_way if job.round == 1] + [Job(stop, 1) for stop in route]
        self.later_rounds: list[Job] = []
        for stop in (*(job.stop for job in under_way), *route) if self._has_begun else ():
            self._owe_later_rounds(stop)

    def _owe_later_rounds(self, stop: Stop) -> None:
        """To those whom the history has vaccinated. Their doses are put aside before any other is used."""
        owed = [Job(stop, number) for number in range(2, stop.rounds + 1)]
        owed = [job for job in owed if sum(self._people_for(job)) > NOBODY]
        if not owed or any(job.stop.groups == stop.groups for job in self.later_rounds):
            return
        self.later_rounds += owed
        doses = sum(self._doses_for(job, self._people_for(job)) * (1 + self._later_per_dose(job)) for job in owed)
        self._put_aside(stop, self._store.lots, doses, max(0, self._due(owed[0])))

    # Choosing

    def turn_of(self, party: _Party) -> tuple[float, float]:
        """The day on which it can next work. Of two on one day, one that is in the middle of a job goes first."""
        if party.job:
            return max(party.waits_until, party.left), party.turn
        return max(party.waits_until, party.left + self._terms.move_time), math.inf

    def find_work_for(self, party: _Party) -> None:
        """Book one visit, or let the party wait. Jobs that can never begin are dropped."""
        if not self._store.lots:
            self.first_rounds.clear()
        after_a_move = max(party.waits_until, party.left + self._terms.move_time)
        # Another party's visit may bring a later round due, so no wait is longer than that takes.
        soonest = after_a_move + max(1, self._terms.between_rounds) if len(self._done) > 1 else math.inf
        taken = [other.job for other in self.parties if other is not party]
        for job in [*filter(None, [party.job]), *sorted(self.later_rounds, key=self._due), *self.first_rounds]:
            if job in taken:
                continue
            is_there = self._place_of(job) == party.place
            found = self._earliest(job, party, max(party.waits_until, party.left) if is_there else after_a_move)
            if found is None:
                self._drop(job, party)
            elif found[0].first <= after_a_move:
                self._book(party, *found)
                return
            else:
                soonest = min(soonest, found[0].first)
        party.waits_until = soonest

    def _drop(self, job: Job, party: _Party) -> None:
        jobs = self.first_rounds if job.round == 1 else self.later_rounds
        if job in jobs:
            jobs.remove(job)
        if party.job == job:
            party.job = None

    def _earliest(self, job: Job, party: _Party, day: float) -> tuple[Booked, list[DayLot]] | None:
        """The job's next visit, with the lots that it can draw on; None if there is none before the horizon."""
        people = self._people_for(job)
        if sum(people) < max(NOBODY, CRUMB * sum(self._outset.targets[group] for group in job.stop.groups)):
            return None
        closed = self._outset.closed.get(self._place_of(job), ())
        day = max(day, self._due(job))
        while True:
            for closes, opens in closed:
                day = opens if closes <= day < opens else day
            if day >= self._outset.days:
                return None
            closes_next = min((closes for closes, _ in closed if closes > day), default=math.inf)
            if found := self._visit_from(int(day), closes_next, job, party, people):
                return found
            day = self._store_of(job).next_arrival(int(day))

    def _visit_from(
        self, day: int, closes: float, job: Job, party: _Party, people: list[float]
    ) -> tuple[Booked, list[DayLot]] | None:
        """As many of these people as the doses and the time allow. None if that is not worth the journey."""
        terms, store = self._terms, self._store_of(job)
        team_days = sum(count / self._outset.paces[group] for group, count in zip(job.stop.groups, people, strict=True))
        days = team_days / party.teams
        needed = self._doses_for(job, people)
        lots = store.within_reach(day, needed / days)
        must_end = min([closes, *(lot.expires for lot in lots)])
        share = min(1.0, (must_end - day) / days)  # of the people: first as time allows, and below as doses do

        later_per_dose = self._later_per_dose(job) if job.round == 1 else 0.0
        vials = min(terms.vials_for(share * needed), math.floor(self._vials_in(lots) / (1 + later_per_dose) + ROUNDING))
        if later_per_dose:
            length = math.ceil(min(share, vials * terms.vial / needed) * days)
            course_ends = day + length + (job.stop.rounds - 1) * (terms.between_rounds + length)
            lasting = self._vials_in([lot for lot in lots if lot.expires >= course_ends])
            vials = min(vials, math.floor(lasting / later_per_dose + ROUNDING))
        share = min(share, vials * terms.vial / needed + 1e-12)

        is_worth_it = share == 1 or share * team_days >= 1 - ROUNDING or job.round > 1
        uses_up_the_supply = (job == party.job or not self._has_begun) and store.next_arrival(day) == math.inf
        if vials < 1 or not (is_worth_it or uses_up_the_supply):
            return None
        after = day + max(1, math.ceil(share * days - 1e-9))
        served = tuple(share * count for count in people)
        return Booked(*job, party.number, party.teams, day, after, served, vials, share == 1), lots

    # Booking

    def _book(self, party: _Party, visit: Booked, lots: list[DayLot]) -> None:
        job = Job(visit.stop, visit.round)
        place = self._place_of(job)
        doses = visit.vials * self._terms.vial
        self._store_of(job).take(lots, doses)
        if job.round == 1 and job.stop.rounds > 1:
            used = min(doses, self._doses_for(job, list(visit.people)))
            self._put_aside(job.stop, lots, used * self._later_per_dose(job), visit.after + self._terms.between_rounds)
        for group, count in zip(job.stop.groups, visit.people, strict=True):
            self._done[job.round - 1][group] += count
        self._ended[place, job.round] = visit.after
        self._has_begun = True
        if job.round < job.stop.rounds and Job(job.stop, job.round + 1) not in self.later_rounds:
            self.later_rounds.append(Job(job.stop, job.round + 1))

        party.place = place
        party.left = visit.after
        party.waits_until = visit.after
        party.turn = LATER_TURNS + len(self.visits)
        is_shut_out = any(closes == visit.after for closes, _ in self._outset.closed.get(place, ()))
        party.job = None if is_shut_out else job
        if visit.ends_its_job:
            self._drop(job, party)
        self._record(visit)

    def _put_aside(self, stop: Stop, lots: list[DayLot], doses: float, due: float) -> None:
        """In whole vials, from those of these lots that keep longest. They must be good when the next round is due."""
        lasting = sorted((lot for lot in lots if lot.expires > due), key=lambda lot: -lot.expires)
        taken = self._store.take(lasting, self._terms.vials_for(doses) * self._terms.vial)
        self._aside[self._outset.place_of[stop.groups[0]]].put(taken)

    def _record(self, visit: Booked) -> None:
        """A supply that comes day by day makes one long visit, and not one for each day."""
        last = next((earlier for earlier in reversed(self.visits) if earlier.party == visit.party), None)
        goes_on = last and (last.stop, last.round, last.after) == (visit.stop, visit.round, visit.first)
        if last and goes_on and abs(last.vials_a_day - visit.vials_a_day) <= 1:
            people = tuple(map(sum, zip(last.people, visit.people, strict=True)))
            joined = visit._replace(first=last.first, people=people, vials=last.vials + visit.vials)
            self.visits[self.visits.index(last)] = joined
        else:
            self.visits.append(visit)

    # What a job needs

    def _place_of(self, job: Job) -> str:
        return self._outset.place_of[job.stop.groups[0]]

    def _store_of(self, job: Job) -> Store:
        return self._store if job.round == 1 else self._aside[self._place_of(job)]

    def _people_for(self, job: Job) -> list[float]:
        """By the stop's groups: those who are still to be vaccinated."""
        outset, index = self._outset, job.round - 1
        part = job.stop.part if job.round == 1 else 1 - self._terms.dropout
        whole = outset.targets if job.round == 1 else self._done[index - 1]
        done, missed, uses = self._done[index], outset.missed[index], outset.uses[index]
        return [max(0.0, part * whole[g] - done[g] - missed[g]) if uses[g] else 0.0 for g in job.stop.groups]

    def _doses_for(self, job: Job, people: list[float]) -> float:
        uses = self._outset.uses[job.round - 1]
        doses = sum(count * uses[group] for group, count in zip(job.stop.groups, people, strict=True))
        return doses / (1 - self._terms.wastage)

    def _later_per_dose(self, job: Job) -> float:
        """The doses of the stop's later rounds, for each one of this round."""
        uses, groups = self._outset.uses, job.stop.groups
        return sum(
            (1 - self._terms.dropout) ** (later + 1 - job.round)
            * max(uses[later][group] / uses[job.round - 1][group] for group in groups if uses[job.round - 1][group])
            for later in range(job.round, job.stop.rounds)
        )

    def _due(self, job: Job) -> float:
        """The first day on which it may begin or go on."""
        place = self._place_of(job)
        ended = [self._ended.get((place, n), self._outset.ended[place][n - 1]) for n in range(1, job.round + 1)]
        return ended[-1] if job.round == 1 else max(ended[-1], ended[-2] + self._terms.between_rounds)

    def _vials_in(self, lots: list[DayLot]) -> int:
        return math.floor((sum(lot.doses for lot in lots) + ROUNDING) / self._terms.vial)


def _with_the_routes_rounds(stop: Stop, number: int, route: Route) -> Stop:
    """A visit that is under way is finished as it was signed. Whether another round follows is the route's choice."""
    rounds = next((own.rounds for own in route if own.groups == stop.groups), number)
    return stop._replace(rounds=max(number, rounds))
