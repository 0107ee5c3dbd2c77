"""A plan that was issued is kept, and the next one is measured from it. The first is one of release 1af7b73."""

import shutil

import pytest
from support import ROOT, command, run_study

import sbmlvax

STORED = ROOT / "tests/formats/1/replanning"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "study")


def a_week_later(folder, more=""):
    study = folder / "study.yaml"
    text = (STORED / "study.yaml").read_text().replace("rate: 80", "rate: 80, carry_over: false")  # fewer were given
    study.write_text(text.replace("today: 2027-01-11", "today: 2027-01-18") + more)
    return study


def test_a_what_if_neither_loses_the_plan_nor_takes_its_place(folder):
    out = folder / "results"
    run_study(folder / "study.yaml", out, "--set", "gamma=0.25")
    results = run_study(a_week_later(folder), out)
    kept = out / "earlier/2027-01-11"
    assert {path.name: path.read_bytes() for path in kept.iterdir()} == {
        path.name: path.read_bytes() for path in (STORED / "results").iterdir()
    }
    assert (out / "earlier/2027-01-11_set/plan.xlsx").is_file()
    assert results.provenance["replanned_from"]["folder"] == "earlier/2027-01-11"

    def doses(source, since, until=99):
        rollout = source.table("rollout").query("policy == 'best' and @since <= start < @until")
        return rollout.groupby("group").doses_given.sum().tolist()

    changes, issued = results.table("changes").set_index("kind"), sbmlvax.Results(kept)
    assert changes.earlier["doses"].tolist() == pytest.approx(doses(issued, 14))
    assert changes.now["doses"].tolist() == pytest.approx(doses(results, 14))
    assert changes.earlier["carried_out"].tolist() == pytest.approx(doses(issued, 7, 14))
    assert changes.now["carried_out"].tolist() == pytest.approx([0, 100])
    assert changes.now["objective"] <= changes.earlier["objective"]
    assert results.table("starts").objective.min() == pytest.approx(changes.now["objective"], rel=1e-3)
    assert "and not given: North 392 of 392 and South 68 of 168" in (out / "report.html").read_text()

    before = (out / "changes.csv").read_bytes()
    shutil.rmtree(out / "work")
    run_study(folder / "study.yaml", out)
    assert (out / "changes.csv").read_bytes() == before and len(list((out / "earlier").iterdir())) == 2

    asked = run_study(a_week_later(folder, "replan_from: 2027-01-11_set\n"), out)
    assert asked.provenance["replanned_from"]["folder"] == "earlier/2027-01-11_set"


def test_a_damaged_plan_is_named(folder):
    (folder / "results/for_replanning.json").write_text('{"today": 2')
    said = command("sbmlvax", "run", a_week_later(folder), "--out", folder / "results", fails=True)
    assert "for_replanning.json: is damaged" in said


def test_an_earlier_plan_without_the_studys_new_control_is_no_start(folder):
    results = run_study(a_week_later(folder, "controls: {gamma: {min: 0.1, max: 0.11}}\n"), folder / "results")
    assert "the earlier plan" not in set(results.table("starts").origin)
    assert "objective" not in set(results.table("changes").kind)
