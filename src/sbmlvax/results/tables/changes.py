"""changes.csv: after a re-plan, how the fit and the doses from today on differ from the earlier run's."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sbmlvax.policy.schedule import Schedule
from sbmlvax.results.planning import earlier_schedule
from sbmlvax.results.records import Evaluation, Issued, Task, Work
from sbmlvax.results.session import Session
from sbmlvax.run.posed import Posed
from sbmlvax.study.scenarios import BASELINE

COLUMNS = ["policy", "kind", "name", "earlier", "now"]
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
        schedule = earlier_schedule(session, task)
        is_campaign = bool(study.spec.campaign) and session.fixed(task).route is not None
        if schedule:
            rows.append(_objective(session, task, schedule))
        if (schedule or is_campaign) and task.policy in earlier.doses and evaluation.rollout:
            rows += _doses(session, evaluation, earlier)
            rows += [_first_visits(study.today, evaluation, earlier)] if is_campaign else []
    return {"changes": pd.DataFrame(rows, columns=COLUMNS)}


def _objective(session: Session, task: Task, earlier: Schedule) -> Row:
    now = session.pose(task)
    objective, sign = session.study.objective_quantity
    before = session.loss(session.baseline, Posed(now.case, earlier))
    return task.policy, "objective", objective, sign * before, sign * session.loss(session.baseline, now)


def _first_visits(today: float, evaluation: Evaluation, earlier: Issued) -> Row:
    """When each of the two calendars first has the teams at work, from today on; NaN if never."""
    rollout, policy = evaluation.rollout, evaluation.task.policy
    assert rollout
    then = [max(today, start) for _, start, end, doses in earlier.doses[policy] if doses >= 1 and end > today]
    now = rollout.starts[(rollout.given.sum(axis=1) >= 1) & (rollout.starts >= today)].tolist()
    return policy, "first_visit", "time", min(then, default=math.nan), min(now, default=math.nan)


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
