"""Katanga's 2015, planned anew for eight weeks by the manual's steps. The teams do what each calendar says.

OUTBREAK_RUNS names a folder in which the workspace is kept.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import sbmlvax
from benchmarks.common import Row, duration
from benchmarks.outbreak import KATANGA, SNAKEMAKE, edit, new
from benchmarks.provinces import run_measured

FIRST_DAY, WEEKS, STOCK = pd.Timestamp("2015-06-01"), 8, 600_000
CLOSING_WEEK = 4
DAY = pd.Timedelta(days=1)


def export_cases(folder: Path, today: pd.Timestamp) -> Path:
    rows = pd.read_csv(KATANGA / "cases_weekly_2015.csv")
    rows[pd.to_datetime(rows.week_start) < today].to_csv(folder / "cases.csv", index=False)
    return folder / "cases.csv"


def calendar_in(folder: Path) -> pd.DataFrame:
    visits = sbmlvax.Results(folder / "results/plan").table("campaign").query("recommended")
    return visits.assign(first=pd.to_datetime(visits.start_date), last=pd.to_datetime(visits.end_date))


def done_by(visits: pd.DataFrame, today: pd.Timestamp) -> pd.DataFrame:
    """The rows for the table of doses, and the doses that each has taken from the store."""
    begun = visits[visits["first"] < today]
    last = begun["last"].clip(upper=today - DAY)
    part = (last - begun["first"] + DAY) / (begun["last"] - begun["first"] + DAY)
    rows = {"zone": begun.group, "start": begun["first"], "end": last, "doses": (part * begun.people).round()}
    return pd.DataFrame(rows | {"round": begun["round"], "taken": part * begun.doses})


def measure() -> Iterator[Row]:
    if not KATANGA.is_dir():
        yield "Katanga week by week", "", "", "", "skipped: SBMLVAX_TEST_DATA has no katanga_measles_2015"
        return
    with tempfile.TemporaryDirectory() as scratch:
        tables = Path(os.environ.get("OUTBREAK_RUNS") or scratch, "weekly")
        tables.mkdir(parents=True)
        folder = tables / "plan"
        flags = ["--places", KATANGA / "zones.csv", "--places", KATANGA / "coordinates.csv", "--country", "COD"]
        new(folder, *flags, "--cases", export_cases(tables, FIRST_DAY), "--today", FIRST_DAY.date(), "--stock", STOCK)
        seconds, peak = run_measured(SNAKEMAKE, folder)
        yield "the first plan", f"{duration(seconds)}, {peak / 2**30:.2g} GB", "", "", ""
        yield from weeks(tables, folder)


def weeks(tables: Path, folder: Path) -> Iterator[Row]:
    stock, history, closed = STOCK, pd.read_csv(folder / "data/doses.csv", parse_dates=["start", "end"]), ""
    for week in range(1, WEEKS + 1):
        today, signed = FIRST_DAY + 7 * week * DAY, calendar_in(folder)
        done = done_by(signed, today)
        stock -= round(done.taken.sum())
        history = pd.concat([history, done.drop(columns="taken")] if len(done) else [history])
        history.to_csv(folder / "data/doses.csv", index=False)
        edit(folder, today=today.date(), stock=stock, counts=export_cases(tables, today))
        if week == CLOSING_WEEK:
            closed = signed.group[signed["first"] >= today].iloc[0]
            edit(folder, closed=f"[{closed}]")
        seconds, _ = run_measured(SNAKEMAKE, folder)

        results, visits = sbmlvax.Results(folder / "results/plan"), calendar_in(folder)
        under_way = signed[(signed["first"] < today) & (signed["last"] >= today)]
        going_on = visits[visits["first"] == today]
        columns = ["party", "group", "ages", "last"]
        moved = len(under_way) - len(under_way[columns].merge(going_on[columns]))
        policy = visits.policy.iloc[0]
        since = results.table("changes").query("policy == @policy and kind == 'carried_out'")
        missed = (since.earlier - since.now).abs().sum()
        warnings = results.provenance["warnings"]
        assert closed not in set(visits.group)
        yield (
            f"week {week}, {today.date()}",
            duration(seconds),
            f"{stock:,} doses in store, {visits.doses.sum():,} in the calendar",
            f"{moved} of {len(under_way)} visits under way were changed",
            f"{policy}; planned and given differ by {missed:.0f} people; {len(warnings)} warnings",
        )
