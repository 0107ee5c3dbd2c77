"""The last stages: the result files, and the what-if page and the report that are made from them."""

import json
import os
import subprocess
import sys
from pathlib import Path

from pydantic import TypeAdapter

from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.inputs.frames import frame_text
from sbmlvax.inputs.frozen import source_of
from sbmlvax.inputs.yamlfile import locate
from sbmlvax.report.folder import Results, file_stems, replace_files
from sbmlvax.results.describe import describe_study
from sbmlvax.results.names import EXTRAS, OUTLINES, PROVENANCE
from sbmlvax.results.planning import Planning
from sbmlvax.results.records import Task
from sbmlvax.results.tables.every import make_tables
from sbmlvax.run.equations import TOLERANCES
from sbmlvax.run.export import curve_ids, policy_sbml
from sbmlvax.search.plan import Plan
from sbmlvax.study.file import read_study_spec
from sbmlvax.study.geography import read_geography
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.workflow.earlier import is_the_same_plan, keep
from sbmlvax.workflow.job import Job
from sbmlvax.workflow.layout import processors
from sbmlvax.workflow.provenance import provenance
from sbmlvax.workflow.replanning import LEFT, for_replanning

# A study's script runs from its frozen copy, and under its own name, by which it may find its neighbours.
_RUN_A_COPY = """
import os, pathlib, sys
copy, sys.argv = sys.argv[1], sys.argv[2:]
sys.path[0] = os.path.dirname(sys.argv[0])
exec(compile(pathlib.Path(copy).read_bytes(), sys.argv[0], "exec"), {"__name__": "__main__", "__file__": sys.argv[0]})
"""


def write_tables(job: Job, notes: list[str]) -> None:
    """`notes` fills with this job's own warnings while it runs."""
    session = job.with_plans()
    study = session.study
    first = ["prepare", "calibrate"] if study.spec.calibration else ["prepare"]
    first += ["backtest"] if study.spec.calibration and study.spec.calibration.backtest else []
    work = job.load(*first, "search", *job.planning_stages(), "evaluate", "validate")
    tables = make_tables(session, work)
    files: dict[str, str | bytes] = {f"{name}.csv": frame_text(table) for name, table in tables.items()}
    names = [policy.name for policy in session.policies.in_scenario(BASELINE)]
    stems = file_stems([name for name in names if session.has_schedule(Task(session.methods[0], BASELINE, name))])
    for name, stem in stems.items():
        task = Task(session.methods[0], BASELINE, name)
        files[f"sbml/{stem}.xml"] = policy_sbml(session.runner(), session.pose(task))
    for name, stem in stems.items():
        task = Task(session.methods[0], BASELINE, name)
        starts = [start for own, start in work.starts if own == task]
        if starts and task in session.plans and (result := Planning(session, task).stored(starts)):
            files[f"pypesto/{stem}.hdf5"] = result
    as_lists = TypeAdapter(Plan).dump_python
    plans = [task._asdict() | as_lists(session.plans[task]) for task in session.tasks() if task in session.plans]
    files["plans.json"] = json.dumps(plans)
    if (geography := read_geography(study)) and geography.outlines:
        files[OUTLINES] = json.dumps(geography.outlines, ensure_ascii=False, separators=(",", ":"))
    if study.spec.today or study.calendar.start:  # a later run may move today on
        files[LEFT] = for_replanning(session, work)
    (prepared,), issued = work.prepared, session.earlier
    replanned_from = {"folder": issued.name, "provenance": issued.record} if issued else None
    searches = [{key: plan[key] for key in (*Task._fields, "engine", "step", "ramp")} for plan in plans]
    record = provenance(
        map(Path, job.request.inputs),
        changes=job.request.changes,
        generated_sbml=prepared.sbml or None,
        replanned_from=replanned_from,
        seed=study.spec.seed,
        searches=searches,
        tolerances=TOLERANCES,
        sbml={name: f"sbml/{stem}.xml" for name, stem in stems.items()},
        sbml_ids={
            "outcomes": {outcome.quantity: outcome.id for outcome in study.outcomes},
            "curves": dict(zip(study.curves, curve_ids(study), strict=True)),
        },
        study=describe_study(session, work),
        no_plans=sorted(own.reason for own in work.no_plans),
        warnings=sorted({*notes, *work.warnings}),
    )
    if "campaign" in tables:
        from sbmlvax.report.view import View  # Matplotlib is slow to import

        visits, advice = tables["campaign"], View(Results.unwritten(record, files)).recommended
        is_recommended = (visits.scenario == BASELINE) & (visits.policy == advice)
        files["campaign.csv"] = frame_text(visits.assign(recommended=is_recommended))
    job.require_its_request()
    if not is_the_same_plan(job.folder, record, files):
        keep(job.folder)
    replace_files(job.folder, "tables", files | {PROVENANCE: json.dumps(record, indent=1, ensure_ascii=False)})


def write_what_if(job: Job) -> None:
    from sbmlvax.report.what_if import make_page

    session = job.with_plans()
    job.require_its_request()
    make_page(session, job.folder)


def write_archive(job: Job) -> None:
    from sbmlvax.workflow import archive  # which only this job may import

    job.require_its_request()
    archive.write_archive(job.folder, list(map(Path, job.request.inputs)))


def write_report(job: Job) -> None:
    from sbmlvax.report.page import make_report  # Matplotlib is slow to import

    (job.folder / EXTRAS).unlink(missing_ok=True)
    if script := read_study_spec(Path(job.request.study)).script:
        command = [
            sys.executable,
            "-c",
            _RUN_A_COPY,
            str(source_of(locate(script))),
            str(locate(script)),
            str(job.folder),
        ]
        done = subprocess.run(command, env=os.environ | {"MPLBACKEND": "agg"}, capture_output=True, text=True)
        if done.returncode:
            raise SbmlvaxError(f"the study's script, {script}, failed: {done.stderr.strip().rpartition(chr(10))[2]}")
    job.require_its_request()
    make_report(job.folder, min(processors(), 4))


FROM_THE_TABLES = {"write_what_if": write_what_if, "write_archive": write_archive, "write_report": write_report}
