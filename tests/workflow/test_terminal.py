"""What a run prints, what names a target, and a cluster job that is killed."""

import subprocess

import pytest
from support import ROOT, SIR, SIR_STUDY, command, environment


@pytest.fixture
def workspace(tmp_path, write):
    command("sbmlvax", "init", tmp_path)
    write("config/studies/sir/sir.yaml", SIR)
    for name in ("flu-2021", "search"):
        write(f"config/studies/{name}.yaml", SIR_STUDY.replace("sir.yaml", "sir/sir.yaml"))
    return tmp_path


def test_any_name_is_a_target_and_the_terminal_ends_with_the_answer(workspace):
    said = command("snakemake", "--cores", 2, "flu-2021", "--config", "jobs=8", cwd=workspace)
    assert len(said.splitlines()) <= 25 and "jobid" not in said and "[flu-2021] searching for plans" in said
    assert "Compared with pro rata" in said and "The report is results/flu-2021/report.html" in said
    assert "jobid" in next((workspace / ".snakemake/log").iterdir()).read_text()

    said = command("snakemake", "--cores", 2, "search", "--printshellcmds", cwd=workspace, SBMLVAX_LAUNCHER="none")
    assert "jobid" in said
    for name in ("summary.csv", "stochastic.csv", "allocation.csv"):  # with and without the launcher
        assert len({(workspace / "results" / study / name).read_text() for study in ("flu-2021", "search")}) == 1


def test_a_fault_is_said_once_and_without_snakemakes_own_account(workspace, write):
    write("config/studies/search.yaml", SIR_STUDY.replace("sir.yaml", "sir/sir.yaml").replace("I + R", "I + Q"))
    said = command("snakemake", "--cores", 2, "search", cwd=workspace, fails=True)
    assert said.count("'Q'") == 1 and len(said.splitlines()) <= 6, said


@pytest.mark.parametrize(
    ("job", "listed", "status"),
    [("true", 1, "success"), ("false", 1, "failed"), ("kill -9 $$", 0, "running"), ("kill -9 $$", 1, "failed")],
)
def test_the_cluster_profile_notices_a_killed_job(tmp_path, write, job, listed, status):
    for name, body in (("qsub", 'sh "$2" >/dev/null 2>&1; echo 17'), ("qstat", f"exit {listed}"), ("sleep", "")):
        write(f"bin/{name}", f"#!/bin/sh\n{body}\n").chmod(0o755)
    script, variables = write("job.sh", f"#!/bin/sh\n# properties = {{}}\n{job}\n"), environment()
    variables["PATH"] = f"{tmp_path / 'bin'}:{variables['PATH']}"

    def cluster(*words):
        words = ["sh", ROOT / "workflow/scripts/cluster.sh", *words]
        return subprocess.run(words, cwd=tmp_path, env=variables, capture_output=True, text=True).stdout.strip()

    assert cluster("submit", "qsub", "-terse", script) == "17"
    assert cluster("status", "qstat -j", "17") == status
