"""starts.csv: where each start of each search ended."""

import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    rows, latest = [], {(task, start.index): start for task, start in work.starts}
    for (task, _), start in latest.items():
        end = start.descent
        rows.append((*task, start.index, start.origin, start.status, end.objective, end.evaluations, end.error))
    return {"starts": pd.DataFrame(rows, columns=columns_of("starts"))}
