"""Ordinary things that are done beside a run. What is published is always a clean run of the inputs that it names."""

import hashlib
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
from support import ROOT, SIR, SIR_STUDY, a_sample, command, environment

import sbmlvax

STUDY = SIR_STUDY.replace("sir.yaml", "models/grammar/sir.yaml").replace("starts: 4", "starts: 2")
STUDY = STUDY.replace("steps: 2000", "steps: 240")
LAUNCHERS = pytest.mark.parametrize("launcher", a_sample([{}, {"SBMLVAX_LAUNCHER": "none"}], quick=[{}]))
SNAKEMAKE = ("snakemake", "--cores", 1, "--config", "jobs=1", "--", "small")
WHAT_IF = ("sbmlvax", "run", "config/studies/small.yaml", "--cores", 1, "--set", "gamma=0.2")


class Workspace:
    def __init__(self, folder):
        self.folder, self.results = folder, folder / "results/small"
        self.study = folder / "config/studies/small.yaml"
        shutil.copytree(ROOT / "config", folder / "config", ignore=shutil.ignore_patterns("studies"))
        shutil.copy(ROOT / "Snakefile", folder)
        for path, text in ((folder / "models/grammar/sir.yaml", SIR), (self.study, STUDY)):
            path.parent.mkdir(parents=True)
            path.write_text(text)

    def run(self, *words, **options):
        return command(*(words or SNAKEMAKE), cwd=self.folder, **options)

    def start(self, words=SNAKEMAKE, **variables):
        return subprocess.Popen(
            [sys.executable, "-m", *map(str, words)],
            cwd=self.folder,
            env=environment(**variables),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def wait_for(self, name, run):
        while run.poll() is None and not (self.results / name).exists():
            time.sleep(0.01)

    def published(self):
        names = ("*.csv", "*.json", "sbml/*")
        return {path.name: path.read_bytes() for name in names for path in self.results.glob(name)}


def with_rate(rate):
    return STUDY.replace("rate: 80", f"rate: {rate}")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """The results of an undisturbed run of this study, with or without the --set."""
    known = {}

    def results(text, *, is_what_if=False):
        if (text, is_what_if) not in known:
            workspace = Workspace(tmp_path_factory.mktemp("clean"))
            workspace.study.write_text(text)
            workspace.run(*(WHAT_IF if is_what_if else SNAKEMAKE))
            known[text, is_what_if] = workspace.published()
        return known[text, is_what_if]

    return results


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path)


@LAUNCHERS
def test_dry_runs_second_runs_and_edits_change_nothing(workspace, clean, launcher):
    run = workspace.start(**launcher)
    workspace.wait_for("work/prepare.json", run)
    os.killpg(run.pid, signal.SIGSTOP)
    try:
        workspace.study.write_text(with_rate(20))
        (workspace.folder / "models/grammar/sir.yaml").write_text(SIR.replace("gamma: 0.1", "gamma: 0.3"))
        assert "search" in workspace.run("snakemake", "--dry-run", "--config", "jobs=3", "--", "small")
        for second in (SNAKEMAKE, WHAT_IF):
            assert "error: another run is using" in workspace.run(*second, fails=True)
    finally:
        os.killpg(run.pid, signal.SIGCONT)
    said = run.communicate()[0]
    assert run.returncode == 0, said
    assert workspace.published() == clean(STUDY)


def test_a_dry_run_writes_no_results(workspace):
    assert "write_report" in workspace.run("snakemake", "--dry-run", "small")
    assert not workspace.results.exists()


def test_results_depend_on_nothing_in_work_nor_on_generated_sbml(workspace, clean):
    workspace.study.write_text(
        with_rate(20) + "uncertainty: {parameters: {gamma: {uniform: [0.08, 0.12]}}, judge_on: 9}\n"
    )
    workspace.run()
    first, generated = workspace.published(), workspace.folder / "models/sbml/sir.generated.xml"
    sbml = generated.read_text()
    shutil.rmtree(workspace.results / "work")
    workspace.study.write_text(STUDY)
    generated.write_text(sbml.replace('value="0.1"', 'value="0.15"'))
    assert "is made again" in workspace.run()
    assert workspace.published() == clean(STUDY) and generated.read_text() == sbml
    assert sbmlvax.Results(workspace.results).provenance["generated_sbml"] == hashlib.sha256(sbml.encode()).hexdigest()
    assert (workspace.results / "earlier/0/draws.csv").read_bytes() == first["draws.csv"]
    assert "Nothing to be done" in workspace.run()


def test_a_job_refuses_a_piece_of_another_run_and_a_missing_one(workspace):
    workspace.run("snakemake", "--cores", 1, "--config", "jobs=1", "--", "results/small/work/search_0.json")
    piece = workspace.results / "work/search_0.json"
    job = ("sbmlvax.cli.job", "confirm", workspace.results, "--log", workspace.folder / "log")
    piece.write_text(json.dumps(json.loads(piece.read_text()) | {"request": "another"}))
    assert "belongs to another run" in workspace.run(*job, fails=True)
    piece.unlink()
    assert "search_0.json is missing" in workspace.run(*job, fails=True)


def _disturb(workspace, run, pick, texts):
    action = pick.choice(["dry run", "edit", "second run", "kill", "interrupt", "delete work"])
    if action == "edit":
        workspace.study.write_text(pick.choice(texts))
    elif action == "delete work":
        shutil.rmtree(workspace.results / "work", ignore_errors=True)
    elif action in ("kill", "interrupt"):
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL if action == "kill" else signal.SIGINT)
    else:
        words = ("snakemake", "--dry-run", "small") if action == "dry run" else pick.choice([SNAKEMAKE, WHAT_IF])
        workspace.start(words).communicate()


@pytest.mark.parametrize("seed", range(int(os.environ.get("SBMLVAX_DISTURBED_RUNS", "2"))))
def test_whatever_is_done_beside_a_run_the_results_are_those_of_their_provenance(workspace, clean, seed):
    pick, texts = random.Random(seed), [STUDY, with_rate(20)]
    text_of = {hashlib.sha256(text.encode()).hexdigest(): text for text in texts}

    def check():
        if record := workspace.published().get("provenance.json"):
            record = json.loads(record)
            text = text_of[record["inputs"]["config/studies/small.yaml"]]
            assert workspace.published() == clean(text, is_what_if=bool(record["changes"]))

    run = workspace.start(
        pick.choice([SNAKEMAKE, SNAKEMAKE, WHAT_IF]), **pick.choice([{}, {"SBMLVAX_LAUNCHER": "none"}])
    )
    signs = ["work/request.json", "work/prepare.json", "work/search_0.json", "work/confirm_0.json", "provenance.json"]
    for sign in sorted(pick.sample(signs, 2), key=signs.index):
        workspace.wait_for(sign, run)
        _disturb(workspace, run, pick, texts)
    run.communicate()
    check()
    workspace.run()
    check()
    assert workspace.published() == clean(workspace.study.read_text())
