"""starts.csv: where each start of each search ended."""

import pandas as pd

from sbmlvax.results.records import Task, Work
from sbmlvax.results.session import Session

COLUMNS = [*Task._fields, "start", "origin", "status", "objective", "evaluations", "error"]


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    rows, latest = [], {(task, start.index): start for task, start in work.starts}
    for (task, _), start in latest.items():
        end = start.descent
        rows.append((*task, start.index, start.origin, start.status, end.objective, end.evaluations, end.error))
    return {"starts": pd.DataFrame(rows, columns=COLUMNS)}
