"""Which of a history's doses are the present campaign's, and how many of those reached someone new.

A place's doses are the present campaign's from its first day of work on; and before that, as far back as they go on
from today without a long break. The others were an earlier campaign's. A team cannot tell who had one of those, and
reaches people at random, so the part of its doses that goes to someone new is

    new = 1 - the earlier campaign's doses / the group's people
"""

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.study.case import PastDoses
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.ledger.teams import Teams
from sbmlvax.tables.series import SAME_TIME

LONGEST_BREAK_DAYS = 7
LONGEST_BREAK_BETWEEN_ROUNDS = 60


def present_since(teams: Teams, groups: Groups, edges: Array, has_doses: np.ndarray) -> dict[str, float]:
    """Place -> the time from which its doses are the present campaign's. `has_doses` is [period, channel]."""
    longest_break = teams.day * (LONGEST_BREAK_DAYS if teams.rounds == 1 else LONGEST_BREAK_BETWEEN_ROUNDS)
    group_of = np.array([channel.group for channel in groups.channels])
    since = {}
    for place, members in groups.places.items():
        time = float(edges[-1])
        for period in np.flatnonzero(has_doses[:, np.isin(group_of, members)].any(axis=1))[::-1]:
            if edges[period + 1] >= time - longest_break - SAME_TIME:
                time = float(edges[period])
        since[place] = min(time, teams.begun, teams.signed.fieldwork.since.get(place, time))
    return since


def with_repeats(past: PastDoses, since: Array, everyone: Array) -> PastDoses:
    """By channel: `since` is from `present_since`, and `everyone` the doses that all its people would take."""
    is_present = past.edges[1:, None] > since + SAME_TIME
    earlier = np.diff(past.edges) @ (past.rates * ~is_present)
    new = np.clip(1 - earlier / np.maximum(everyone, 1e-300), 0, 1)
    return PastDoses(past.edges, np.where(is_present, new, 1) * past.rates, is_present * past.rates, new)
