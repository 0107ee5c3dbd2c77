"""A replay's decisions: the first doses of its source's run, as steady amounts."""

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.model.periods import euler_times, split, union_of_edges
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.policy.kinds.replay import Replay
from sbmlvax.policy.later_doses import LATER
from sbmlvax.policy.schedule import Schedule
from sbmlvax.run.posed import Posed
from sbmlvax.run.runner import Runner
from sbmlvax.study.case import Case

STRAYING = 2e-7  # of all doses: how far steady amounts may stray from the source's running totals


TAKEN_WHOLE = 0.999  # of a group's doses


FIRST_PERIODS, MOST_PERIODS = 16, 2000


def replayed(runner: Runner, replay: Replay, source: Posed, case: Case) -> Schedule:
    """It sends the doses that the source gave, which a cap lets through whole.

    A group that takes a part of whatever comes would take that part twice, so it gets what the source sent.
    """
    channels = replay.ledger.groups.first
    takes_a_part = np.zeros(len(channels), dtype=bool)
    edges, so_far = _running_totals(runner, source, takes_a_part)
    if any(channel.given is not None for channel in channels):
        trial = Posed(source.case, _sending(replay, edges, so_far, source, source.case))
        gave, gives = (runner.course(posed).given[-1, : len(channels)] for posed in (source, trial))
        takes_a_part = gives < TAKEN_WHOLE * gave
    if takes_a_part.any():
        edges, so_far = _running_totals(runner, source, takes_a_part)
    return _sending(replay, edges, so_far, source, case)


def _sending(replay: Replay, edges: Array, so_far: Array, source: Posed, case: Case) -> Schedule:
    """Steady amounts with these running totals. After the source's horizon it gives none."""
    amounts = np.maximum(0, np.diff(so_far, axis=0) / np.diff(edges)[:, None])
    if case.horizon > source.case.horizon:
        edges = np.append(edges, case.horizon)
        amounts = np.vstack([amounts, 0 * amounts[0]])
    schedule = Schedule(edges, {AMOUNT: amounts} | replay.terms(case, len(amounts)))
    if LATER in source.schedule.columns and replay.spec.second_doses is None:
        finer = union_of_edges(edges, source.schedule.edges)
        return Schedule(finer, schedule.on(finer).columns | {LATER: source.schedule.on(finer).columns[LATER]})
    return schedule


def _running_totals(runner: Runner, source: Posed, as_sent: np.ndarray) -> tuple[Array, Array]:
    """Times between which the doses grow steadily, and the first doses so far [time, channel] at those.

    They are the doses given, or in the channels marked `as_sent`, those sent.
    """

    def given_at(times: Array) -> Array:
        course = runner.course(source, times)
        first = slice(len(as_sent))
        so_far = np.where(as_sent, course.offered[:, first], course.given[:, first])
        return np.array([np.interp(times, course.times, doses) for doses in so_far.T]).T

    edges = runner.reported.attached.edges(source)
    if runner.euler_step:
        edges = euler_times(runner.euler_step, edges)
        return edges, given_at(edges)
    edges = union_of_edges(edges, np.linspace(0, source.case.horizon, FIRST_PERIODS + 1))
    while True:
        halved = split(edges, 2)
        given = given_at(halved)
        straying = np.abs(given[1::2] - (given[:-1:2] + given[2::2]) / 2).max(axis=1)
        bent = straying > STRAYING * given[-1].sum()
        if not bent.any() or len(edges) + bent.sum() > MOST_PERIODS:
            return edges, given[::2]
        edges = np.union1d(edges, halved[1::2][bent])
