"""Campaigns as they are run: a late delivery, an empty store, and the second week."""

import shutil
from pathlib import Path

import pytest
from briefs import Brief, check_sentences
from campaigns import TEAMS, TWO, write_campaign
from support import run_study
from what_if_page import check_what_if

CASES = Path(__file__).parent / "campaign"


def test_a_late_delivery_does_not_keep_the_teams_idle(tmp_path):
    results = run_study(CASES / "late-delivery-idles-teams/study.yaml", tmp_path)
    assert results.value("infections", "best") <= 121_700 * 1.002  # SciPy's, for the plan without that delivery
    assert "on 22 February 2027" in check_sentences(results).text["decision"]


def test_with_an_empty_store_the_plan_is_the_request(tmp_path):
    results = run_study(CASES / "empty-store-no-amounts/study.yaml", tmp_path)
    brief = check_sentences(results)
    assert brief.verdict["kind"] == "request"
    assert f"ask for {brief.totals['doses_to_order']:,.0f} doses" in brief.text["decision"]
    answers = brief.rows("questions").astype({"setting": str})
    amounts, delays = (answers[answers.question == question].value for question in ("supply", "delay"))
    assert amounts.nunique() > 2 and amounts.is_monotonic_increasing
    assert delays.nunique() > 2 and delays.is_monotonic_decreasing


def test_the_second_week_carries_on_from_the_calendar_that_was_recommended(tmp_path):
    study = shutil.copytree(CASES / "replan-blames-wrong-plan", tmp_path / "case") / "study.yaml"
    first = check_sentences(run_study(study, tmp_path / "out"))
    signed = first.rows("campaign").set_index("group")
    assert "Begin in B" in first.text["decision"]

    text = study.read_text().replace("today: 2027-02-15", "today: 2027-03-01\nhistory: given.csv")
    study.write_text(text.replace("in_store: 260000", "in_store: 192800"))
    results = run_study(study, tmp_path / "out")
    brief = check_sentences(results)
    assert "not given: A" not in brief.text["changes"] and "under way in B" in brief.text["decision"]
    assert pytest.approx(signed.end.B) == brief.rows("campaign").set_index("group").end.B
    assert "calendar stands" in brief.text["changes"] and brief.cells("changes") == []
    check_what_if(results, study)


def test_a_second_round_that_is_dropped_is_in_the_decision(tmp_path, write):
    policies = {"both": {"campaign": ["A"]}, "one": {"campaign": ["A", "B"], "rounds": 1}, "nothing": "none"}
    keys = {"two_doses": True, "campaign": TEAMS | {"rounds": 2, "between_rounds": 14}, "compare_with": "nothing"}
    keys |= {"stochastic": {"runs": 0}, "euler_step": 0.25}
    run_study(
        write_campaign(tmp_path, *TWO, policies, recommend="both", supply={"stockpile": 250_000}, **keys),
        tmp_path / "out",
    )
    write("h.csv", "start,end,zone,doses\n2027-02-15,2027-02-23,A,90000\n")
    keys |= {"today": "2027-03-01", "history": "h.csv", "supply": {"in_store": 144_110}, "recommend": "one"}
    brief = Brief(run_study(write_campaign(tmp_path, *TWO, policies, **keys), tmp_path / "out"))
    assert "Cancel the further dose that was planned in A." in brief.text["decision"]
