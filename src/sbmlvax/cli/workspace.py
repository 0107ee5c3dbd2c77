"""The Snakemake workspace: making a new one, and running its workflow for one study."""

import gc
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from sbmlvax.cli.launcher import start_launcher
from sbmlvax.inputs.errors import InputError, SbmlvaxError, listed
from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.yamlfile import locate
from sbmlvax.workflow.package import BUNDLED

FRAME = (
    "Snakefile",
    "models/sbml/README.md",
    "workflow/profiles",
    "workflow/schemas/model.schema.json",
    "workflow/schemas/study.schema.json",
    "workflow/scripts/cluster.sh",
)
"""What every workspace holds. The rules are not among it: its Snakefile includes the package's."""
EXAMPLES = ("config", "models/grammar", "workflow/scripts")


def make_workspace(folder: Path) -> None:
    """A folder with studies of its own gets no examples, since they would run beside those."""
    has_studies = any(folder.glob("config/studies/*"))
    copy_bundled(FRAME if has_studies else (*FRAME, *EXAMPLES), folder)
    print(f"The workspace is ready. In {folder}, run: snakemake --cores 8")


def copy_bundled(parts: Sequence[str], folder: Path) -> None:
    paths = {path for part in parts for path in (BUNDLED / part, *(BUNDLED / part).rglob("*"))}
    kept = []
    for file in sorted(paths):
        name = file.relative_to(BUNDLED)
        if file.is_dir() or "__pycache__" in name.parts:
            continue
        if not os.path.lexists(folder / name):
            write_atomically(folder / name, file.read_bytes())
            (folder / name).chmod((folder / name).stat().st_mode | file.stat().st_mode & 0o111)
        elif not (folder / name).is_file() or (folder / name).read_bytes() != file.read_bytes():
            kept.append(str(name))
    if kept:
        print(f"Left as they are, though they differ from this release's: {listed(kept)}.")


def run_study(
    study: Path, changes: dict[str, str], out: Path, cores: int | None, *, verbose: bool, allow_script: bool
) -> None:
    start_launcher()  # first, so that it loads while the study is checked
    gc.set_threshold(200_000, 50, 100)
    from sbmlvax.cli.terminal import show_answers
    from sbmlvax.results.session import Session
    from sbmlvax.run.equations import require_compiler
    from sbmlvax.workflow.check import check_study
    from sbmlvax.workflow.layout import WORK, default_jobs, processors
    from sbmlvax.workflow.request import take_lock

    require_compiler()
    session = Session(study, changes)
    check_study(session)
    if (script := session.study.spec.script) and not allow_script:
        is_ours = any(locate(script).resolve().is_relative_to(folder.resolve()) for folder in (Path(), BUNDLED))
        if not is_ours:
            advice = "It would run as you, so read it first, and then add --allow-script."
            raise InputError(f"the script {script} lies outside this folder. {advice}", script.place)
    take_lock(out).release()  # the workflow takes it for good; this only spares a refused run its start
    asked = {"study": str(study), "origin": str(Path.cwd()), "changes": changes, "jobs": default_jobs()}
    with tempfile.NamedTemporaryFile("w", suffix=".json") as settings:
        json.dump({"one_study": asked}, settings)
        settings.flush()
        command = [
            *(sys.executable, "-m", "snakemake", "--cores", str(cores or processors()), "--scheduler", "greedy"),
            *("--printshellcmds",) * verbose,
            *("--snakefile", str(BUNDLED / "Snakefile")),
            *("--directory", str(out.resolve()), "--configfile", settings.name),
        ]
        if subprocess.run(command).returncode:
            raise SbmlvaxError(f"the run stopped. Its logs are in {out / WORK / 'logs'}.")
    show_answers([out])
    gc.freeze()  # for a quick exit
