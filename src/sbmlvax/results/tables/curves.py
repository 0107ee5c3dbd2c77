"""curves.csv: the study's curves over time."""

import numpy as np
import pandas as pd

from sbmlvax.inputs.tables import LABEL_COLUMNS
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.results.tables.dates import with_dates

FRONT = ("scenario", "policy", "method", "time")


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    study, rows = session.study, []
    for evaluation in work.evaluations:
        method, scenario, policy = evaluation.task
        numbers = np.column_stack([evaluation.times, evaluation.curves])
        rows += [(scenario, policy, method, *row) for row in numbers.tolist()]
    taken = {*FRONT, *LABEL_COLUMNS, *(["date"] if study.calendar.start else [])}
    names = [f"{name}_curve" if name in taken else name for name in study.curves]
    return {"curves": with_dates(pd.DataFrame(rows, columns=[*FRONT, *names]), study.calendar)}
