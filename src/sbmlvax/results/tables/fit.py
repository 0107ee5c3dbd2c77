"""fit_*.csv: what the calibration found; and backtest.csv."""

import pandas as pd

from sbmlvax.fit.forecast import COMPARED, Skill
from sbmlvax.inputs.errors import warn
from sbmlvax.results.records import Work
from sbmlvax.results.session import Session
from sbmlvax.results.tables.dates import with_dates


def tables(session: Session, work: Work) -> dict[str, pd.DataFrame]:
    made = {f"fit_{name}": pd.DataFrame(own) for fit in work.calibrations for name, own in fit.tables.items()}
    if (spec := session.study.spec.calibration) and spec.counts:
        for name in made.keys() & {"fit_measurements", "fit_forecast", "fit_totals", "fit_nowcast"}:
            made[name] = with_dates(made[name], session.study.calendar)
    if work.forecasts:
        made["backtest"] = _backtest(session, work)
    return made


def _backtest(session: Session, work: Work) -> pd.DataFrame:
    table, calendar = pd.DataFrame(work.forecasts).sort_values("origin", kind="stable"), session.study.calendar
    table["start_date"] = table.start
    for column in ("origin", "start_date") if calendar.start else ():
        table[column] = [calendar.day_from(time).isoformat() for time in table[column]]
    for name, own in table.groupby("name", sort=False):
        skill = Skill.of(*(own[column] for column in COMPARED))
        if skill.has_narrow_bands:
            warn(
                f"In the back-test only {skill.in_band:.0%} of the counts of {name} lay in the band that should hold "
                "90%, so every interval here is too narrow. Let transmission 'vary' more."
            )
        if skill.is_worse_than_naive:
            warn(
                f"In the back-test the forecasts of {name} erred {skill.error_ratio:.2f} times as much as 'same as "
                "last week'. Do not rely on the forecast."
            )
    return table[["origin", "group", "start_date", *COMPARED, "name"]]
