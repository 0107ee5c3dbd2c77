"""A workspace runs the installed package's rules, and its results follow any change of that package."""

import shutil
import subprocess
import sys

import pytest
from support import ROOT, SIR, SIR_STUDY, command, environment, sbml_file

import sbmlvax
from sbmlvax.workflow.package import package_digest


@pytest.fixture
def checkout(tmp_path):
    """A copy of the package that a test may edit."""
    folder = tmp_path / "checkout"
    for part in ("src", "workflow"):
        shutil.copytree(ROOT / part, folder / part)
    return folder


def digest_in(source):
    code = "from sbmlvax.workflow.package import package_digest; print(package_digest())"
    variables = environment(PYTHONPATH=str(source))
    return subprocess.check_output([sys.executable, "-c", code], env=variables, text=True).strip()


def add_a_line(path):
    path.write_text(path.read_text(encoding="utf-8") + "\n", encoding="utf-8")


def test_the_digest_follows_each_kind_of_file_and_not_where_it_is_installed(checkout):
    source = checkout / "src"
    (source / "sbmlvax/.api.py.swp").write_text("an editor's")
    seen = [digest_in(source)]
    assert seen == [package_digest()]

    edited = ("api.py", "engines/templates/kernel.cpp", "report/scripts/chart.js", "../../workflow/rules/plan.smk")
    for name in edited:
        add_a_line(source / "sbmlvax" / name)
        seen.append(digest_in(source))
    assert len(set(seen)) == len(seen)

    shutil.move(checkout / "workflow", source / "sbmlvax/workspace/workflow")  # as a wheel has it
    assert digest_in(source) == seen[-1]


def test_a_change_of_the_package_reruns_all_and_keeps_no_copy_of_the_same_plan(checkout, tmp_path, write):
    write("work/config/config.yaml", "jobs: 1\npreview_horizon: 5\n")
    write("work/models/grammar/sir.yaml", SIR)
    write("work/config/studies/small.yaml", SIR_STUDY.replace("sir.yaml", "models/grammar/sir.yaml"))
    workspace = tmp_path / "work"
    command("sbmlvax", "init", workspace)
    sbml_file(workspace / "models/sbml/decay.xml", {"A": 5}, [({"A": 1}, {}, "0.1 * A")])
    assert not list(workspace.rglob("*.smk"))
    assert [path.name for path in workspace.glob("config/studies/*")] == ["small.yaml"]

    def run(*words):
        return command("snakemake", "--cores", 1, *words, cwd=workspace, PYTHONPATH=str(checkout / "src"))

    run()
    results = workspace / "results/small"
    assert "Nothing to be done" in run() and not (results / "work/inputs").exists()

    add_a_line(checkout / "src/sbmlvax/api.py")
    said = run("--printshellcmds")
    assert [job for job in ("expand", "preview", "search", "write_report") if f"job {job} " not in said] == []
    assert sbmlvax.Results(results).provenance["versions"]["sbmlvax_files"] == digest_in(checkout / "src")
    assert not (results / "earlier").exists()

    run("--report", "all.html")
    assert "summary.csv" in (workspace / "all.html").read_text(encoding="utf-8")
