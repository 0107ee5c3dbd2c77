"""Italy's regions: hospital occupancy two weeks ahead, forecast from six dates with no later data."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.common import ROOT, Row
from sbmlvax.results.session import Session

DATES = ("2021-01-11", "2021-02-08", "2021-03-01", "2021-03-29", "2021-04-26", "2021-05-17")
DAMPING = 1.6  # of the last week's ratio, for the trend


def errors_from(folder: Path, today: str) -> pd.DataFrame:
    """By region: what happened, the forecast's median and band, and the two simple forecasts."""
    (path := folder / "then.yaml").write_text(f"extends: regions.yaml\ntoday: {today}\n")
    session = Session(path)
    forecast = pd.DataFrame(session.fitting.calibrate().tables["forecast"])
    ahead = forecast[(forecast.name == "in_hospital") & (forecast.time == session.study.today + 14)].set_index("group")
    beds = pd.read_csv(folder / "weekly.csv").pivot(index="week", columns="region", values="in_hospital")
    last = beds.index.get_loc(today) - 1
    now, trend = beds.iloc[last], (beds.iloc[last] / beds.iloc[last - 1]) ** DAMPING
    return ahead.assign(truth=beds.iloc[last + 2], no_change=now, trend=now * trend)


def measure() -> Iterator[Row]:
    data = Path(os.environ.get("SBMLVAX_TEST_DATA", ""), "italy_regions")
    if not data.is_dir():
        yield "forecast of Italy", "", "", "", "skipped: SBMLVAX_TEST_DATA has no italy_regions"
        return
    with tempfile.TemporaryDirectory() as folder:
        for source in (ROOT / "benchmarks" / "italy_regions", data):
            shutil.copytree(source, folder, dirs_exist_ok=True)
        found = pd.concat([errors_from(Path(folder), today) for today in DATES])
    ours, no_change, trend = ((found[column] - found.truth).abs().mean() for column in ("p50", "no_change", "trend"))
    covered = found.truth.between(found.p05, found.p95).mean()
    note = f"a damped trend has {trend / no_change:.2f}; the 90% bands cover {covered:.0%}"
    yield (
        "mean error in beds, two weeks ahead",
        f"{ours:.0f}",
        f"{no_change:.0f}, no change",
        f"{ours / no_change:.2f}",
        note,
    )
