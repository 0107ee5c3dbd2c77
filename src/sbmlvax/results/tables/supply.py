"""supply.csv: the baseline's deliveries, and what their source says before any scaling."""

import numpy as np
import pandas as pd

from sbmlvax.inputs.result_schema import columns_of
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.results.tables.dates import with_dates
from sbmlvax.study.ledger.delivery import Pulse


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    study, ledger = session.study, session.study.ledger
    if ledger is None:
        return {}
    case = session.baseline_case
    rows = []
    edges, (scale,) = case.supply.edges, case.evaluate([ledger.supply.scale])
    for vaccine, stock, rates in zip(ledger.groups.vaccines, case.supply.stockpile, case.supply.rates.T, strict=True):
        if stock:
            rows.append((vaccine, 0.0, 0.0, stock, stock))
        if not isinstance(ledger.delivery, Pulse):
            for start, end, doses in zip(edges[:-1], edges[1:], rates * np.diff(edges), strict=True):
                rows.append((vaccine, start, end, doses, doses / scale if scale else np.nan))
    return {"supply": with_dates(pd.DataFrame(rows, columns=columns_of("supply")), study.calendar)}
