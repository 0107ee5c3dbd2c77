"""The 107 Italian provinces, end to end on two cores from an empty cache, with every limit checked."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import sbmlvax
from benchmarks.common import Row, duration

RULES = ("pro_rata", "by_susceptibles", "by_incidence", "by_incidence_per_head")
CAPACITY = 0.008  # doses per day and head, as in the study


def run_measured(command: list[str], folder: Path) -> tuple[float, float]:
    """Seconds, and the most bytes that the command and its children held at once. Shared pages count once."""
    began, peak = time.perf_counter(), 0
    environment = os.environ | {"SBMLVAX_CACHE": str(folder / "cache")}
    process = psutil.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            peak = max(peak, sum(each.memory_full_info().pss for each in (process, *process.children(recursive=True))))
        except psutil.NoSuchProcess:
            continue
        time.sleep(1)
    if process.returncode:
        sys.exit(f"error: {' '.join(command)} failed")
    return time.perf_counter() - began, peak


def judge(folder: Path) -> tuple[str, str, str]:
    """The search's time, the comparison with the best rule of thumb, and whether the limits hold."""
    results, work = sbmlvax.Results(folder / "out"), folder / "out" / "work"
    search = max(file.stat().st_mtime for file in work.glob("confirm_*.json")) - (work / "prepare.json").stat().st_mtime
    totals = {policy: results.value("infections_total", policy) for policy in (*RULES, "optimal")}
    best = min(RULES, key=totals.get)
    given = (
        results.table("allocation")
        .query("policy == 'optimal'")
        .pivot(index="start", columns="group", values="doses_given")
    )
    people = pd.read_csv(folder / "geodata.csv", index_col="name").population[given.columns]
    in_time = (given.sum(axis=1).cumsum().to_numpy() <= np.cumsum(results.table("supply").doses) + 0.01).all()
    in_capacity = (given <= 7 * CAPACITY * people + 0.01).all(axis=None)
    comparison = f"{totals['optimal']:,.0f} infections by AMICI, against {totals[best]:,.0f} for the best rule, {best}"
    return (
        duration(search),
        comparison,
        "every limit kept" if in_time and in_capacity else "A LIMIT IS BROKEN",
    )


def measure() -> Iterator[Row]:
    data = Path(os.environ.get("SBMLVAX_TEST_DATA", ""), "italy_provinces")
    if not data.is_dir():
        yield "107 provinces", "", "", "", "skipped: SBMLVAX_TEST_DATA has no italy_provinces"
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file in (
            *(Path(__file__).parent / "italy").iterdir(),
            data / "geodata.csv",
            data / "mobility.txt",
        ):
            shutil.copy(file, folder)
        seconds, peak = run_measured(
            [sys.executable, "-m", "sbmlvax", "run", "provinces.yaml", "--out", "out", "--cores", "2"], folder
        )
        search, comparison, limits = judge(folder)
    yield (
        "107 provinces",
        f"{duration(seconds)} in all, {search} of search, {peak / 2**30:.2g} GB",
        "",
        "",
        f"{comparison}; {limits}",
    )
