"""What Snakemake's rules run: `python -m sbmlvax.cli.job STAGE ...`. This is internal."""

import argparse
import gc
import os
from contextlib import suppress
from pathlib import Path

from sbmlvax.cli.console import speaking
from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.progress import progress


def _run_stage(stage: str, folder: Path, shard: int, log: Path) -> None:
    from sbmlvax.pipeline.job import SHARDED, Job
    from sbmlvax.pipeline.stages import STAGES

    job, known = Job(folder, shard), tuple[str, ...]()
    os.chdir(folder / job.request.origin)
    with suppress(OSError, ValueError, KeyError):
        known = tuple(job.load("prepare").warnings) if stage != "prepare" else ()
    part = f" {shard + 1}/{job.request.jobs}" * (stage in SHARDED)
    with speaking(f"[{Path(job.request.study).stem} {stage}{part}] ", log, known) as notes:
        progress("started", always=True)
        if stage in STAGES:
            work = STAGES[stage](job)
            work.warnings += notes
            job.store(stage, work)
        else:
            from sbmlvax.pipeline import publish

            publish.write_tables(job, notes) if stage == "tables" else publish.write_report(job)


def main() -> None:
    gc.set_threshold(200_000, 50, 100)  # a large model is millions of small objects, none of them garbage
    parser = argparse.ArgumentParser()
    parser.add_argument("stage")
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--shard", type=int, default=0)
    parser.add_argument("--horizon", type=float)
    parser.add_argument("--log", type=Path, required=True)
    args = parser.parse_args()
    if args.stage == "expand":
        from sbmlvax.sbml.load import sbml_text

        with speaking(log=args.log):
            write_atomically(args.paths[1], sbml_text(args.paths[0]))
    elif args.stage == "preview":
        from sbmlvax.pipeline.preview import preview

        with speaking(f"[{args.paths[0].name}] ", args.log):
            preview(args.paths[0], args.horizon, args.paths[1])
    else:
        _run_stage(args.stage, args.paths[0].resolve(), args.shard, args.log.resolve())


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
        raise SystemExit(0)
    raise SystemExit(130)
