"""Small studies that are easy to get wrong in silence. A warning that a test does not expect fails it."""

import math
from pathlib import Path

import pytest
from support import command

import sbmlvax
from sbmlvax import SbmlvaxError, SbmlvaxWarning
from sbmlvax.results.evaluate import evaluate
from sbmlvax.results.records import Work
from sbmlvax.results.tables.summary import tables

CASES = Path(__file__).parent / "study"
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


def run(file, policy="pro_rata", scenario="baseline", changes=None):
    return sbmlvax.evaluate(sbmlvax.load(CASES / file, changes), policy, scenario, method="euler")


@pytest.fixture
def extended(write):
    def load(file, more, changes=None):
        return sbmlvax.load(write("s.yaml", f"extends: {CASES / file}\n{more}"), changes)

    return load


def test_counts_and_deliveries_share_one_calendar():
    doses = run("two-time-zeros/study.yaml").allocation.query("doses_given > 0")
    assert (doses.start.min(), doses.start_date.min(), doses.end_date.max()) == (28, "2021-02-01", "2021-05-03")


def test_a_date_as_the_horizon(extended):
    with pytest.raises(SbmlvaxError, match=r"line 2.*start: "):
        run("date-as-horizon/study.yaml")
    plan = sbmlvax.evaluate(extended("date-as-horizon/study.yaml", "start: 2021-10-01\nmethods: euler"), "pro_rata")
    assert plan.value("doses_supplied") == pytest.approx(4000)
    assert plan.curves.date.iloc[[0, -2]].tolist() == ["2021-10-01", "2021-10-10"]


def test_weeks_are_whole_and_short_years_are_refused():
    assert run("supply-date-forms/weeks.yaml").value("doses_given") == pytest.approx(2800)
    with pytest.raises(SbmlvaxError, match="year"):
        run("supply-date-forms/short_year.yaml")


def test_a_unit_of_time_is_read_from_its_definition():
    assert run("sbml-time-unit/study.yaml").value("doses_given") == pytest.approx(1000)


def test_a_formula_under_set_follows_sweeps_and_given_values():
    file = "formula-under-set/study.yaml"
    left = [run(file, "unchanged", name).value("left") for name in ("lifetime=5", "baseline", "lifetime=20")]
    assert left == pytest.approx([1000 * 0.8**10, 1000 * 0.9**10, 1000 * 0.95**10])
    assert run(file, "unchanged", changes={"lifetime": 4}).value("left") == pytest.approx(1000 * 0.75**10)


@pytest.mark.parametrize("burn_in", [0, 6])
def test_a_fit_acts_through_set_and_after_a_burn_in(extended, write, burn_in):
    """The counts are those of the study's own Euler steps."""
    write(
        "counts.csv", "time,X\n" + "".join(f"{t},{1000 * math.exp(-burn_in / 7) * (6 / 7) ** t}\n" for t in (1, 4, 9))
    )
    keys = "calibration: {counts: counts.csv, observe: {X: X}, fit: {lifetime: {min: 2, max: 50}}, starts: 3}\n"
    study = extended("formula-under-set/study.yaml", keys + f"burn_in: {{duration: {burn_in}}}" * bool(burn_in))
    expected = 1000 * math.exp(-burn_in / 7) * (6 / 7) ** 10
    assert sbmlvax.evaluate(study, "unchanged").value("left") == pytest.approx(expected, rel=1e-4)


def test_a_burn_in_comes_before_any_policy():
    for policy in ("unchanged", "stop"):
        assert run("burn-in-sees-policy/study.yaml", policy).curves.X[0] == pytest.approx(1000 / math.e)


def test_a_scenario_holds_in_every_draw():
    plan = run("draws-erase-scenario/study.yaml", "robust", "north_safe")
    assert plan.value("cases_total") == pytest.approx(166, abs=0.5) and plan.value("doses_given_North") < 1


def test_regret_is_measured_from_the_best_plan():
    study = sbmlvax.load(CASES / "regret-by-order/study.yaml")
    session = study._session
    for task in session.tasks():
        study._plan(task)
    summary = tables(session, Work(evaluations=[evaluate(session, task) for task in session.tasks()]))["summary"]
    regret = summary.query("scenario == 'a' and quantity == 'regret'").set_index("policy").value
    assert regret[["best", "pro_rata", "old@a"]].tolist() == pytest.approx([0, 89.4, 0], abs=0.05)


@pytest.mark.parametrize(
    ("file", "policy", "expected"),
    [
        ("pro-rata-by-vaccinated/study.yaml", "pro_rata", {"open_young": 79900 - 8000, "open_old": 18100 - 2000}),
        ("age-restricted-product/plain.yaml", "pro_rata", {"doses_given": 10_000, "vaccinated": 10_000}),
        ("age-restricted-product/study.yaml", "pro_rata", {"doses_given": 10_000, "vaccinated": 10_000}),
        ("failed-doses-repeated/study.yaml", "pro_rata", {"doses_given": 1000, "protected": 600}),
        ("failed-doses-repeated/pulse.yaml", "pro_rata", {"doses_given": 1000, "protected": 600}),
        ("shares-under-carry-over/lost.yaml", "tenth", {"doses_given": 500}),
        ("shares-under-carry-over/kept.yaml", "tenth", {"doses_given": 500}),
        ("expiry/study.yaml", "pro_rata", {"doses_given": 2000, "doses_expired": 8000}),
        ("delivery-ledger/dated.yaml", "pro_rata", {"doses_given": 1900}),
    ],
)
def test_doses_go_where_they_should(file, policy, expected):
    plan = run(file, policy)
    assert {quantity: plan.value(quantity) for quantity in expected} == pytest.approx(expected)


@pytest.mark.parametrize(("file", "doses"), [("same_day", 1000), ("returned", 69_900)])
def test_rows_of_one_day_add_up_and_returns_count_against_them(file, doses):
    with pytest.warns(SbmlvaxWarning, match="gives no delivery"):
        assert run(f"delivery-ledger/{file}.yaml").value("doses_given") == pytest.approx(doses)


def test_a_vaccine_of_one_dose_beside_one_of_two():
    given = run("single-dose-product/study.yaml").allocation.groupby("vaccine").doses_given.sum()
    assert given.to_dict() == pytest.approx({"single": 5000, "mrna": 2500, "mrna (second dose)": 2500})


def test_the_cost_of_doses(extended):
    with pytest.raises(SbmlvaxError, match=r"price \* doses_given"):
        run("dose-cost/pulse.yaml")
    with pytest.raises(SbmlvaxError, match=r"price \* doses_given"):
        run("dose-cost/second.yaml")
    for file, cost in (("pulse", 20_000), ("second", 100_000)):
        study = extended(f"dose-cost/{file}.yaml", "outcomes: {cost: price * doses_given}")
        assert sbmlvax.evaluate(study, "pro_rata").value("cost") == pytest.approx(cost)


@pytest.mark.parametrize("policy", ["shares", "capped", "floored"])
def test_a_share_of_a_level_is_its_groups_together(policy):
    plan = run("share-of-a-level/study.yaml", policy)
    assert plan.value("doses_given_east/young") + plan.value("doses_given_east/old") == pytest.approx(1500)


def test_a_rate_up_to_a_total(extended):
    with pytest.raises(SbmlvaxError, match=r"line 3: supply.*total: 20000"):
        run("rate-up-to-a-total/study.yaml")
    study = extended("rate-up-to-a-total/study.yaml", "supply: {rate: 400, total: 20000}\nmethods: euler")
    plan = sbmlvax.evaluate(study, "pro_rata")
    assert plan.value("doses_supplied") == pytest.approx(20_000)


def test_a_negative_rate_is_named():
    model = CASES / "negative-rate/model.yaml"
    assert "ve = 95" in command("sbmlvax", "check", model, fails=True)
    with pytest.raises(SbmlvaxError, match="'breakthrough' is negative"):
        sbmlvax.simulate(model, 1, method="euler")


def test_a_curve_shows_the_new_period_on_the_day_of_a_switch():
    curve = run("curve-at-switch/study.yaml", "sw").curves.set_index("time").to_old
    assert curve[[13, 14, 15]].tolist() == pytest.approx([4, 1, 1])
