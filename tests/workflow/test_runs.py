"""What a run does to files: reruns, kills, shared caches, awkward names."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress

import libsbml
import pytest
from support import SIR, SIR_STUDY, command, environment, run_study, sbml_file

import sbmlvax

LABELS = ["=1+1", "<b>x</b>", "a; rm x", "Forlì-Cesena", "$\\frac{$"]


@pytest.fixture
def workspace(tmp_path, write):
    command("sbmlvax", "init", tmp_path)
    write("models/grammar/sir.yaml", SIR)
    write("config/studies/supply.csv", "start,end,doses\n0,30,2000\n30,60,2500\n")
    write(
        "config/studies/small.yaml",
        SIR_STUDY.replace("sir.yaml", "models/grammar/sir.yaml").replace("{rate: 80}", "{table: supply.csv}"),
    )
    return tmp_path


def tables(folder):
    return {
        file.name: file.read_bytes()
        for file in [*folder.glob("*.csv"), *folder.glob("sbml/*"), folder / "report.html", folder / "plan.xlsx"]
    }


def test_edits_rerun_what_depends_on_them_and_jobs_do_not_change_results(workspace, write):
    cache, out = {"SBMLVAX_CACHE": str(workspace / "cache")}, workspace / "results/small"
    command("snakemake", "--cores", 2, "small", "--config", "jobs=1", cwd=workspace, **cache)
    first, built = tables(out), set((workspace / "cache").iterdir())
    command("snakemake", "--cores", 2, "small", "--config", "jobs=3", cwd=workspace, **cache)
    assert tables(out) == first

    write("config/studies/supply.csv", "start,end,doses\n0,10,900\n10,45,1000\n45,60,0\n")
    os.utime(workspace / "config/studies/supply.csv", (0, 0))  # as if an older file were put in its place
    said = command("snakemake", "--cores", 2, "small", "--printshellcmds", "--config", "jobs=3", cwd=workspace, **cache)
    assert "job search" in said and "job expand" not in said and set((workspace / "cache").iterdir()) == built
    assert sbmlvax.Results(out).value("doses_supplied", "best") == pytest.approx(1900)

    second = tables(out)
    write("config/studies/supply.csv", "start,end,doses\n0,60,many\n")
    assert "supply.csv, line 2" in command("snakemake", "--cores", 2, "small", cwd=workspace, fails=True, **cache)
    assert tables(out) == second


def test_results_that_a_failed_job_kept_are_not_taken_for_new_ones(workspace, write):
    out = workspace / "results/small"
    command("snakemake", "--cores", 2, "small", "--config", "jobs=1", cwd=workspace)
    write("config/studies/supply.csv", "start,end,doses\n0,60,1234\n")
    for blocked, target in (("sbml", "results/small/summary.csv"), ("figures", "results/small/report.html")):
        words, earlier = ("snakemake", "--cores", 2, target, "--config", "jobs=1"), (workspace / target).read_bytes()
        (out / blocked).rename(workspace / blocked)
        (out / blocked).touch()
        assert "cannot write" in command(*words, cwd=workspace, fails=True)
        assert (workspace / target).read_bytes() == earlier
        (out / blocked).unlink()
        command(*words, cwd=workspace)
        assert re.search("1,?234", (workspace / target).read_text()) and (workspace / target).read_bytes() != earlier
    assert "Nothing to be done" in command(*words, cwd=workspace)


def kill_when(is_time, words, workspace, **variables):
    run = subprocess.Popen(
        [sys.executable, "-m", *words],
        cwd=workspace,
        env=environment(**variables),
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    while run.poll() is None and not is_time():
        time.sleep(0.002)
    assert run.poll() is None
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()


def test_a_killed_run_resumes_to_the_same_result(workspace):
    cache, out = {"SBMLVAX_CACHE": str(workspace / "cache")}, workspace / "results/small"
    words = ["snakemake", "--cores", "2", "small", "--config", "jobs=1"]
    for sign in ("cache/*.partial", "results/small/work/logs/search_0.log", "results/small/summary.csv"):
        kill_when(lambda sign=sign: list(workspace.glob(sign)), words, workspace, **cache)
    command(*words, cwd=workspace, **cache)
    resumed = tables(out)
    assert not list(workspace.rglob("*.partial*"))
    command(*words, "--forceall", cwd=workspace, **cache)
    assert tables(out) == resumed


def test_an_edit_that_is_undone_after_a_kill_leaves_no_trace(workspace, write):
    sbml = workspace / "models/sbml/sir.generated.xml"
    words = ["snakemake", "--cores", "1", str(sbml.relative_to(workspace))]
    command(*words, cwd=workspace)
    first = sbml.read_bytes()

    def is_rewritten():
        with suppress(FileNotFoundError):
            return sbml.read_bytes() != first

    write("models/grammar/sir.yaml", SIR.replace("gamma: 0.1", "gamma: 0.2"))
    kill_when(is_rewritten, words, workspace)
    write("models/grammar/sir.yaml", SIR)
    command(*words, cwd=workspace)
    assert sbml.read_bytes() == first


def test_two_runs_share_one_cache(write, tmp_path):
    words = [
        sys.executable,
        "-m",
        "sbmlvax",
        "simulate",
        write("m.yaml", SIR),
        "--until",
        "9",
        "--method",
        "ssa",
        "--out",
    ]
    runs = [
        subprocess.Popen([*words, tmp_path / f"{i}.csv"], env=environment(SBMLVAX_CACHE=str(tmp_path / "cache")))
        for i in range(3)
    ]
    assert [run.wait() for run in runs] == [0] * 3
    assert len({(tmp_path / f"{i}.csv").read_text() for i in range(3)}) == 1
    assert len(list(tmp_path.glob("cache/*/kernel.so"))) == 2  # the sampler, and the mean field that sizes the work


@pytest.mark.long
def test_a_dropped_in_model_gets_a_plot_and_a_starter_study_that_runs(workspace):
    sbml_file(
        workspace / "models/sbml/my model.xml",
        {"Sick": 50, "Dead": 0},
        [({"Sick": 1}, {"Dead": 1}, "0.01 * Sick / treatment")],
        {"treatment": 2},
    )
    (workspace / "config/studies/small.yaml").unlink()
    (workspace / "config/studies/huth.yaml").unlink()
    command("snakemake", "--cores", 2, cwd=workspace)
    folder = workspace / "results/dropped_in/my model"
    starter = (folder / "starter.yaml").read_text()
    assert (folder / "simulation.png").is_file() and starter in command(
        "sbmlvax", "inspect", "models/sbml/my model.xml", cwd=workspace
    )
    (workspace / "config/studies/mine.yaml").write_text(starter)
    command("snakemake", "--cores", 2, cwd=workspace)
    assert sbmlvax.Results(workspace / "results/mine").value("gain", "optimal") > 0


def test_awkward_names_stay_text_everywhere(write, tmp_path):
    model = (
        SIR.replace("[North, South]", json.dumps(LABELS, ensure_ascii=False))
        .replace("{North: 0.3, South: 0.22}", "0.3")
        .replace("{North: 6000, South: 4000}", "5000")
    )
    write("sir.yaml", model)
    study = write(
        "my {study}; x.yaml",
        SIR_STUDY + "  '../<i>p</i>': {shares: {'=1+1': 0.5, 'a; rm x': rest}}\ntitle: <script>t</script>\n",
    )
    results = run_study(study, tmp_path / "out $(x) {y}", "--set", "beta[a; rm x]=0.4")
    assert list(dict.fromkeys(results.table("allocation").group)) == LABELS
    assert results.value("cases_a; rm x", "pro_rata") > results.value("cases_=1+1", "pro_rata")
    assert not re.search(r"(^|,)\"?=", (results.folder / "allocation.csv").read_text(), re.MULTILINE)
    page = (results.folder / "report.html").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in page and not re.search("<(b|i|script)>", page)
    files = list((results.folder / "sbml").iterdir())
    assert len(files) == 3 and all(libsbml.readSBMLFromFile(str(file)).getNumErrors() == 0 for file in files)
    record = results.provenance
    assert record["changes"] == {"beta[a; rm x]": "0.4"} and record["seed"] == 1 and len(record["inputs"]) == 2
    assert record["searches"][0]["engine"] == "kernel" and "amici" in record["versions"] and record["tolerances"]
