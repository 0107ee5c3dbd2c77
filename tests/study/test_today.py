"""Planning from today: the past is fixed, and what comes after today does not reach the plan."""

import shutil

import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support import SIR, STUDIES, run_study

import sbmlvax

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")
HISTORY = (
    "start,end,town,doses\n2021-01-04,2021-01-13,North,700\n"
    "2021-01-04,2021-01-13,South,100\n2021-01-14,2021-01-23,South,800\n"
)
STUDY = """
model: sir.yaml
start: 2021-01-04
today: {today}
horizon: 60
history: given.csv
supply: {{rate: 80}}
outcomes:
  cases[town]: I + R
starts: 2
policies:
  best: {{optimise: stepwise, period_length: 10}}
  distancing: {{priority: [North, South], set: {{beta: 0.1}}}}
"""
QUICK = """
extends: calibrated.yaml
uncertainty: null
stochastic: {runs: 0}
starts: 2
policies: {best: {optimise: stepwise, period_length: 28}}
"""


@pytest.fixture
def load(write):
    write("sir.yaml", SIR), write("given.csv", HISTORY)
    return lambda today: sbmlvax.load(write("s.yaml", STUDY.format(today=today)))


@pytest.fixture
def example(tmp_path):
    shutil.copytree(STUDIES / "tables", tmp_path / "tables")
    text = (STUDIES / "calibrated.yaml").read_text()
    (tmp_path / "calibrated.yaml").write_text(text.replace("ensemble: 200", "ensemble: 0"))
    return tmp_path


@pytest.mark.parametrize(("today", "given"), [(10, [700, 100]), (15, [700, 500]), (20, [700, 900])])
def test_no_policy_and_no_today_changes_a_dose_before_it(load, today, given):
    study = load(today)
    for policy in ("pro_rata", "best"):
        rows = sbmlvax.evaluate(study, policy).allocation
        for until, expected in ((10, [700, 100]), (today, given)):
            assert rows[rows.end <= until].groupby("group").doses_given.sum().tolist() == pytest.approx(expected)


def test_a_policy_and_its_set_act_from_today_as_scipy_has_it(load):
    def slopes(_, state, beta, size, doses):
        new = beta * state[0] * state[1] / size
        return [-new - doses, new - 0.1 * state[1], new]

    expected = 0
    for size, phases in (
        (6000, [(10, 0.3, 70), (10, 0.3, 0), (40, 0.1, 80)]),
        (4000, [(10, 0.22, 10), (10, 0.22, 80), (40, 0.1, 0)]),
    ):
        state = [size - 20, 20, 20]
        for days, beta, doses in phases:
            state = solve_ivp(slopes, (0, days), state, args=(beta, size, doses), rtol=1e-10, atol=1e-10).y[:, -1]
        expected += state[2]
    assert sbmlvax.evaluate(load(20), "distancing").value("cases_total") == pytest.approx(expected, rel=1e-5)


def test_counts_and_doses_after_today_do_not_reach_the_plan(example):
    (study := example / "s.yaml").write_text(QUICK)
    before = sbmlvax.evaluate(sbmlvax.load(study), "best")
    for name, column in (("towns_cases", "South"), ("towns_doses", "doses")):
        table = pd.read_csv(path := example / "tables" / f"{name}.csv")
        table.loc[table.date >= "2021-02-01", column] *= 9
        table.to_csv(path, index=False)
    after = sbmlvax.evaluate(sbmlvax.load(study), "best")
    assert after.allocation.equals(before.allocation) and after.summary.equals(before.summary)


def test_doses_that_came_and_were_not_given_are_refused(load, write):
    write("given.csv", "date,town,doses\n2021-01-13,North,100\n")
    with pytest.raises(sbmlvax.SbmlvaxError, match="800 doses arrive before today, and the history gives 100"):
        load(10)


def test_earlier_deliveries_from_today_are_worth_what_a_shift_gains(load, write):
    worth = sbmlvax.evaluate(load(20), "pro_rata").worth.set_index("quantity").value
    cases = []
    for extra in (0, 8):  # a tenth of a day's doses come just after today, and not at the end
        write("supply.csv", f"start,end,doses\n0,20,1600\n20,20.1,{8 + extra}\n20.1,60,3192\n")
        study = write("t.yaml", STUDY.format(today=20).replace("{rate: 80}", "{table: supply.csv}"))
        cases.append(sbmlvax.evaluate(sbmlvax.load(study), "pro_rata").value("cases_total"))
    assert worth.earlier_supply == pytest.approx(10 * (cases[0] - cases[1]), rel=0.03)


def test_counts_of_a_misspelt_group_are_refused(example):
    (example / "tables/towns_cases.csv").write_text(
        "date,town,cases\n2021-01-05,North,3\n2021-01-05,South,9\n2021-01-06,Nort,4\n"
    )
    (study := example / "s.yaml").write_text(QUICK)
    with pytest.raises(sbmlvax.SbmlvaxError, match=r"line 4: observe '.*': 'Nort' may be North"):
        sbmlvax.load(study)


def test_a_later_today_plans_again_from_the_earlier_fit_and_says_what_changed(example):
    (study := example / "s.yaml").write_text(QUICK)
    first = run_study(study, example / "out").table("fit_parameters").set_index("parameter").best
    study.write_text(QUICK + "today: 2021-03-01\n")
    results = run_study(study, example / "out")
    assert "earlier fit" in set(results.table("fit_starts").origin)
    changes = results.table("changes").set_index("name")
    assert changes.earlier["beta[North]"] == first["beta[North]"]
    assert changes.now["infections_total"] == pytest.approx(results.value("infections_total", "best"), rel=1e-6)
    assert changes.now["infections_total"] <= changes.earlier["infections_total"] * (1 + 1e-6)
    assert "follows the plan of 1 February 2021" in (example / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("supply", "expected"),
    [
        ("rate: 80, in_store: 30", {"doses_given": 1600 + 30 + 3200, "doses_supplied": 4830}),
        ("rate: 200, in_store: 30, total: 4000", {"doses_given": 1630, "doses_supplied": 4000}),
        ("in_store: 3000, shelf_life: 10", {"doses_given": 1600 + 1000, "doses_expired": 2000}),
        ("table: lots.csv, in_store: 1500", {"doses_given": 1600 + 500 + 700, "doses_expired": 300}),
        ("table: lots.csv, in_store: 600", {"doses_given": 1600 + 600, "doses_expired": 0}),
    ],
)
def test_a_count_of_the_store_replaces_the_books(load, write, supply, expected):
    """The count is taken to have found the doses that keep longest: 700 of them, and then those of 28 January."""
    write("lots.csv", "date,doses,expires\n2021-01-04,700,2021-12\n2021-01-04,5000,2021-01-28\n")
    keys = f"supply: {{{supply}}}\nallocation: {{capacity: 100, capacity_by: []}}\nmethods: euler\neuler_step: 0.25"
    text = STUDY.format(today=20).replace("supply: {rate: 80}", keys).replace("sir.yaml", "calm.yaml")
    write("calm.yaml", "extends: sir.yaml\nparameters: {gamma: 1}")
    plan = sbmlvax.evaluate(sbmlvax.load(write("t.yaml", text)), "pro_rata")
    assert {name: plan.value(name) for name in expected} == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("method", ["tau-leap", "ssa"])
def test_chance_begins_today(load, write, method):
    keys = f"stochastic: {{method: {method}, runs: 6}}\nmethods: euler\neuler_step: 0.1\noutcomes:\n"
    keys += "  past: {final: sum(I) + sum(R), at: 20}"
    study = sbmlvax.load(write("t.yaml", STUDY.format(today=20).replace("outcomes:", keys)))
    runs = sbmlvax.validate(plan := sbmlvax.evaluate(study, "pro_rata")).pivot(index="run", columns="quantity")["value"]
    assert runs.past.nunique() == 1 and runs.past[0] == pytest.approx(plan.value("past"), abs=2)
    assert runs.cases_total.nunique() > 3


def test_a_history_a_little_beyond_a_population_vaccinates_all_of_it(load, write):
    write("given.csv", "start,end,town,doses\n0,2,South,4500\n")
    text = STUDY.format(today=20).replace("{rate: 80}", "{in_store: 0}") + "methods: euler\neuler_step: 0.25"
    with pytest.warns(sbmlvax.SbmlvaxWarning, match=r"52\d of 4,500 first doses in South"):
        plan = sbmlvax.evaluate(sbmlvax.load(write("t.yaml", text)), "pro_rata")
    assert plan.value("doses_given_South") == pytest.approx(4000, rel=0.01)


def test_a_history_that_the_people_cannot_take_is_refused_with_the_amount(load, write):
    write("given.csv", "start,end,town,doses\n0,2,South,9000\n")
    text = STUDY.format(today=20).replace("{rate: 80}", "{in_store: 0}") + "methods: euler\neuler_step: 0.25"
    with pytest.raises(sbmlvax.SbmlvaxError, match=r"5,02\d of 9,000 first doses in South"):
        sbmlvax.evaluate(sbmlvax.load(write("t.yaml", text)), "pro_rata")
