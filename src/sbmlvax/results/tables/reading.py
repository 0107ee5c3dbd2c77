"""reading.csv: the account of each dated table."""

import pandas as pd

from sbmlvax.inputs.account import ACCOUNT_COLUMNS, as_rows
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    return {"reading": pd.DataFrame(as_rows(work.accounts), columns=ACCOUNT_COLUMNS)} if work.accounts else {}
