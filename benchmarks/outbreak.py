"""From an outbreak's tables to its brief, by the wall clock: Katanga's 68 zones, and generated ones up to 519."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.common import Row, duration
from benchmarks.generated_outbreak import write_outbreak
from benchmarks.provinces import run_measured
from benchmarks.what_if import page_times

KATANGA = Path(os.environ.get("SBMLVAX_TEST_DATA", ""), "katanga_measles_2015").resolve()
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores", "8"]
STUDY = "config/studies/plan.yaml"


def new(folder: Path, *flags: object, disease: str = "measles") -> tuple[float, float]:
    folder.mkdir(exist_ok=True)
    return run_measured([sys.executable, "-m", "sbmlvax", "new", ".", "--disease", disease, *map(str, flags)], folder)


def katanga(
    folder: Path, today: str, stock: float, tables: Path = KATANGA, cases: str = "cases_weekly_2015.csv"
) -> float:
    flags = ["--places", tables / "zones.csv", "--places", KATANGA / "coordinates.csv", "--cases", tables / cases]
    flags += ["--doses", tables / "campaigns.csv"] if today > "2015" else []
    return new(folder, "--country", "COD", "--today", today, "--stock", stock, *flags)[0]


def edit(folder: Path, **lines: object) -> None:
    """The first line of the study with each key gets this value."""
    text = (folder / STUDY).read_text()
    for key, value in lines.items():
        text = re.sub(rf"(?m)^( *{key}:).*$", rf"\1 {value}", text, count=1)
    (folder / STUDY).write_text(text)


def _whole_run(name: str, folder: Path, making: float) -> Row:
    seconds, peak = run_measured(SNAKEMAKE, folder)
    compared = pd.read_csv(folder / "results/plan/backtest.csv")
    covered = compared.observed.between(compared.p05, compared.p95).mean()
    ratio = (compared["median"] - compared.observed).abs().sum() / (compared.naive - compared.observed).abs().sum()
    times = f"{duration(making)} for `new`, {duration(seconds)} for the run, {peak / 2**30:.2g} GB"
    return name, times, "", "", f"back-test: {covered:.0%} in the band, {ratio:.2f} of the naive error"


def generated(folder: Path, zones: int, disease: str = "measles", missing: float = 0.0) -> Row:
    write_outbreak(folder / "tables", zones, 20, disease, missing)
    files = {"places": "zones.csv", "cases": "cases.csv", "doses": "campaigns.csv", "boundaries": "zones.geojson"}
    flags = [word for role, name in files.items() for word in (f"--{role}", folder / "tables" / name)]
    making = new(folder, "--stock", 15_000 * zones, *flags, disease=disease)[0]
    return _whole_run(f"{disease} in {zones} generated zones, {missing:.0%} of the rows missing", folder, making)


def of_katanga(folder: Path) -> Iterator[Row]:
    yield _whole_run("Katanga as of 3 August 2015, from an empty cache", folder, katanga(folder, "2015-08-03", 1e6))
    yield page_times("Katanga", folder / "results/plan")
    edit(folder, today="2015-08-10")
    yield _whole_run("the same a week later", folder, 0)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        if KATANGA.is_dir():
            yield from of_katanga(Path(name, "katanga"))
        yield generated(Path(name, "cholera"), 24, "cholera", missing=0.2)
        for zones in (10, 68, 519):
            yield generated(Path(name, str(zones)), zones)
