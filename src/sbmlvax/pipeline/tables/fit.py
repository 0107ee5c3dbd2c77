"""fit_*.csv: what the calibration found."""

import pandas as pd

from sbmlvax.pipeline.records import Work
from sbmlvax.pipeline.session import Session
from sbmlvax.pipeline.tables.dates import with_dates


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    made = {f"fit_{name}": pd.DataFrame(own) for fit in work.calibrations for name, own in fit.tables.items()}
    if (spec := session.study.spec.calibration) and spec.counts:
        for name in ("fit_measurements", "fit_forecast"):
            made[name] = with_dates(made[name], session.study.calendar)
    return made
