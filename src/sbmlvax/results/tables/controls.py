"""controls.csv: each control's value in each period."""

import numpy as np
import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.results.tables.dates import with_dates


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    return {"controls": controls(session, work)} if session.study.controls else {}


def controls(session: Session, work: Work) -> pd.DataFrame:
    rows = []
    for evaluation in work.evaluations:
        if own := evaluation.controls:
            method, scenario, policy = evaluation.task
            for control, values in zip(session.study.controls, own.values.T, strict=True):
                numbers = np.column_stack([own.edges[:-1], own.edges[1:], values])
                rows += [(scenario, policy, method, control.id, *row) for row in numbers.tolist()]
    return with_dates(pd.DataFrame(rows, columns=columns_of("controls")), session.study.calendar)
