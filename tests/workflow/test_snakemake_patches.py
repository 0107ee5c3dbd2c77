"""We reach into Snakemake for two settings, its terminal and a timer. These tests fail if a release changes one."""

import os
import signal
import subprocess
import sys
import time

import pytest
from support import SIR, command, environment

SNAKEMAKE = ("snakemake", "--cores", "1")
SLOW_AT_FIRST = """

rule slow_at_first:
    input:
        "models/sbml/sir.generated.xml",
    output:
        "made.txt",
    shell:
        "echo half > {output}; test -e begun || (touch begun; sleep 60); echo whole > {output}"
"""


@pytest.fixture
def workspace(tmp_path, write):
    command("sbmlvax", "init", tmp_path)
    write("models/grammar/sir.yaml", SIR)
    return tmp_path


def test_a_job_that_a_kill_left_unfinished_is_done_again_without_a_flag(workspace):
    with (workspace / "Snakefile").open("a") as snakefile:
        snakefile.write(SLOW_AT_FIRST)
    words = [sys.executable, "-m", *SNAKEMAKE, "made.txt"]
    run = subprocess.Popen(words, cwd=workspace, env=environment(), start_new_session=True)
    while run.poll() is None and not (workspace / "begun").exists():
        time.sleep(0.01)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    assert (workspace / "made.txt").read_text() == "half\n"

    command(*SNAKEMAKE, "made.txt", cwd=workspace)
    assert (workspace / "made.txt").read_text() == "whole\n"


def test_a_failed_job_does_not_stop_the_others_and_only_their_own_words_are_shown(workspace, write):
    names = ("first", "second", "third")
    for name in names:
        write(f"models/grammar/{name}.yaml", SIR + f"{name}: 1\n")
    targets = [f"models/sbml/{name}.generated.xml" for name in names]
    *errors, last = command(*SNAKEMAKE, *targets, cwd=workspace, fails=True).splitlines()
    assert last.startswith("The run stopped")
    assert len(errors) == 3, errors
    assert all(f"unknown key '{name}'" in line for name, line in zip(names, sorted(errors), strict=True))
    assert "Error in rule" in next((workspace / ".snakemake/log").iterdir()).read_text()


def test_the_schedulers_timer_does_not_hold_up_the_exit():
    code = """
import threading
from snakemake.scheduling.job_scheduler import JobScheduler
from sbmlvax.cli.terminal import hurry_exit

JobScheduler._schedule_reevalutation(None, 600)
print(threading.active_count())
hurry_exit()
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=30) == "2\n"
