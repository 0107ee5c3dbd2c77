"""frontier.csv: the best total for each loss that a group may be asked to bear."""

import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    if not work.frontier:
        return {}
    rows = [(point.allowed_loss, point.largest_loss, point.objective) for point in work.frontier]
    table = pd.DataFrame(rows, columns=columns_of("frontier"))
    for i, outcome in enumerate(session.study.outcomes):
        table[outcome.quantity] = [point.outcomes[i] for point in work.frontier]
    return {"frontier": table}
