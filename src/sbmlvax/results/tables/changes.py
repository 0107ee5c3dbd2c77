"""changes.csv: after a re-plan, how the fit and the doses from today on differ from the earlier run's."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.policy.kinds.carrying_on import SIGNED
from sbmlvax.results.planning import earlier_schedule
from sbmlvax.results.records import Evaluation, Issued, Task, Work
from sbmlvax.results.session import Session
from sbmlvax.run.posed import Posed
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.signed import Signed

Row = tuple[str, str, str, float, float]


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    """For the objective both plans run under the new fit and history. The doses are those of the two tables."""
    study, earlier = session.study, session.earlier
    if earlier is None:
        return {}
    rows = [("", "today", "today", earlier.today, study.today)]
    for fit in work.calibrations:
        listed_values = zip(fit.tables["parameters"]["parameter"], fit.tables["parameters"]["best"], strict=True)
        rows += [
            ("", "parameter", name, earlier.fit[name], value) for name, value in listed_values if name in earlier.fit
        ]
    for evaluation in work.evaluations:
        task = evaluation.task
        if task[:2] != (session.methods[0], BASELINE):
            continue
        if study.spec.campaign and session.fixed(task).route is not None:
            rows += _beside_the_signed_plan(session, task, earlier.signed) if earlier.signed.visits else []
        elif schedule := earlier_schedule(session, task):
            rows.append(_objective(session, task, Posed(session.pose(task).case, schedule)))
            if task.policy in earlier.doses and evaluation.rollout:
                rows += _doses(session, evaluation, earlier)
    return {"changes": pd.DataFrame(rows, columns=columns_of("changes"))}


def _objective(session: Session, task: Task, earlier: Posed) -> Row:
    now = session.pose(task)
    objective, sign = session.study.objective_quantity
    before = session.loss(session.baseline, earlier)
    return task.policy, "objective", objective, sign * before, sign * session.loss(session.baseline, now)


def _beside_the_signed_plan(session: Session, task: Task, signed: Signed) -> Iterator[Row]:
    """By place, and in people vaccinated. Every campaign is compared with the one that was recommended."""
    today, policy = session.study.today, task.policy
    groups = session.policy(task).ledger.groups
    case = session.pose(task).case
    if SIGNED in session.policies.by_name:
        yield _objective(session, task, session.pose(task._replace(policy=SIGNED)))

    then = [(visit.place, visit.start, visit.end, visit.people) for visit in signed.visits]
    visits = session.fixed(task).visits(case) or ()
    now = [(groups.place_of(visit.stop.groups[0]), visit.start, visit.end, visit.people) for visit in visits]
    yield policy, "first_visit", "time", _next_start(then, today), _next_start(now, today)

    given = np.zeros(len(groups.channels))
    if case.history and case.history.present is not None:
        given += np.diff(np.maximum(case.history.edges, signed.today)) @ case.history.present
    given /= case.evaluate(channel.uses for channel in groups.channels)
    given_in = dict.fromkeys(groups.places, 0.0)
    for channel, people in zip(groups.channels, given.tolist(), strict=True):
        given_in[groups.place_of(channel.group)] += people
    for place in dict.fromkeys([*(visit[0] for visit in (*then, *now)), *filter(given_in.get, given_in)]):
        earlier, later = ([visit for visit in calendar if visit[0] == place] for calendar in (then, now))
        ahead = sum(people * _part_from(today, start, end) for _, start, end, people in earlier)
        yield policy, "doses", place, ahead, sum(visit[3] for visit in later)
        yield policy, "carried_out", place, sum(visit[3] for visit in earlier) - ahead, given_in[place]
        yield policy, "next_visit", place, _next_start(earlier, today), _next_start(later, today)
        if signed_for := sum(v.people for v in signed.visits if v.place == place and v.round > 1 and v.start >= today):
            kept = (v.people for v in visits if groups.place_of(v.stop.groups[0]) == place and v.round > 1)
            yield policy, "later_rounds", place, signed_for, sum(kept)


def _next_start(visits: Sequence[tuple[str, float, float, float]], today: float) -> float:
    """The first time from today on with teams at work; NaN if there is none."""
    return min((max(today, start) for _, start, end, _ in visits if end > today + 1e-9), default=math.nan)


def _doses(session: Session, evaluation: Evaluation, earlier: Issued) -> Iterator[Row]:
    """By group: the doses from today on in both plans; and those since the earlier plan, as planned and as given."""
    study, rollout, policy = session.study, evaluation.rollout, evaluation.task.policy
    assert study.ledger and rollout
    groups, today = study.ledger.groups, study.today
    ahead, behind = defaultdict[str, float](float), defaultdict[str, float](float)
    for group, start, end, doses in earlier.doses[policy]:
        ahead[group] += doses * _part_from(today, start, end)
        behind[group] += doses * (_part_from(earlier.today, start, end) - _part_from(today, start, end))
    of_group = [channel.group for channel in groups.channels]
    parts = [_part_from(today, start, end) for start, end in zip(rollout.starts, rollout.ends, strict=True)]
    planned, given = np.bincount(of_group, np.array(parts) @ rollout.given), np.zeros(len(groups.names))
    if history := session.case(evaluation.task).history:
        given += np.bincount(of_group, np.diff(np.clip(history.edges, earlier.today, today)) @ history.rates)
    for name, doses_planned, doses_given in zip(groups.names, planned, given, strict=True):
        yield policy, "doses", name, ahead[name], doses_planned
        yield policy, "carried_out", name, behind[name], doses_given


def _part_from(time: float, start: float, end: float) -> float:
    """Of a period, or of a pulse."""
    return float(start >= time) if end == start else min(1.0, max(0.0, (end - time) / (end - start)))
