"""The periods by which a plan is handed over: weeks of whole days, cut where its doses begin and end."""

import math

import numpy as np

from sbmlvax.model.calendar import DAYS_PER_UNIT
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.results.names import TRICKLE
from sbmlvax.run.course import Course
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.study import Study

MOST_DAYS, MOST_WEEKS = 45, 106  # of a rollout
MOST_TURNS = 30  # with more groups in an order, their turns are not told apart


def whole_days(study: Study, case: Case) -> Array:
    """The times at which the days ahead begin; none if the study has too few or too many, or no unit of time."""
    days = DAYS_PER_UNIT.get(study.model.time_unit, 0)
    if not 7 <= (case.horizon - case.today) * days <= 7 * MOST_WEEKS:
        return np.empty(0)
    return np.arange(math.ceil(case.today * days - 1e-6), math.floor(case.horizon * days + 1e-6) + 1) / days


def turning_days(ledger: Ledger, course: Course, days: Array, *, by_group: bool) -> Array:
    """When the first day of doses begins and the last ends: of each group, or of all together."""
    if not len(days):
        return days
    first_doses = course.between(course.given, days)[:, : len(ledger.groups.first)]
    daily = first_doses.reshape(len(days) - 1, len(ledger.groups.vaccines), -1).sum(axis=1)
    if not by_group or daily.shape[1] > MOST_TURNS:
        daily = daily.sum(axis=1, keepdims=True)
    turns = []
    for own in daily.T:
        if own.sum() > 1e-4 * daily.sum():
            busy = np.flatnonzero(own > TRICKLE * own.max())
            turns += [days[busy[0]], days[busy[-1] + 1]]
    return np.array(turns)


def rollout_edges(study: Study, case: Case, listed: Array, turns: Array) -> Array:
    """The listed periods, cut into weeks from today on: days in a short study, and several weeks in a long one."""
    ahead, days = case.horizon - case.today, DAYS_PER_UNIT.get(study.model.time_unit)
    length = ahead / MOST_WEEKS * 4
    if days and ahead * days >= 7:
        length = (1 if ahead * days <= MOST_DAYS else 7 * math.ceil(ahead * days / 7 / MOST_WEEKS)) / days
    cuts = np.concatenate([listed[1:-1], np.arange(case.today, case.horizon, length), turns])
    if days and study.calendar.start and ahead * days >= 7:  # so that no date is in two periods
        cuts = np.append(case.today, np.round(cuts * days) / days)
    return union_of_edges(listed[[0, -1]], np.unique(cuts))
