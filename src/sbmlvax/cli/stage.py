"""One job of the workflow, from its command line to its exit status."""

import argparse
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from sbmlvax.cli.console import speaking
from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.progress import progress

if TYPE_CHECKING:
    from sbmlvax.results.session import Session

FIRST_STAGES = ("expand", "preview", "prepare")
DOING = {
    "prepare": "checking the study",
    "fit": "fitting the model",
    "calibrate": "judging the fit",
    "backtest": "testing the forecasts on earlier dates",
    "search": "searching for plans",
    "confirm": "confirming the plans",
    "follow_up": "searching for plans that build on others",
    "evaluate": "simulating each policy",
    "validate": "making any stochastic runs",
    "tables": "writing the tables",
    "write_what_if": "making the what-if page",
    "write_archive": "packing the archive",
    "write_report": "writing the report",
}
_read: dict[Path, "Session"] = {}  # by folder of results


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    parser.add_argument("stage")
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--shard", type=int, default=0)
    parser.add_argument("--horizon", type=float)
    parser.add_argument("--log", type=Path, required=True)
    return parser.parse_args(arguments)


def read_ahead(arguments: list[str]) -> None:
    """Read a study once for all the jobs that are forked from this process.

    Its first job has shown the warnings. Any fault is left for the job itself to meet and report.
    """
    from sbmlvax.workflow.job import Job

    folder = _parse(arguments).paths[0].resolve()
    if folder in _read:
        return
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        job = Job(folder)
        with job.request.in_force(folder):
            for method in () if job.unfitted.study.spec.calibration else job.unfitted.methods:
                job.unfitted.runner(method).compile()
            _read[folder] = job.unfitted


def _run_stage(stage: str, folder: Path, shard: int, log: Path) -> None:
    from sbmlvax.workflow.job import Job
    from sbmlvax.workflow.stages import STAGES

    with speaking(log=log):
        job = Job(folder, shard)
    known = tuple[str, ...]()
    if folder in _read:
        job.unfitted = _read[folder]
    with suppress(SbmlvaxError):
        known = tuple(job.load("prepare").warnings) if stage != "prepare" else ()
    prefix = f"[{Path(job.request.study).stem}] "
    with speaking(prefix, log, known, shows_progress=shard == 0) as notes, job.request.in_force(folder):
        progress(DOING[stage], always=True)
        if stage in STAGES:
            work = STAGES[stage](job)
            work.warnings += notes
            job.store(stage, work)
        else:
            from sbmlvax.workflow import publish

            if stage == "tables":
                publish.write_tables(job, notes)
            else:
                publish.FROM_THE_TABLES[stage](job)


def run(arguments: list[str]) -> int:
    args = _parse(arguments)
    try:
        if args.stage == "expand":
            from sbmlvax.sbml.load import sbml_text

            with speaking(log=args.log):
                write_atomically(args.paths[1], sbml_text(args.paths[0]))
        elif args.stage == "preview":
            from sbmlvax.workflow.preview import preview

            with speaking(f"[{args.paths[0].name}] ", args.log):
                preview(args.paths[0], args.horizon, args.paths[1])
        else:
            _run_stage(args.stage, args.paths[0].resolve(), args.shard, args.log.resolve())
    except SystemExit:
        return 1
    return 0
