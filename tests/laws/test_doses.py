"""Law 11, and law 1 by the people in the model's own compartments."""

import pytest
import yaml
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import sbmlvax

pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")

STUDIES = st.fixed_dictionaries(
    {
        "daily": st.integers(20, 400),
        "doses": st.integers(1, 3),
        "efficacy": st.sampled_from([0.6, 1]),
        "delay": st.sampled_from([{}, {"delay": 5, "stages": 2}]),
        "limits": st.sampled_from([{}, {"capacity": 150}, {"max_doses": 1500}, {"overflow": True}]),
        "carry_over": st.booleans(),
        "rule": st.sampled_from(["population", "incidence", "even"]),
    }
)


def planned(folder, made, *, uses=1, animals=0, risk=0.3):
    compartments = {name: ["town"] for name in ("S", "I", "R")}
    parameters = {"size[town]": {"A": 6000, "B": 2500}}
    transitions = {
        "infection": {"from": "S", "to": "I", "per_person": f"{risk} * I / size"},
        "recovery": {"from": "I", "to": "R", "per_person": 0.1},
    }
    for number in range(1, made["doses"] + 1):
        compartments[f"V{number}"], parameters[f"count{number}[town]"] = ["town"], 0
        dose = {"to": f"V{number}", "doses": f"count{number}", "uses": uses, "efficacy": made["efficacy"]}
        timing = {"from": f"V{number - 1}", "after": 10, "stages": 2} if number > 1 else {"from": "S"} | made["delay"]
        transitions[f"dose{number}"] = dose | timing
    initial = {"S": "size - 20", "I": 20}
    if animals:
        compartments |= {"well": ["town"], "sick": ["town"]}
        initial |= {"well[A]": animals, "well[B]": 9 * animals}
        transitions["spill"] = {"from": "well", "to": "sick", "per_person": "0.1 * I / size"}
        transitions["birth"] = {"to": "well", "flow": "0.01 * (well + sick)"}
        transitions["death"] = {"from": ["well", "sick"], "per_person": 0.01}
    model = {"axes": {"town": ["A", "B"]}, "compartments": compartments, "parameters": parameters, "initial": initial}
    study = {
        "model": "m.yaml",
        "horizon": 60,
        "methods": "euler",
        "euler_step": 0.25,
        "supply": {"rate": made["daily"] * uses, "carry_over": made["carry_over"]},
        "allocation": made["limits"],
        "outcomes": {"cases": "sum(I) + sum(R)"} | {name: f"sum({name})" for name in compartments if name[0] == "V"},
        "policies": {"rule": {"rule": made["rule"]}},
    }
    study["outcomes"] = {name.replace("V", "had"): formula for name, formula in study["outcomes"].items()}
    (folder / "m.yaml").write_text(yaml.safe_dump(model | {"transitions": transitions}, sort_keys=False))
    (folder / "s.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return sbmlvax.evaluate(sbmlvax.load(folder / "s.yaml"), "rule")


@settings(max_examples=5, phases=[Phase.generate])
@given(STUDIES)
def test_half_doses_equal_whole_ones_from_twice_the_supply(tmp_path_factory, made):
    whole, half = (planned(tmp_path_factory.mktemp("uses"), made, uses=uses) for uses in (1, 0.5))
    assert half.value("cases") == pytest.approx(whole.value("cases"), rel=1e-8)
    assert (2 * half.allocation.doses_given).tolist() == pytest.approx(whole.allocation.doses_given.tolist(), abs=1e-5)


@settings(max_examples=3, phases=[Phase.generate])
@given(STUDIES, st.integers(1, 10**6))
def test_animals_change_no_share(tmp_path_factory, made, animals):
    made |= {"rule": "population"}
    without, beside = (planned(tmp_path_factory.mktemp("animals"), made, animals=count) for count in (0, animals))
    assert beside.allocation.doses_given.tolist() == pytest.approx(without.allocation.doses_given.tolist(), abs=1e-6)


@settings(max_examples=5, phases=[Phase.generate])
@given(STUDIES, st.sampled_from([0.2, 1, 2]))
def test_the_doses_given_are_those_in_peoples_arms(tmp_path_factory, made, uses):
    """Where no dose fails and none is on its way to work, someone in V2 has had two."""
    made |= {"efficacy": 1, "delay": {}}
    plan = planned(tmp_path_factory.mktemp("arms"), made, uses=uses)
    in_arms = sum(number * plan.value(f"had{number}") for number in range(1, made["doses"] + 1))
    assert plan.value("doses_given") == pytest.approx(uses * in_arms, rel=1e-8)
    assert in_arms > 0
