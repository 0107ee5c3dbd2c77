"""infeasible.csv: the policies without a plan, and by how much the nearest plan misses each constraint."""

import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    rows = [(*own.task, miss.quantity, miss.by) for own in work.no_plans for miss in own.misses]
    return {"infeasible": pd.DataFrame(sorted(rows), columns=columns_of("infeasible"))} if rows else {}
