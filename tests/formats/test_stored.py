"""Files stored by earlier releases must open in this one. Add a folder for each new format; never edit an old one."""

import shutil
from pathlib import Path

import pytest
from support import command

import sbmlvax
from sbmlvax.report.folder import replace_files
from sbmlvax.report.page import make_report
from sbmlvax.study.file import read_study_spec
from sbmlvax.workflow.earlier import keep

STORED = Path(__file__).parent / "1"
OUTBREAK = STORED / "outbreak"  # a workspace of commit 9f9dbd8, without its workflow, pages and exported SBML
FORMATS = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda folder: folder.name
)


def files_in(folder):
    """But for the lists in contents/, which earlier/ does not keep."""
    paths = [path for path in folder.rglob("*.*") if path.parent.name != "contents"]
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@FORMATS
@pytest.mark.parametrize("model", ["sir.yaml", "sir.xml"])
def test_a_stored_study_gives_its_stored_results(folder, model, write):
    study = sbmlvax.load(write("s.yaml", f"extends: {folder / 'study.yaml'}\nmodel: {folder / model}\n"))
    stored = sbmlvax.Results(folder / "results")
    for policy in study.policies:
        found = sbmlvax.evaluate(study, policy).value("cases_total")
        assert found == pytest.approx(stored.value("cases_total", policy), rel=1e-5)


@FORMATS
def test_stored_results_open_whole(folder, tmp_path):
    copy = shutil.copytree(folder / "results", tmp_path / "results")
    assert all(len(sbmlvax.Results(copy).table(file.stem)) for file in copy.glob("*.csv"))
    make_report(copy)
    assert "Compared with pro rata" in (copy / "report.html").read_text()


def test_results_without_lists_are_kept_and_replaced_whole_beside_a_users_files(tmp_path):
    copy = shutil.copytree(STORED / "results", tmp_path / "results")
    (copy / "mine.csv").write_text("the user's")
    keep(copy)
    assert files_in(copy / "earlier/0") == files_in(STORED / "results")
    replace_files(copy, "tables", {"provenance.json": "{}"})
    assert {path.name for path in copy.glob("*.*")} == {"mine.csv", "provenance.json"}
    assert not list(copy.glob("sbml/*"))


def test_a_calibrations_start_date_is_the_studys_start(write):
    text = "model: m.yaml\nhorizon: 9\noutcomes: {ill: I}\ncalibration: {counts: c.csv, Start-Date: 2021-01-04}\n"
    assert read_study_spec(write("old.yaml", text)).start == "2021-01-04"
    assert read_study_spec(write("same.yaml", "extends: old.yaml\nstart: 4 Jan 2021\n")).start == "4 Jan 2021"
    with pytest.raises(sbmlvax.SbmlvaxError, match=r"old.yaml, line 4.*Keep 'start' alone"):
        read_study_spec(write("other.yaml", "extends: old.yaml\nstart: 2021-01-05\n"))


def test_a_stored_outbreak_opens_whole_with_its_calendar(tmp_path):
    copy = shutil.copytree(OUTBREAK / "results/plan", tmp_path / "results")
    make_report(copy)
    results = sbmlvax.Results(copy)
    page = (copy / "report.html").read_text(encoding="utf-8")
    visits = results.table("campaign").query("policy == 'best_campaign'")
    assert len(visits) and all(f"{doses:,.0f}" in page for doses in visits.doses)


def test_a_stored_outbreak_is_planned_anew_a_week_later_after_the_changelogs_step(tmp_path):
    workspace = shutil.copytree(OUTBREAK, tmp_path / "outbreak")
    command("sbmlvax", "init", workspace)
    study = workspace / "config/studies/plan.yaml"
    assert list(study.parent.iterdir()) == [study]
    study.write_text(study.read_text().replace("today: 2027-05-24", "today: 2027-05-31"))
    command("snakemake", "--cores", 1, "--config", "jobs=1", cwd=workspace)

    stored = sbmlvax.Results(OUTBREAK / "results/plan")
    results = sbmlvax.Results(workspace / "results/plan")
    assert results.provenance["replanned_from"]["folder"] == "earlier/2027-05-24"
    assert files_in(results.folder / "earlier/2027-05-24") == files_in(stored.folder)
    for file in stored.folder.glob("*.csv"):  # new columns go last
        columns = list(stored.table(file.stem))
        assert list(results.table(file.stem))[: len(columns)] == columns, file.name
    assert "follows the plan of 24 May 2027" in (results.folder / "report.html").read_text(encoding="utf-8")
    # The counts are the same, so the fit and the outbreak without a campaign are too.
    expected = stored.value("cases_total", "no_campaign")
    assert results.value("cases_total", "no_campaign") == pytest.approx(expected, rel=1e-3)
