"""Whole runs by the clock on the wall: the tutorial after an edit, and the main job from an empty cache."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path

from benchmarks.common import ROOT, Row, duration, faster
from sbmlvax.workflow.job import SHARDED, Job
from sbmlvax.workflow.publish import write_tables
from sbmlvax.workflow.stages import STAGES

RELEASE = "9f9dbd8"


def timed(folder: Path, *words: str, **variables: str) -> tuple[float, str]:
    start, path = time.perf_counter(), f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONDONTWRITEBYTECODE": ""} | variables
    done = subprocess.run(
        [sys.executable, "-m", *words], cwd=folder, env=environment, capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, done.stdout + done.stderr


def computing(folder: Path) -> float:
    """Every stage up to the tables, in this process and with nothing left to import. Figures do not count."""
    start, job = time.perf_counter(), Job(folder)
    with chdir(folder / job.request.origin):
        for stage in ("prepare", "search", "confirm", "evaluate", "validate"):
            for shard in range(job.request.jobs if stage in SHARDED else 1):
                job.shard = shard
                STAGES[stage](job)
        write_tables(job, [])
    return time.perf_counter() - start


def _after_an_edit(folder: Path) -> Row:
    timed(folder, "sbmlvax", "init", ".")
    for name, text in re.findall(r"```yaml file=(\S+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL):
        (folder / name).write_text(text)
    study, runs = folder / "config/studies/valley.yaml", []
    for rate in (400, 410, 420, 430):
        study.write_text(re.sub(r"rate: \d+", f"rate: {rate}", study.read_text()))
        runs.append(timed(folder, "sbmlvax", "run", str(study)))
    (folder / "empty.smk").write_text("rule all:\n    shell: 'true'\n")
    empty = min(timed(folder, "snakemake", "--cores", "2", "--snakefile", "empty.smk")[0] for _ in range(3))
    work = min(computing(folder / "results/valley") for _ in range(3))
    seconds, said = min(runs[1:])
    floor = f"{duration(work)} of computing and {duration(empty)} of Snakemake"
    return (
        "the tutorial after an edit",
        duration(seconds),
        floor,
        f"{seconds / (work + empty):.2f} times",
        f"{len(said.splitlines())} lines",
    )


def _main_job(folder: Path, commit: str) -> float:
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
    return timed(
        folder, "snakemake", "--cores", "8", SBMLVAX_CACHE=str(folder / "cache"), PYTHONPATH=str(folder / "src")
    )[0]


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield _after_an_edit(Path(folder))
        ours, release = (_main_job(Path(folder, commit), commit) for commit in ("HEAD", RELEASE))
    yield faster("the main job from an empty cache", ours, f"release {RELEASE}", release, "")
