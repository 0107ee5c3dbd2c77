"""Real outbreaks, judged by what followed: `new` and `snakemake` get the counts before a date, and nothing is edited.

OUTBREAK_RUNS names a folder in which finished runs are kept and found again.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import sbmlvax
from benchmarks.common import Row
from benchmarks.scoring import WEEK, aim_scores, forecast_scores
from sbmlvax.results.session import Session
from sbmlvax.results.tables.dates import with_dates

DATA = Path(os.environ.get("SBMLVAX_TEST_DATA", "")).resolve()
DATES = {
    "niger_measles": "1996-01-22 1996-03-04 1997-02-03 1998-02-16 1999-01-25 1999-03-08 2000-02-07",
    "haiti_cholera": "2010-12-12 2011-05-15 2012-04-15 2014-09-14 2016-09-11",
    "sierra_leone_ebola": "2014-08-18 2014-10-13 2014-12-08",
    "katanga_measles": "2015-05-04 2015-06-01 2015-08-03",
}
EVERY = [(name, pd.Timestamp(day)) for name, days in DATES.items() for day in days.split()]
HALVES = {"all dates": EVERY, "the dates that were tuned on": EVERY[::2], "the other dates": EVERY[1::2]}
THINNED = (0.75, 0.4)
POOR_AIM = 0.85


@dataclass(frozen=True)
class Outbreak:
    name: str
    places: pd.DataFrame
    counts: pd.DataFrame  # [week, place]

    @classmethod
    def named(cls, name):
        if name == "katanga_measles":
            folder = DATA / "katanga_measles_2015"
            places = pd.read_csv(folder / "zones.csv").merge(pd.read_csv(folder / "coordinates.csv"))
            rows = pd.read_csv(folder / "cases_weekly_2015.csv", parse_dates=["week_start"])
            places, rows = (table.rename(columns={"zone": "place"}) for table in (places, rows))
        else:
            places = pd.read_csv(DATA / "outbreaks" / name / "places.csv")
            rows = pd.read_csv(DATA / "outbreaks" / name / "cases.csv", parse_dates=["week_start"])
        places = places.set_index("place")[["population", "latitude", "longitude"]]
        counts = rows.pivot(index="week_start", columns="place", values="cases").asfreq(WEEK)
        return cls(name, places, counts.reindex(columns=places.index))

    def workspace(self, folder, today, parts=()):
        """With the last weeks thinned to these parts. The stock is for a quarter of the children, or a fifth of all."""
        past = self.counts[self.counts.index < today].copy()
        for back, part in enumerate(reversed(parts), start=1):
            thinned = np.random.default_rng(back).binomial(past.iloc[-back].fillna(0).astype(int), part)
            past.iloc[-back] = past.iloc[-back].mask(past.iloc[-back].notna(), thinned)
        folder.mkdir(parents=True, exist_ok=True)
        past.stack().dropna().astype(int).rename("cases").to_csv(folder / "cases.csv")
        self.places.to_csv(folder / "places.csv")
        disease = self.name.rpartition("_")[2]
        stock = round(self.places.population.sum() * (0.05 if disease == "measles" else 0.2))
        flags = f"--disease {disease} --places places.csv --cases cases.csv --today {today:%Y-%m-%d} --stock {stock}"
        if not (folder / "plan").exists():
            _run(["sbmlvax", "new", "plan", *flags.split()], folder)
        return folder / "plan"


def _run(words, folder):
    subprocess.run([sys.executable, "-m", *words], cwd=folder, check=True, capture_output=True)


def scores(outbreak, today, runs):
    workspace = outbreak.workspace(runs / f"{outbreak.name}-{today:%Y-%m-%d}", today)
    if not (workspace / "results/plan/report.html").exists():
        _run(["snakemake", "--cores", "2"], workspace)
    results = sbmlvax.Results(workspace / "results/plan")
    visits = results.table("campaign").query("recommended")
    found = forecast_scores(results.table("fit_forecast"), outbreak.counts, today)
    found |= aim_scores(visits, outbreak.counts, outbreak.places.population, today)
    return found | {"departs": (visits.policy == "best_campaign").any()}


def fit_alone(outbreak, today, folder, parts=()):
    """The scores of the forecast, without the rest of a run."""
    session = Session(outbreak.workspace(folder, today, parts) / "config/studies/plan.yaml")
    table = with_dates(pd.DataFrame(session.fitting.calibrate().tables["forecast"]), session.study.calendar)
    return forecast_scores(table, outbreak.counts, today)


def _row(what, table) -> Row:
    sums = table.sum()
    aim = f"aim {sums.reached / sums.by_incidence:.2f}, and {sums.in_hindsight / sums.by_incidence:.2f} in hindsight"
    poor = (table.reached < POOR_AIM * table.by_incidence).sum()
    return (
        what,
        f"forecast {sums.ours / sums.no_change:.2f}, {sums.in_band / sums.counts:.0%} in the band",
        f"autoregression {sums.autoregression / sums.no_change:.2f}",
        aim,
        f"of {len(table)} dates, the rule is left on {sums.departs:.0f}, and aim is below {POOR_AIM} on {poor}",
    )


def measure() -> Iterator[Row]:
    if not (DATA / "outbreaks").is_dir():
        yield "real outbreaks", "", "", "", "skipped: SBMLVAX_TEST_DATA has no outbreaks"
        return
    outbreaks = {name: Outbreak.named(name) for name in DATES}
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        runs = Path(os.environ.get("OUTBREAK_RUNS") or scratch)
        table = pd.DataFrame({(name, day): scores(outbreaks[name], day, runs) for name, day in EVERY}).T.astype(float)
        yield from (_row(name, table.loc[name]) for name in DATES)
        yield from (_row(half, table.loc[dates]) for half, dates in HALVES.items())
        late = sum(
            fit_alone(outbreaks[name], day, Path(scratch, f"late-{name}-{day:%F}"), THINNED)["ours"]
            for name, day in EVERY
        )
        whole = table.no_change.sum()
        what = "the last two weeks thinned to 75% and 40%, with nothing said"
        yield what, f"forecast {late / whole:.2f}", "whole counts", f"{late / table.ours.sum():.2f}", "all dates"
