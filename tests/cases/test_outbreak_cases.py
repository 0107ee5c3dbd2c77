"""Advice for outbreaks: late reports, the rule to beat, and when no campaign is worth its doses."""

import math
from pathlib import Path

import pandas as pd
import pytest
import workspaces
from briefs import Brief
from support import command

import sbmlvax
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.report.rivalry import Rivalry
from sbmlvax.results.session import Session
from sbmlvax.search.shortlist import shortlist

CASES = Path(__file__).parent / "outbreak"


def run(made):
    command("sbmlvax", "run", made.study, "--cores", 1, "--out", made.folder / "out")
    return sbmlvax.Results(made.folder / "out")


def case(tmp_path, name, **more):
    return run(workspaces.new(tmp_path, places=CASES / name / "places.csv", cases=CASES / name / "cases.csv", **more))


def test_the_tail_of_a_list_by_onset_is_no_decline(tmp_path):
    results = case(tmp_path, "onset-tail-as-decline", today="2027-03-29", stock=100_000)
    assert 0.7 < results.table("fit_totals").set_index("date").p50["2027-04-05"] / 222 < 1.4
    assert "the last count of 57 should become about" in Brief(results).text["situation"]


def test_the_places_forecasts_add_up_to_the_recent_level(tmp_path):
    places = case(tmp_path, "place-forecast-zero", stock=10_000).table("places")
    assert 0.4 < places.forecast.sum() / places.recent.sum() < 3


def weekly(**by_place):
    weeks = [f"2027-W{week + 1:02}" for week in range(len(by_place["Amba"]))]
    return pd.DataFrame(by_place, pd.Index(weeks, name="week")).melt(ignore_index=False, var_name="zone").to_csv()


def test_where_little_is_left_to_avert_no_campaign_is_advised(tmp_path):
    cases = weekly(Amba=[0] * 20, Boro=[0] * 20).replace("value", "cases")
    results = run(workspaces.new(tmp_path, "cholera", cases=cases, stock=120_000))
    brief = Brief(results)
    assert "Do not run a campaign" in brief.text["decision"] and "comes from the assumptions" in brief.text["trust"]
    assert len(results.table("campaign")) and not results.table("campaign").recommended.any()
    assert brief.text.keys().isdisjoint(["order", "calendar"])


def test_an_outbreak_that_is_over_gets_no_campaign(tmp_path):
    wave = [1, 3, 8, 20, 55, 90, 120, 95, 60, 30, 12, 5, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0]
    cases = weekly(Amba=wave, Boro=[0, 0, *wave[:-2]]).replace("value", "cases")
    places = "zone,population / Amba,150000 / Boro,170000"
    results = run(workspaces.new(tmp_path, places=places, cases=cases, stock=126_000))
    assert Brief(results).verdict["kind"] == "no_campaign" and not results.table("campaign").recommended.any()


def test_highest_incidence_goes_by_cases_for_each_person_and_is_always_a_rival(tmp_path):
    cases = weekly(Amba=[90, 0, 5, 5, 5, 5], Boro=[0, 0, 6, 6, 6, 6], Cala=[0, 0, 1, 1, 1, 1]).replace("value", "cases")
    places = "zone,population / Amba,50000 / Boro,70000 / Cala,8000"
    made = workspaces.new(tmp_path, places=places, cases=cases, flags=["cases.running_total=false"])
    lines = made.study.read_text().splitlines()
    made.study.write_text("\n".join(line for line in lines if "highest_incidence" not in line))
    session = Session(made.study)

    def order(name):
        policy: FixedPolicy = session.policies.by_name[name]
        return [(policy.ledger.groups.place_of(stop.groups[0]), len(stop.groups)) for stop in policy.route]

    assert order("highest_incidence") == [("Cala", 3), ("Amba", 3), ("Boro", 3)]
    assert order("most_cases_first") == [("Boro", 3), ("Amba", 3), ("Cala", 3)]


def test_the_search_keeps_near_the_rule_unless_a_listed_campaign_goes_elsewhere(tmp_path):
    places = "zone,population / " + " / ".join(f"{name},50000" for name in ("Amba", "Boro", "Cala", "Dida"))
    cases = weekly(Amba=[9, 7, 8], Boro=[3, 4, 3], Cala=[1, 0, 1], Dida=[0, 0, 0]).replace("value", "cases")
    made = workspaces.new(tmp_path, places=places, cases=cases, stock=8000)  # for the under-fives of one place

    def chosen_among():
        session = Session(made.study)
        groups, planner = session.study.ledger.groups, planner_of(session.study, session.baseline_case)
        found = shortlist(list(groups.places.values()), session.policies.rules_in("baseline"), planner)
        return [groups.place_of(place[0]) for place in found]

    assert chosen_among() == ["Amba", "Boro"]
    made.study.write_text(
        made.study.read_text().replace("policies:\n", "policies:\n  ours: {campaign: [Dida, Cala]}\n")
    )
    assert chosen_among() == ["Amba", "Boro", "Dida"]


@pytest.mark.parametrize(
    ("plan", "record", "objection"),
    [
        ([13] * 9 + [9], None, ""),
        ([13] * 9 + [9], 1.0, ""),
        ([13] * 9 + [9], 0.98, "worse_places"),
        ([13] * 9 + [9], math.nan, "untested"),
        ([90] * 8 + [9, 9], 1.2, "few_wins"),
        ([10.2] * 4, 1.2, "little_more"),
    ],
)
def test_a_plan_must_earn_its_place(plan, record, objection):
    assert Rivalry.of("plan", "rule", pd.DataFrame({"plan": plan, "rule": 10}), record).objection == objection


def test_the_back_test_scores_the_choice_of_places(tmp_path):
    from sbmlvax.fit.forecast import Forecast
    from sbmlvax.results.records import Work
    from sbmlvax.results.tables import backtest_places

    cases = weekly(Amba=[9] * 8, Boro=[1, 1, 1, 1, 40, 40, 40, 40]).replace("value", "cases")
    session = Session(workspaces.new(tmp_path, cases=cases, flags=["cases.running_total=false"]).study)
    rows = [("Amba", start, 9, 5) for start in (28, 35, 42, 49)] + [("Boro", start, 40, 30) for start in (28, 42, 49)]
    work = Work(forecasts=[Forecast(28, "cases", *row, 0, 99, 0) for row in rows])
    (row,) = backtest_places.tables(session, work)["backtest_places"].itertuples()
    # A quarter of the people are 3/5 of Amba or 3/7 of Boro, and the last two weeks count.
    assert (row.by_forecast, row.by_incidence) == pytest.approx((80 * 3 / 7, 18 * 3 / 5), rel=1e-3)
    work.forecasts.pop(3)  # Amba lacks its last report, and so is in neither choice
    (row,) = backtest_places.tables(session, work)["backtest_places"].itertuples()
    assert row.by_forecast == row.by_incidence == 20
