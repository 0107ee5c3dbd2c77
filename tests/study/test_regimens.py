"""Regimens and stores in a town without an epidemic, where the right counts follow from arithmetic."""

import numpy as np
import pytest

import sbmlvax

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")

MODEL = """
compartments: [S, V, W]
parameters: {first: 0, second: 0, interval: 20, waning: 0}
initial: {S: 10000}
transitions:
  dose: {from: S, to: V, doses: first}
  boost: {from: V, to: W, doses: second, after: interval}
  wane: {from: W, to: S, per_person: waning}
"""
STUDY = """
model: model.yaml
horizon: 60
outcomes: {once: V, twice: W}
methods: euler
euler_step: 0.125
"""


@pytest.fixture
def load(write):
    def load_study(more):
        write("model.yaml", MODEL)
        return sbmlvax.load(write("study.yaml", STUDY + more))

    return load_study


def test_the_wait_is_nearly_fixed_and_a_scenario_changes_it(load):
    study = load("supply: {stockpile: 20000}\nscenarios: {late: {interval: 40}}")
    for scenario, interval in (("baseline", 20), ("late", 40)):
        curves = sbmlvax.evaluate(study, "pro_rata", scenario).curves
        assert np.trapezoid(curves.V, curves.time) / 10000 == pytest.approx(interval, rel=0.01)
        assert curves.W[curves.time <= interval / 2].max() < 10


def test_first_call_reserve_and_wait(load):
    rules = "".join(f"  {rule}: {{rule: even, second_doses: {rule}}}\n" for rule in ("first_call", "reserve", "wait"))
    study = load(f"supply: {{rate: 100, total: 2000, carry_over: true}}\npolicies:\n{rules}")
    first_call, reserve, wait = (sbmlvax.evaluate(study, rule) for rule in ("first_call", "reserve", "wait"))
    assert (reserve.value("twice"), reserve.value("people_owed")) == pytest.approx((1000, 0), abs=0.5)
    assert (wait.value("twice"), wait.value("people_owed")) == pytest.approx((0, 2000), abs=0.5)
    assert 50 < first_call.value("twice") < 250


def test_a_shelf_life_against_a_growing_capacity(load):
    """By day 10 a capacity of 2 t has given 100 of the 1,000 doses."""
    study = load("supply: {stockpile: 1000, shelf_life: 10}\nallocation: {capacity: 2 * time}")
    plan = sbmlvax.evaluate(study, "pro_rata")
    assert (plan.value("doses_given"), plan.value("doses_expired")) == pytest.approx((100, 900), abs=1.5)


def test_a_policys_set_holds_in_its_stochastic_runs(load):
    study = load("supply: {rate: 100}\npolicies: {never: {rule: even, set: {interval: 1000}}}")
    twice = {
        policy: sbmlvax.validate(sbmlvax.evaluate(study, policy), runs=3).query("quantity == 'twice'").value
        for policy in ("pro_rata", "never")
    }
    assert twice["never"].max() == 0
    by_the_equations = sbmlvax.evaluate(study, "pro_rata", method="rk4").value("twice")
    assert twice["pro_rata"].mean() == pytest.approx(by_the_equations, rel=0.001)


def test_italys_ledger_loads_unchanged(data, write):
    write("model.yaml", MODEL)
    table = data / "italy_regions" / "consegne-vaccini-latest.csv"
    supply = f"supply: {{table: {table}, columns: {{date: data_consegna, doses: numero_dosi}}}}"
    study = sbmlvax.load(write("s.yaml", STUDY.replace("60", "2021-08-01") + supply))
    assert sbmlvax.evaluate(study, "pro_rata").value("doses_supplied") == pytest.approx(71_126_976, abs=0.01)
