"""allocation.csv, who gets which doses when; rollout.csv, the same by week; and schedules.csv, for the best starts."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from sbmlvax.inputs.rows import ALLOCATION_COLUMNS
from sbmlvax.results.records import Doses, Task, Work
from sbmlvax.results.session import Session
from sbmlvax.results.tables.dates import with_dates
from sbmlvax.study.ledger.courses import dose_label


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    made = {}
    for method in session.methods:
        name = "allocation" if method == session.methods[0] else f"allocation_{method}"
        made[name] = allocation(session, ((e.task, e.doses) for e in work.evaluations if e.task.method == method))
    if session.study.ledger:
        first = [evaluation for evaluation in work.evaluations if evaluation.task.method == session.methods[0]]
        made["rollout"] = allocation(session, ((evaluation.task, evaluation.rollout) for evaluation in first))
        made["schedules"] = allocation(session, ((own.task, own.doses) for own in work.schedules))
        made["schedules"].insert(0, "rank", [own.rank for own in work.schedules for _ in range(own.doses.given.size)])
    return made


def allocation(session: Session, handed_out: Iterable[tuple[Task, Doses | None]]) -> pd.DataFrame:
    ledger, rows = session.study.ledger, []
    for task, doses in handed_out:
        if ledger is None or doses is None:
            continue
        for i, channel in enumerate(ledger.groups.channels):
            vaccine = dose_label(ledger.groups.vaccines[channel.vaccine], channel.number)
            labels = task.scenario, task.policy, vaccine, ledger.groups.names[channel.group]
            columns = doses.starts, doses.ends, doses.shares[:, i], doses.offered[:, i], doses.given[:, i]
            rows += [(*labels, *numbers) for numbers in np.column_stack(columns).tolist()]
    return with_dates(pd.DataFrame(rows, columns=ALLOCATION_COLUMNS), session.study.calendar)
