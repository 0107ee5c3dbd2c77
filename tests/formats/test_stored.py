"""Files stored by earlier releases must open in this one. Add a folder for each new format; never edit an old one."""

import shutil
from pathlib import Path

import pytest

import sbmlvax
from sbmlvax.report.page import make_report

FORMATS = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda folder: folder.name
)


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
