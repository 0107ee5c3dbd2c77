"""How a campaign stands today, in one case: all that a calendar is made from, but for its route."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.calendar.store import ROUNDING, DayLot, lots_from_today
from sbmlvax.policy.change import Route, Stop
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.ledger.teams import Teams, Terms
from sbmlvax.study.signed import SignedVisit

NEARLY_DONE = 0.9  # of a visit's people. Teams that have left after so many do not come back for the rest
LONG_AGO = -10_000  # days


@dataclass(frozen=True)
class Whereabouts:
    """Of one party."""

    place: str = ""  # of its last visit
    left: int = LONG_AGO  # the day after its last one of work there
    under_way: Stop | None = None  # what it must finish there
    round: int = 1  # of its last visit
    turn: int = 0  # that visit's place in the signed calendar. Those that began first have first call on the doses


@dataclass(frozen=True)
class Outset:
    """Lists of lists are [round, group], from round 1 at index 0."""

    terms: Terms
    days: int  # until the horizon
    place_of: list[str]  # [group]
    targets: list[float]  # [group]: the people of a whole first round
    paces: list[float]  # [group]: people for each team and day
    uses: list[list[float]]  # the doses that each person takes; 0 where the group's course is shorter
    done: list[list[float]]  # the people whom this campaign has vaccinated
    missed: list[list[float]]  # those who did not come to a visit that is over
    ended: dict[str, list[int]]  # place -> [round]: the day after its last doses so far
    closed: dict[str, list[tuple[int, int]]]  # place -> the first day closed, and the first day open again
    lots: list[DayLot]
    parties: list[Whereabouts]  # those that the signed plan has at work
    signed: Route  # what is left of that plan


def channels_by_round(groups: Groups, rounds: int) -> np.ndarray:
    """[round, group]: the position of the channel; -1 where there is none."""
    positions = np.full((rounds, len(groups.names)), -1)
    for position, channel in enumerate(groups.channels):
        if channel.number <= rounds:
            positions[channel.number - 1, channel.group] = position
    return positions


def outset_of(teams: Teams, groups: Groups, case: Case) -> Outset:
    terms = teams.terms(case)
    targets = case.evaluate(teams.targets)
    days = math.ceil((case.horizon - case.today) / teams.day - ROUNDING)
    channels = channels_by_round(groups, teams.rounds)
    uses = np.where(channels >= 0, case.evaluate(channel.uses for channel in groups.channels)[channels], 0)
    record = _Record(case, teams.day, channels, uses)
    parties, signed = _carrying_on(teams, groups, record, terms)

    done = record.people_since(0)
    wanted = np.vstack([targets, (1 - terms.dropout) * done[:-1]])
    is_over = done >= NEARLY_DONE * wanted
    for party in parties:
        if party.under_way:
            is_over[party.round - 1, list(party.under_way.groups)] = False

    def in_days(start: float, end: float) -> tuple[int, int]:
        first, last = ((min(time, case.horizon + 366 * teams.day) - case.today) / teams.day for time in (start, end))
        return math.floor(first + ROUNDING), math.ceil(last - ROUNDING)

    return Outset(
        terms=terms,
        days=days,
        place_of=[groups.place_of(group) for group in range(len(groups.names))],
        targets=targets.tolist(),
        paces=case.evaluate(teams.paces).tolist(),
        uses=uses.tolist(),
        done=done.tolist(),
        missed=(is_over * np.maximum(0, wanted - done)).tolist(),
        ended={place: record.ended[:, members].max(axis=1).tolist() for place, members in groups.places.items()},
        closed={place: [in_days(*spell) for spell in spells] for place, spells in teams.closed.items()},
        lots=[lot for lot in lots_from_today(case, teams.day) if lot.arrives < days],
        parties=parties,
        signed=signed,
    )


class _Record:
    """What the history says of the present campaign."""

    def __init__(self, case: Case, day: float, channels: np.ndarray, uses: Array) -> None:
        self._edges = np.array([0, case.today])
        self._rates = np.zeros((1, *channels.shape))  # [period, round, group]: people per time
        if case.history and case.history.present is not None:
            self._edges = case.history.edges
            self._rates = case.history.present[:, channels] / np.where(uses > 0, uses, np.inf)
        ends = np.ceil((self._edges[1:] - case.today) / day - ROUNDING).astype(int)
        self.ended = np.where(self._rates > 0, ends[:, None, None], LONG_AGO).max(axis=0)  # [round, group]

    def people_since(self, time: float) -> Array:
        """[round, group]"""
        return np.tensordot(np.diff(np.maximum(self._edges, time)), self._rates, 1)


def _carrying_on(teams: Teams, groups: Groups, record: _Record, terms: Terms) -> tuple[list[Whereabouts], Route]:
    """Where each party is, and the signed stops that are not over.

    A party is in the last of its signed places that has had doses since. That visit is under way until its last day,
    and beyond it while it is behind.
    """
    signed = teams.signed
    since = record.people_since(signed.today)
    ahead: list[SignedVisit] = []
    parties = [Whereabouts()] * max((visit.party for visit in signed.visits), default=0)
    for turn, visit in enumerate(visit for visit in signed.visits if visit.round <= teams.rounds):
        stop = _stop_of(visit, signed.visits, groups, teams.rounds)
        cells = visit.round - 1, list(stop.groups)
        given = since[cells].sum() - _planned_before(visit, signed.visits)
        party = parties[visit.party - 1]
        # Doses for a visit that was to begin later than one move from now are not that visit's.
        if given >= 1 and visit.start < teams.today + teams.day * terms.move_time:
            is_open = visit.end > teams.today + ROUNDING or given < NEARLY_DONE * visit.people
            left = int(record.ended[cells].max())
            parties[visit.party - 1] = Whereabouts(visit.place, left, stop if is_open else None, visit.round, turn)
            continue
        ahead.append(visit)
        if party == Whereabouts() and signed.fieldwork.begun < signed.today:
            # It was on the move when the plan was signed, and arrives no later than that plan says.
            # It counts as having left its last place one move before that.
            arrives = min(visit.start, signed.today + teams.day * terms.move_time)
            parties[visit.party - 1] = replace(party, left=round((arrives - teams.today) / teams.day - terms.move_time))
    under_way = [party.under_way for party in parties if party.under_way]
    stops = [_stop_of(visit, signed.visits, groups, teams.rounds) for visit in ahead]
    return parties, tuple(dict.fromkeys([*under_way, *stops]))


def _planned_before(visit: SignedVisit, visits: Sequence[SignedVisit]) -> float:
    """The people of the same place, ages and round in earlier visits of the calendar."""
    same = (visit.place, visit.ages, visit.round)
    return sum(one.people for one in visits if (one.place, one.ages, one.round) == same and one.start < visit.start)


def _stop_of(visit: SignedVisit, visits: Sequence[SignedVisit], groups: Groups, most_rounds: int) -> Stop:
    members = tuple(g for g in groups.places[visit.place] if not visit.ages or groups.age_of(g) in visit.ages)
    rounds = max(one.round for one in visits if (one.place, one.ages) == (visit.place, visit.ages))
    return Stop(members, min(rounds, most_rounds), visit.part)
