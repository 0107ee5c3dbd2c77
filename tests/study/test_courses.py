"""Delays, wide groups, capacities that follow the state, and later doses as decisions."""

import math

import pytest

import sbmlvax
from sbmlvax import SbmlvaxError

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")

ONE_DOSE = """
compartments: {S: [], I: [], V: []}
parameters: {risk: 0.02, doses: 0, routine: 3}
initial: {S: 100000}
transitions:
  infection: {from: S, to: I, per_person: risk}
  dose: {from: S, to: V, doses: doses, MORE}
"""
AGES = """
axes: {age: [0-4, 5-14, 15-64, 65+]}
compartments: {S: [age], V: [age]}
parameters:
  size[age]: {0-4: 1000, 5-14: 3000, 15-64: 5000, 65+: 1000}
  doses[age]: 0
initial: {S: size}
transitions:
  dose: {from: S, to: V, doses: doses}
"""
TWO_DOSES = """
compartments: {S: [], V1: [], V2: [], I: []}
parameters: {leak: 0.2, first: 0, second: 0}
initial: {S: 100000}
transitions:
  infection: {from: S, to: I, per_person: 0.01}
  breakthrough: {from: V1, to: I, per_person: 0.01 * leak}
  dose1: {from: S, to: V1, doses: first}
  dose2: {from: V1, to: V2, doses: second, after: 7, stages: 2}
"""


@pytest.fixture
def load(write):
    def study(model, text, changes=None):
        write("m.yaml", model)
        return sbmlvax.load(write("s.yaml", f"model: m.yaml\nhorizon: 60\nmethods: euler\n{text}"), changes)

    return study


def test_takers_can_fall_ill_during_the_delay(load):
    study = load(
        ONE_DOSE.replace("MORE", "delay: 14"), "euler_step: 0.01\nsupply: {rate: 100, total: 1000}\noutcomes: {v: V}"
    )
    assert sbmlvax.evaluate(study, "pro_rata").value("v") == pytest.approx(1000 / (1 + 0.02 * 14 / 8) ** 8, rel=1e-4)


def test_a_capacity_follows_the_state(load):
    text = "euler_step: 0.01\nset: {risk: 0}\nsupply: {rate: 5000}\nallocation: {capacity: 0.01 * S}\noutcomes: {s: S}"
    study = load(ONE_DOSE.replace("MORE", ""), text)
    assert sbmlvax.evaluate(study, "pro_rata").value("s") == pytest.approx(100_000 * math.exp(-0.6), rel=1e-4)


@pytest.mark.parametrize("groups", ["{young: [0-4, 5-14], adult: [15-64, 65+]}", "[0-14, 15+]"])
def test_a_wide_group_shares_its_doses_over_its_people(load, groups):
    text = f"supply: {{rate: 50}}\nallocation: {{groups: {{age: {groups}}}}}\noutcomes:\n  v[age]: V\n"
    study = load(AGES, text + "policies: {old: {rule: oldest_first}, alike: {rule: even}}")
    for policy, expected in (("alike", [375, 1125, 1250, 250]), ("old", [0, 0, 2500, 500])):
        plan = sbmlvax.evaluate(study, policy)
        assert plan.summary.value[:4].tolist() == pytest.approx(expected, abs=1e-6)
        assert plan.value("doses_given") == pytest.approx(3000)


def test_a_dose_that_the_study_does_not_drive_is_refused_until_it_is_named(load):
    model = ONE_DOSE.replace("MORE", "") + "  clinic: {from: S, to: V, doses: routine}"
    text = "supply: {rate: 100}\noutcomes: {v: V}\nallocation: {drives: doses"
    with pytest.raises(SbmlvaxError, match="not_decided"):
        load(model, text + "}")
    plan = sbmlvax.evaluate(load(model, text + ", not_decided: clinic}"), "pro_rata")
    assert (plan.value("v"), plan.value("doses_given")) == pytest.approx((6180, 6000))


@pytest.mark.parametrize(("leak", "wants_second_doses"), [(0.2, False), (0.9, True)])
def test_a_plan_decides_on_later_doses(load, leak, wants_second_doses):
    text = "supply: {rate: 200}\noutcomes: {cases: I, twice: V2}\nstarts: 2\n"
    policy = "policies: {best: {optimise: stepwise, periods: 4, second_doses: optimise}}"
    study = load(TWO_DOSES, text + policy, {"leak": leak})
    plan = sbmlvax.optimise(study, "best")
    assert (plan.value("twice") > 3000) if wants_second_doses else (plan.value("twice") < 1)
    assert plan.value("cases") <= sbmlvax.evaluate(study, "pro_rata").value("cases") * (1 + 1e-9)


def test_a_replay_applies_the_part_that_is_taken_once(load):
    model = ONE_DOSE.replace("doses: doses, MORE", "flow: 0.5 * doses")
    text = "supply: {rate: 100}\nallocation: {drives: doses, given: dose, population: 1}\noutcomes: {v: V}\n"
    more = "scenarios: {low: {risk: 0.01}}\nworlds: [low]\npolicies: {again: {replay: pro_rata}}"
    study = load(model, text + more)
    assert sbmlvax.evaluate(study, "again@low", "low").value("v") == pytest.approx(3000)


def test_a_replay_does_not_send_the_doses_that_a_cap_turned_away(load):
    model = ONE_DOSE.replace("doses: doses, MORE", 'flow: "min(doses, 4000 * risk)"')
    text = "supply: {rate: 100}\nallocation: {drives: doses, given: dose, population: 1}\noutcomes: {v: V}\n"
    worlds = "scenarios: {low: {risk: 0.01}, high: {risk: 0.02}}\nworlds: [low, high]\n"
    study = load(model, text + worlds + "policies: {again: {replay: pro_rata}}")
    assert sbmlvax.evaluate(study, "pro_rata", "high").value("v") == pytest.approx(80 * 60)
    assert sbmlvax.evaluate(study, "again@low", "high").value("v") == pytest.approx(40 * 60)
