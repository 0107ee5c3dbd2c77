"""Each way of running a plan keeps all of the policy. The expected values are from SciPy or by hand."""

import json
from pathlib import Path

import pandas as pd
import pytest
from briefs import Brief
from support import SIR, SIR_STUDY, run_study

import sbmlvax
from sbmlvax.policy.change import NO_CHANGE, Change, Stop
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
    assert Brief(results).verdict["kind"] == "campaign" and "prevent about 60,400" in Brief(results).text["effect"]


def test_a_rerun_of_a_what_if_makes_both_changes():
    session = Session(CASES / "what-if-hides-more-supply/study.yaml")
    reruns = with_more_supply(session, session.baseline._replace(policy="what_if"))
    (more,) = (own for own in reruns if own.change == "more_capacity")
    assert more.before - more.after == pytest.approx(0.01 * 400 * 50, rel=1e-4)


def extended(write, case, **keys):
    return write("s.yaml", json.dumps({"extends": str(CASES / case / "study.yaml")} | keys))


HALVED = "if(time < 42, contact, 0.5 * contact)"


@pytest.mark.parametrize(
    ("own", "changed", "cases"),
    [({}, HALVED, 1400 + 700), ({"contact": HALVED}, "0.1 * contact", 140 + 70), ({"contact": 0.2}, HALVED, 280 + 140)],
)
def test_a_what_if_follows_time_and_builds_on_its_policy(write, own, changed, cases):
    """100 cases a day, for the 28 days from today."""
    keys = {"set": {"daily": 100}, "policies": {"distancing": {"set": own}}, "calibration": None}
    keys["what_if"] = {"policy": "distancing", "set": {"contact": changed}}
    plan = sbmlvax.evaluate(sbmlvax.load(extended(write, "forecast-ignores-policy-set", **keys)), "what_if")
    assert plan.value("cases") - plan.value("cases_before_today") == pytest.approx(cases)


def test_a_forecast_that_ends_before_today_is_without_the_policy(write):
    session = Session(extended(write, "forecast-ignores-policy-set", today=70, horizon=80))
    forecast = pd.DataFrame(session.fitting.calibrate().tables["forecast"])
    assert forecast.query("time > 28.5").fitted.sum() == pytest.approx(2800, rel=1e-3)


def test_a_visit_at_the_horizon_does_not_go_on_beyond_it(write):
    """The teams give 2,500 doses a day from day 14 on."""
    session = Session(extended(write, "questions-drop-controls", horizon=20, compare_with="teams"))
    posed = session.runner().pose(session.fixed(session.baseline), "baseline", change=Change(horizon=60))
    assert session.runner().course(posed).given[-1].sum() == pytest.approx(6 * 2500)


def test_a_campaign_that_wins_a_search_keeps_its_controls_and_follows_the_supply(write):
    policies = {"nothing": "none", "teams": {"campaign": ["A", "B"], "controls": {"contact": 0.7}}}
    policies["best"] = {"optimise": "stepwise"}
    session = Session(extended(write, "questions-drop-controls", policies=policies))
    teams = session.pose(session.baseline._replace(policy="teams"))
    won = session.policies.by_name["best"].found(teams.schedule, (Stop((0,)), Stop((1,))), "teams", NO_CHANGE)
    runner = session.runner()
    assert runner.outcomes(runner.pose(won, "baseline"))[0] == pytest.approx(766.5, rel=1e-3)
    assert runner.course(runner.pose(won, "baseline", change=Change(supply=0.5))).given[-1].sum() == pytest.approx(
        30_000
    )


def test_no_other_supply_is_answered_for_an_objective_that_reads_the_stock(write):
    keys = {"outcomes": {"cost": "sum(cases) + 0.1 * doses_supplied"}, "objective": "cost"}
    found = answers(Session(extended(write, "questions-drop-controls", **keys)))
    assert [own.setting for own in found if own.question == "supply"] == ["60000"]
    with pytest.raises(sbmlvax.SbmlvaxError, match="the objective reads the doses supplied"):
        sbmlvax.load(extended(write, "questions-drop-controls", questions={"supply": [100]}, **keys))


def with_a_counted_store(write, **what_if):
    """A thousand doses a day have come for ten days, and 8,000 are in store."""
    write("given.csv", "start,end,doses\n0,10,2000\n")
    keys = {"today": 10, "history": "given.csv", "supply": {"rate": 1000, "in_store": 8000}}
    keys["what_if"] = {"policy": "pro_rata"} | what_if
    return extended(write, "what-if-hides-more-supply", allocation={"capacity": 5000}, **keys)


@pytest.mark.parametrize(("delay", "ahead"), [(0, 24_000), (10, 19_000)])
def test_stock_that_a_what_if_takes_away_is_not_lost(write, delay, ahead):
    plan = sbmlvax.evaluate(sbmlvax.load(with_a_counted_store(write, supply=0.5, delay=delay)), "what_if")
    assert [plan.value("doses_supplied"), plan.value("doses_given")] == pytest.approx([2000 + ahead] * 2)


def test_a_negative_past_dose_has_its_line(write):
    study = with_a_counted_store(write)
    write("given.csv", "start,end,doses\n0,5,2000\n5,10,-3000\n")
    with pytest.raises(sbmlvax.SbmlvaxError, match=r"given.csv, line 3.*negative number of doses"):
        sbmlvax.load(study)


def test_a_what_if_cannot_set_a_control_that_its_policy_decides(write):
    what_if = {"policy": "teams", "set": {"contact": 0.5}}
    with pytest.raises(sbmlvax.SbmlvaxError, match="'teams' decides the control 'contact'"):
        sbmlvax.load(extended(write, "questions-drop-controls", what_if=what_if))


def test_a_rerun_of_a_what_if_keeps_the_plans_decisions(write):
    write("sir.yaml", SIR)

    def what_if(supply):
        keys = f"what_if: {{policy: best, supply: {supply}, delay: 10}}\nallocation: {{capacity: 70}}\n"
        return sbmlvax.load(write("s.yaml", SIR_STUDY + keys))

    study = what_if(0.5)
    before = sbmlvax.evaluate(study, "what_if").value("cases_total")
    after = sbmlvax.evaluate(what_if(0.505), "what_if").value("cases_total")
    more, *_ = with_more_supply(study._session, study._session.baseline._replace(policy="what_if"))
    assert (more.before, more.after) == pytest.approx((before, after), rel=1e-9) and after < before
