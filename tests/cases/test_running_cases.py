"""Each way of running a plan keeps all of the policy. The expected values are from SciPy or by hand."""

from pathlib import Path

import pandas as pd
import pytest
from briefs import Brief
from support import run_study

import sbmlvax
from sbmlvax.results.evaluate import evaluate
from sbmlvax.results.questions import answers
from sbmlvax.results.reruns import with_more_supply
from sbmlvax.results.session import Session

CASES = Path(__file__).parent / "running"
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


def value(case, policy, quantity):
    return sbmlvax.evaluate(sbmlvax.load(CASES / case / "study.yaml"), policy).value(quantity)


def fitted(case):
    """The fit's tables, and the baseline's quantities under that fit."""
    session = Session(CASES / case / "study.yaml")
    found = session.fitting.calibrate()
    tables = {name: pd.DataFrame(table) for name, table in found.tables.items()}
    return tables, evaluate(session.with_fit(found.values), session.baseline).quantities


def test_a_what_if_of_a_campaign_keeps_its_controls():
    assert value("campaign-copy-drops-controls", "what_if", "infections") == pytest.approx(766.5, rel=1e-3)


def test_the_questions_keep_a_campaigns_controls():
    found = answers(Session(CASES / "questions-drop-controls/study.yaml"))
    (cost,) = (own for own in found if (own.question, own.setting) == ("cost_of_delay", "14"))
    assert cost.value == pytest.approx(1378.1, rel=1e-3)


def test_the_fit_is_by_the_studys_method():
    """The counts were made by daily Euler steps with beta 0.45."""
    tables, summary = fitted("fit-is-not-by-the-studys-method")
    assert tables["parameters"].best[0] == pytest.approx(0.45, rel=1e-3)
    assert summary["cases_before_today"] == pytest.approx(9195, rel=0.01)


@pytest.mark.parametrize(
    ("case", "cases"), [("forecast-ignores-policy-set", 1400), ("forecast-uses-unfitted-control", 2800)]
)
def test_the_forecast_is_of_the_baseline_policy(case, cases):
    tables, summary = fitted(case)
    assert tables["forecast"].query("time > 28.5").fitted.sum() == pytest.approx(cases, rel=1e-3)
    assert summary["cases"] - summary["cases_before_today"] == pytest.approx(cases, rel=1e-3)


def test_past_doses_are_shared_by_the_people_that_set_gives():
    assert value("history-by-age-ignores-set", "pro_rata", "infants_vaccinated") == pytest.approx(2000, abs=0.5)


def test_a_lockdown_is_not_called_giving_no_doses(tmp_path):
    results = run_study(CASES / "lockdown-called-no-doses/study.yaml", tmp_path)
    gain = results.value("infections", "nothing") - results.value("infections", "teams")
    assert gain == pytest.approx(60_418, rel=1e-3)
    assert "Compared with giving no doses, it raises" not in " ".join(Brief(results).text.values())


def test_a_rerun_of_a_what_if_makes_both_changes():
    session = Session(CASES / "what-if-hides-more-supply/study.yaml")
    reruns = with_more_supply(session, session.baseline._replace(policy="what_if"))
    (more,) = (own for own in reruns if own.change == "more_capacity")
    assert more.before - more.after == pytest.approx(0.01 * 400 * 50, rel=1e-4)
