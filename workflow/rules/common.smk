import re
import shlex
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout
from snakemake.exceptions import WorkflowError
from snakemake.logging import logger as snakemake_logger
from snakemake.utils import validate

from sbmlvax.cli.launcher import start_launcher
from sbmlvax.cli.terminal import Terse, hurry_exit, show_answers
from sbmlvax.engines.cache import compiler
from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.inputs.files import require_room, write_atomically
from sbmlvax.pipeline import layout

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
    if path.suffix.lower() in (".xml", ".sbml") and not path.name.endswith(layout.GENERATED)
}
ASKED_FOR = {}  # the studies of this run, as keys


wildcard_constraints:
    study="|".join(map(re.escape, STUDIES)) or "$^",
    shard=r"\d+",


def rule_name(name):
    """A rule gives way to a study of its name, since that is a target."""
    return f"{name}_stage" if name in STUDIES else name


@cache
def outline(study):
    if ONE_STUDY:
        return layout.Outline(**{key: value for key, value in ONE_STUDY.items() if key != "jobs"})
    return layout.outline(STUDIES[study])


def folder(wildcards):
    return FOLDER.format(**wildcards).rstrip("/") or "."


def before_the_jobs(write, *arguments):
    """Write a file from the process that plans the run, and from no job on a cluster."""
    try:
        if workflow.is_main_process:
            write(*arguments)
    except SbmlvaxError as error:
        sys.exit(f"error: {error}")


def resuming(inputs):
    """Wrap the input function of a first job, so that jobs a killed run left unfinished are done again.

    This is --rerun-incomplete, which a workflow can set no earlier than while its jobs are planned.
    """

    def planned(wildcards):
        workflow.dag_settings.force_incomplete = True
        if workflow.execution_settings:  # a study without a feasible plan must not stop the others
            workflow.execution_settings.keep_going = True
        return inputs(wildcards)

    return planned


def study_inputs(wildcards):
    """The request, which changes with the content of any of the study's files, and the SBML of its grammar."""
    name = wildcards.get("study", "")
    if ONE_STUDY:
        return [WORK + "request.json"]
    ASKED_FOR[name] = None
    model = Path(outline(name).model)
    is_ours = model.stem in GRAMMARS and GRAMMARS[model.stem].resolve() == model
    sbml = f"models/sbml/{model.stem}{layout.GENERATED}" if is_ours else ""
    request = layout.Request.make(Path(folder(wildcards)), STUDIES[name], JOBS, sbml=sbml)
    before_the_jobs(request.store, Path(folder(wildcards)))
    return [WORK.format(**wildcards) + "request.json", *filter(None, [sbml])]


def attempt(stage):
    """An input that changes for as long as the stage has not ended well.

    When a job with `update` outputs fails, Snakemake puts the earlier ones back and records them as up to date.
    """

    def changing_file(wildcards):
        path = Path(WORK.format(**wildcards), f"{stage}.attempt")
        if not (path.exists() and path.with_suffix(".done").exists()):
            before_the_jobs(write_atomically, path, uuid.uuid4().hex)
        return str(path)

    return changing_file


def shards(stage):
    return [f"{WORK}{stage}_{shard}.json" for shard in range(JOBS)]


def prepared(wildcards):
    fitted = outline(wildcards.get("study", "")).calibrates
    return [WORK.format(**wildcards) + name for name in ["prepare.json", *["calibrate.json"] * fitted]]


def plans(wildcards):
    late = outline(wildcards.get("study", "")).follows_up
    return [path.format(**wildcards) for path in shards("confirm") + shards("follow_up") * late]


def reports(studies):
    return [FOLDER.format(study=name) + file for name in studies if name in STUDIES for file in ("report.html", "summary.csv", "allocation.csv", "stochastic.csv", "work/verdict.done")]


def previews(wildcards):
    studied = {outline(name).model for name in STUDIES} if DROPPED_IN else ()
    return [f"results/dropped_in/{name}/simulation.png" for name, path in DROPPED_IN.items() if str(path.resolve()) not in studied]


# Snakemake meets a full disk with a traceback.
before_the_jobs(require_room, Path(".snakemake"))

# The system frees this lock when a run is killed. If it is free, Snakemake's own lock is left over and can go.
RUNNING = FileLock(".snakemake/sbmlvax.lock", timeout=0)
if workflow.is_main_process:
    with suppress(Timeout, OSError), RUNNING:
        for left_over in Path(".snakemake/locks").glob("*"):
            left_over.unlink()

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
    try:
        compiler()
        RUNNING.acquire()
    except Timeout:
        sys.exit("error: another run is using this folder. Wait for it to end.")
    except SbmlvaxError as error:
        sys.exit(f"error: {error}")
