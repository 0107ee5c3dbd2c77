"""Fractions, courses, vectors and changes in time. A warning that a test does not expect fails it."""

import math
import shutil
from pathlib import Path

import pytest

import sbmlvax
from sbmlvax import SbmlvaxError
from sbmlvax.results.session import Session

CASES = Path(__file__).parent / "study"
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


def run(path, policy="pro_rata", scenario="baseline", method="euler"):
    return sbmlvax.evaluate(sbmlvax.load(CASES / path), policy, scenario, method=method)


@pytest.fixture
def with_model_changed(tmp_path):
    def study(case, old, new):
        folder = shutil.copytree(CASES / case, tmp_path / case)
        text = (folder / "model.yaml").read_text()
        assert old in text
        (folder / "model.yaml").write_text(text.replace(old, new))
        return folder / "study.yaml"

    return study


def test_a_factor_on_a_dose_is_refused_and_uses_settles_it(with_model_changed):
    with pytest.raises(SbmlvaxError, match="uses"):
        sbmlvax.load(CASES / "scaled-dose-dropped/study.yaml")
    mended = with_model_changed("scaled-dose-dropped", '"5 * vials[fifth]"', '"vials[fifth]", uses: 0.2')
    plan = sbmlvax.optimise(sbmlvax.load(mended), "best")
    assert plan.value("infections") == pytest.approx(2589.4, abs=0.1)
    assert plan.value("doses_given") == pytest.approx(10_000)


def test_given_settles_the_warning_that_asks_for_it():
    plan = run("given-warning-stays/study.yaml", "fifths", method="amici")
    assert plan.value("infections") == pytest.approx(2589.4, abs=0.1)


@pytest.mark.parametrize(("policy", "cases"), [("all_full", 5_271_498), ("all_fifth", 3_713_006), ("mix", 3_295_944)])
def test_a_pulse_follows_drives(policy, cases):
    plan = run("pulse-with-drives/study.yaml", policy, method="amici")
    assert plan.value("infections") == pytest.approx(cases, rel=1e-5)


def test_those_whose_dose_has_failed_come_for_the_next():
    assert run("failed-first-dose-needs-no-second/clean.yaml").value("doses_given") == pytest.approx(2000, abs=1)
    with pytest.raises(SbmlvaxError, match="efficacy: 1"):
        run("failed-first-dose-needs-no-second/study.yaml")


@pytest.mark.parametrize("name", ["study", "clean"])
def test_a_longer_interval_keeps_the_days_waited(name):
    """The wait is spread around its mean, so a few are due early."""
    assert 6900 < run(f"interval-changed-today/{name}.yaml", "changed").value("one_dose_only") <= 7000


@pytest.mark.parametrize("name", ["study", "clean"])
def test_the_lot_that_expires_first_goes_first(name):
    assert run(f"short-dated-lot-expires/{name}.yaml").value("vaccinated") == pytest.approx(4000)


def test_pro_rata_counts_no_mosquitoes():
    plan = run("mosquitoes-in-pro-rata/study.yaml", method="amici")
    assert plan.allocation.groupby("group").doses_given.sum().tolist() == pytest.approx([4000, 4000], abs=0.1)
    assert plan.value("infections_total") == pytest.approx(5453.8, abs=0.1)


def test_a_change_may_follow_time_or_the_state():
    escaped = run("set-in-time/study.yaml", "unchanged", "lockdown").value("escaped")
    assert escaped == pytest.approx(1000 / math.e, abs=0.1)
    assert run("set-on-state/study.yaml", "unchanged").value("escaped") == pytest.approx(1000 / 3, abs=0.1)


def test_the_stated_r0_is_the_one_that_is_reported():
    session = Session(CASES / "r0-stated-vs-reported/study.yaml")
    case = session.baseline_case
    assert session.reproduction(case)[0][2] == pytest.approx(4)
    # Macdonald: (0.1 bites x 2 mosquitoes a person x 5 days) x (to_people x 10 days) x the part susceptible
    assert case.values["to_people"] == pytest.approx(0.4 * 10_000 / 9_999)


def test_worlds_are_found_under_any_separator():
    plan = sbmlvax.optimise(sbmlvax.load(CASES / "worlds-separator/study.yaml"), "robust", "scarce-fast")
    assert plan.value("infections_total") == pytest.approx(29_441, abs=1)
