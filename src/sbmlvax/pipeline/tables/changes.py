"""changes.csv: after a re-plan, how the fit and the doses from today on differ from the earlier run's."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sbmlvax.pipeline.records import Evaluation, Issued, Work
from sbmlvax.pipeline.replanning import earlier_schedule
from sbmlvax.pipeline.session import Session
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.visits import VISITS

COLUMNS = ["policy", "kind", "name", "earlier", "now"]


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
    objective, sign = study.objective_quantity
    for evaluation in (own for own in work.evaluations if own.task.method == session.methods[0]):
        task = evaluation.task
        if (schedule := earlier_schedule(session, task)) is None:
            continue
        case, edges = session.case(task), np.array([study.today, session.case(task).horizon])
        courses = [session.simulator(task.method).run(own, case, edges) for own in (schedule, session.schedule(task))]
        before, after = (sign * float(study.loss(case, course.outcomes)) for course in courses)
        rows.append((task.policy, "objective", objective, before, after))
        if VISITS in schedule.columns:
            then, now = (_first_visit(own, study.today) for own in (schedule, session.schedule(task)))
            rows.append((task.policy, "first_visit", "time", then, now))
        if task.policy in earlier.doses and evaluation.rollout:
            rows += _doses(session, evaluation, earlier)
    return {"changes": pd.DataFrame(rows, columns=COLUMNS)}


def _first_visit(schedule: Schedule, today: float) -> float:
    """From today on; NaN if there is none."""
    is_busy = schedule.columns[VISITS].any(axis=1) & (schedule.edges[1:] > today)
    return max(today, float(schedule.edges[:-1][is_busy][0])) if is_busy.any() else math.nan


def _doses(session: Session, evaluation: Evaluation, earlier: Issued) -> Iterator[tuple[str, str, str, float, float]]:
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
    if history := study.history:
        given += np.bincount(of_group, np.diff(np.clip(history.edges, earlier.today, today)) @ history.rates)
    for name, doses_planned, doses_given in zip(groups.names, planned, given, strict=True):
        yield policy, "doses", name, ahead[name], doses_planned
        yield policy, "carried_out", name, behind[name], doses_given


def _part_from(time: float, start: float, end: float) -> float:
    """Of a period, or of a pulse."""
    return float(start >= time) if end == start else min(1.0, max(0.0, (end - time) / (end - start)))
