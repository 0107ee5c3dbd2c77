"""stochastic.csv, every stochastic run, and stochastic_summary.csv."""

import pandas as pd

from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.results.tables.samples import joined, long_table, spread_table


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    runs = joined(work.runs)
    return {"stochastic": long_table(runs, "run"), "stochastic_summary": spread_table(session, runs)}
