import atexit
import re
import shlex
import sys
import tempfile
import uuid
from contextlib import chdir, nullcontext
from functools import cache
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger as snakemake_logger
from snakemake.utils import validate

from sbmlvax.cli.launcher import start_launcher
from sbmlvax.cli.terminal import Terse, hurry_exit, show_answers
from sbmlvax.engines.cache import compiler
from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.inputs.files import require_room, write_atomically
from sbmlvax.workflow import layout
from sbmlvax.workflow.request import LOCK, Request, take_lock

validate(config, "../schemas/config.schema.yaml")

# `sbmlvax run` works inside the results folder of its one study; a workspace has a folder for each.
ONE_STUDY = config.get("one_study")
FOLDER = "" if ONE_STUDY else "results/{study}/"
WORK = FOLDER + "work/"
PYTHON = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
JOB = PYTHON + " -m sbmlvax.cli.job"
RESOURCES = {"mem_mb": 4000, "runtime": 120}  # of a stage's job on a cluster; minutes


def yaml_files(folder):
    return {path.stem: path for path in sorted(Path(folder).glob("[!.]*")) if path.suffix.lower() in (".yaml", ".yml")}


STUDIES = {"": None} if ONE_STUDY else yaml_files("config/studies")
GRAMMARS = yaml_files("models/grammar")
DEFAULT_STUDIES = [name for name in STUDIES if name not in config.get("on_request", [])]
JOBS = (ONE_STUDY or config).get("jobs", "auto")
JOBS = layout.default_jobs() if JOBS == "auto" else JOBS
DROPPED_IN = {
    path.name.removesuffix(".xml"): path
    for path in sorted(Path("models/sbml").glob("[!.]*"))
    if path.suffix.lower() in (".xml", ".sbml", ".omex") and not path.name.endswith(layout.GENERATED)
}
ASKED_FOR = {}  # the studies of this run, as keys


wildcard_constraints:
    study="|".join(map(re.escape, STUDIES)) or "$^",
    shard=r"\d+",


def rule_name(name):
    """A rule gives way to a study of its name, since that is a target."""
    return f"{name}_stage" if name in STUDIES else name


def results_of(study):
    return Path(FOLDER.format(study=study) or ".").resolve()


def is_running():
    """Whether this process carries a run out. A dry run, a summary and a job on a cluster only read this file."""
    return workflow.is_main_process and workflow.execution_settings and not workflow.output_settings.dryrun


def plainly(step, *arguments):
    try:
        return step(*arguments)
    except SbmlvaxError as error:
        sys.exit(f"error: {error}")


@cache
def hold_the_workspace():
    """With this lock in hand, Snakemake's own is left over from a killed run, and can go."""
    plainly(require_room, Path(".snakemake"))  # Snakemake meets a full disk with a traceback
    lock = plainly(take_lock, Path.cwd(), LOCK if ONE_STUDY else ".snakemake/sbmlvax.lock")
    for left_over in Path(".snakemake/locks").glob("*"):
        left_over.unlink()
    return lock


@cache
def request_of(study):
    """With the lock of its folder if this is a run, which then freezes the inputs. Nothing else writes a request."""
    results, lock = results_of(study), None
    if not workflow.is_main_process:
        return plainly(Request.stored, results), lock
    if is_running():
        workspace = hold_the_workspace()
        lock = workspace if ONE_STUDY else plainly(take_lock, results)
    path, changes = (Path(ONE_STUDY["study"]), ONE_STUDY["changes"]) if ONE_STUDY else (STUDIES[study], {})
    with chdir(ONE_STUDY["origin"]) if ONE_STUDY else nullcontext():
        request = plainly(Request.make, results, path, JOBS, changes)
        if lock:
            atexit.register(request.remove_copies, results)
            plainly(request.store, results)
    return request, lock


@cache
def outline(study):
    request, lock = request_of(study)
    if not lock and workflow.is_main_process:
        return layout.outline(STUDIES[study])
    with request.in_force(results_of(study)):
        return layout.outline(Path(request.study))


def folder(wildcards):
    return FOLDER.format(**wildcards).rstrip("/") or "."


@cache
def something_new():
    """An input that is newer than all else, for a dry run to show what a run would do. It is outside the workspace."""
    return tempfile.NamedTemporaryFile(prefix="changed_inputs_")


def resuming(inputs):
    """Wrap the input function of a first job, so that jobs a killed run left unfinished are done again.

    This is --rerun-incomplete, which a workflow can set no earlier than while its jobs are planned.
    tests/workflow/test_snakemake_patches.py fails if Snakemake stops heeding either setting.
    """

    def planned(wildcards):
        workflow.dag_settings.force_incomplete = True
        if workflow.execution_settings:  # a study without a feasible plan must not stop the others
            workflow.execution_settings.keep_going = True
        if is_running():
            hold_the_workspace()
        return inputs(wildcards)

    return planned


def study_inputs(wildcards):
    """The request, which changes with the content of any of the study's files, and the SBML of its grammar."""
    name = wildcards.get("study", "")
    request, lock = request_of(name)
    stored = WORK.format(**wildcards) + "request.json" if lock or request.is_stored(results_of(name)) else something_new().name
    if ONE_STUDY:
        return [stored]
    ASKED_FOR[name] = None
    model = Path(outline(name).model)
    is_ours = model.stem in GRAMMARS and GRAMMARS[model.stem].resolve() == model
    return [stored, *[f"models/sbml/{model.stem}{layout.GENERATED}"] * is_ours]


def attempt(stage):
    """An input that changes for as long as the stage has not ended well.

    When a job with `update` outputs fails, Snakemake puts the earlier ones back and records them as up to date.
    """

    def changing_file(wildcards):
        path = Path(WORK.format(**wildcards), f"{stage}.attempt")
        _, lock = request_of(wildcards.get("study", ""))
        if lock and not (path.exists() and path.with_suffix(".done").exists()):
            plainly(write_atomically, path, uuid.uuid4().hex)
        return str(path) if path.exists() else something_new().name

    return changing_file


def shards(stage):
    return [f"{WORK}{stage}_{shard}.json" for shard in range(JOBS)]


def prepared(wildcards):
    fitted = outline(wildcards.get("study", "")).calibrates
    return [WORK.format(**wildcards) + name for name in ["prepare.json", *["calibrate.json"] * fitted]]


def backtests(wildcards):
    return [path.format(**wildcards) for path in shards("backtest") * outline(wildcards.get("study", "")).backtests]


def plans(wildcards):
    late = outline(wildcards.get("study", "")).follows_up
    return [path.format(**wildcards) for path in shards("confirm") + shards("follow_up") * late]


def reports(studies):
    return [FOLDER.format(study=name) + file for name in studies if name in STUDIES for file in ("report.html", "archive.omex", "summary.csv", "allocation.csv", "stochastic.csv", "work/verdict.done")]


def previews(wildcards):
    studied = {layout.outline(STUDIES[name]).model for name in STUDIES} if DROPPED_IN else ()
    return [f"results/dropped_in/{name}/simulation.png" for name, path in DROPPED_IN.items() if str(path.resolve()) not in studied]


TERSE, SHOWN = Terse(), workflow.output_settings
if not (SHOWN.verbose or SHOWN.printshellcmds or SHOWN.dryrun):
    TERSE.attach(snakemake_logger)


onsuccess:
    show_answers(Path("results", name) for name in ASKED_FOR)
    hurry_exit()


onerror:
    if not ONE_STUDY:
        logs = [f"results/{name}/work/logs" for name in ASKED_FOR] + [".snakemake/log"]
        print(f"The run stopped. Its logs are in {', '.join(logs)}.", file=sys.stderr)


onstart:
    if workflow.non_local_exec:
        TERSE.detach(snakemake_logger)  # a cluster's jobs do not speak to this terminal
    else:
        TERSE.has_started = True
        start_launcher()
    plainly(compiler)
