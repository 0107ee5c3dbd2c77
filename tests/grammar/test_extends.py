"""A grammar file that extends SBML is the model that one would have written by hand."""

from pathlib import Path

import numpy as np
import pytest
from support import run_exported, sbml_file

import sbmlvax
from sbmlvax.run.export import policy_sbml
from sbmlvax.sbml.load import read_model
from sbmlvax.starter.inspect import inspect_model
from sbmlvax.starter.vaccine import to_vaccinate, vaccine_model, vaccine_study

PEOPLE = {"S": 9900, "I": 100, "R": 0}
VALUES = {"beta": 0.4, "N": 0, "X": 0}
RECOVERY = ({"I": 1}, {"R": 1}, "0.1 * I")
WAYS_TO_WRITE_IT = {
    "frequency": ([({"S": 1}, {"I": 1}, "beta * S * I / N"), RECOVERY], {"N": "S + (I + R)"}),
    "no rule": ([({"S": 1, "I": 1}, {"I": 2}, "beta * S * I / (S + I + R)"), RECOVERY], {}),
    "density": ([({"S": 1, "I": 1}, {"I": 2}, "beta / 10000 * S * I"), RECOVERY], {}),
    "two halves": (
        [({"S": 1}, {}, "beta * S * I / N"), ({}, {"I": 1}, "I * beta / N * S"), RECOVERY],
        {"N": "S + I + R"},
    ),
    "named force": ([({"S": 1}, {"I": 1}, "X * S"), RECOVERY], {"N": "S + I + R", "X": "beta * I / N"}),
    "rule in a rule": ([({"S": 1}, {"I": 1}, "beta * S * I / N"), RECOVERY], {"N": "S + X", "X": "I + R"}),
    "guarded": ([({"S": 1}, {"I": 1}, "piecewise(beta * S * I / N, N > 0, 0)"), RECOVERY], {"N": "S + I + R"}),
    "inverse": ([({"S": 1}, {"I": 1}, "beta * S * I * N^-1"), RECOVERY], {"N": "S + I + R"}),
    "power": ([({"S": 1}, {"I": 1}, "beta * S * (I / N)^(1 + 1e-9)"), RECOVERY], {"N": "S + I + R"}),
    "escape": ([({"S": 1}, {"I": 1}, "1e6 * beta * S * (1 - exp(-I / N / 1e6))"), RECOVERY], {"N": "S + I + R"}),
    "rate rules": (
        [],
        {"N": "S + I + R", "S'": "-beta * S * I / N", "I'": "(beta * S / N - 0.1) * I", "R'": "0.1 * I"},
    ),
}
BY_AGE = """
axes: {age: [young, old]}
parameters:
  beta[age]: {young: 0.5, old: 0.3}
  size[age]: {young: 7000, old: 3000}
  contacts[age, age]: {young: {young: 9, old: 1}, old: {young: 2, old: 3}}
  going_out: 1
  doses[age]: {young: 20, old: 30}
"""


def sir(tmp_path, way="frequency", **more):
    reactions, rules = WAYS_TO_WRITE_IT[way]
    return sbml_file(tmp_path / "sir.xml", PEOPLE, reactions, VALUES, rules, **more)


def at_the_end(path, until=60, **options):
    return sbmlvax.simulate(path, until, points=2, method="rk4", **options).iloc[-1]


def by_hand(write, dose="", force="sum(contacts[age, other] * I[other] / size[other] for other in age) / 8.5"):
    return write(
        "hand.yaml",
        BY_AGE
        + f"""
compartments: {{S: [age], I: [age], R: [age], V: [age]}}
initial: {{S: 0.99 * size, I: 0.01 * size}}
transitions:
  infection: {{from: S, to: I, per_person: "beta * {force}"}}
  recovery: {{from: I, to: R, per_person: 0.1}}
  vaccination: {{from: S, to: V, doses: doses{dose}}}
""",
    )


def extended(write, dose=""):
    return write(
        "more.yaml",
        BY_AGE
        + f"""
extends: sir.xml
cross: {{age: {{shares: size, mixing: "going_out * contacts[age, other]"}}}}
compartments: {{V: [age]}}
transitions: {{vaccination: {{from: S, to: V, doses: doses{dose}}}}}
""",
    )


@pytest.mark.parametrize("way", WAYS_TO_WRITE_IT)
def test_crossed_and_vaccinated_it_is_the_model_by_hand(write, tmp_path, way):
    sir(tmp_path, way)
    wanted = at_the_end(by_hand(write))
    assert at_the_end(extended(write))[wanted.index].tolist() == pytest.approx(wanted.tolist(), rel=1e-5, abs=1e-4)


def test_a_dose_that_can_fail_follows_people_through_the_sbml(write, tmp_path):
    sir(tmp_path)
    dose = ", efficacy: 0.6, delay: 7"
    wanted = at_the_end(by_hand(write, dose))
    found = at_the_end(extended(write, dose))
    assert found[wanted.index].tolist() == pytest.approx(wanted.tolist(), rel=1e-5, abs=1e-4)
    sir(tmp_path, "rate rules")
    with pytest.raises(sbmlvax.SbmlvaxError, match="'efficacy' and 'delay' cannot follow"):
        at_the_end(extended(write, dose))


def test_a_size_that_is_restated_by_group_is_that_groups_own(write, tmp_path):
    sbml_file(tmp_path / "sir.xml", PEOPLE, WAYS_TO_WRITE_IT["frequency"][0], {"beta": 0.4, "N": 10000})
    path = extended(write)
    path.write_text(path.read_text().replace("parameters:", "parameters:\n  N[age]: size"))
    assert at_the_end(path).R_old == pytest.approx(at_the_end(by_hand(write)).R_old, rel=1e-5)


def test_a_named_incidence_is_that_of_the_mixed_groups(write, tmp_path):
    rules = {"N": "S + I + R", "X": "beta * S * I / N"}
    sbml_file(tmp_path / "sir.xml", PEOPLE, [({"S": 1}, {"I": 1}, "X"), RECOVERY], VALUES, rules)
    path = extended(write)
    path.write_text(path.read_text() + "integrals: {ever: X}")
    found = at_the_end(path, also=["ever"])
    assert found.ever + 100 == pytest.approx(found.I_old + found.I_young + found.R_old + found.R_young, rel=1e-6)


@pytest.mark.parametrize(
    "more",
    [
        "",
        "transitions: {reaction_0: {from: S, to: I, flow: beta * S * I / N}}",
        "transitions: {waning: {from: V, to: S, per_person: 0}}",
    ],
)
def test_those_who_start_in_a_new_compartment_count_too(write, tmp_path, more):
    sir(tmp_path)
    found = at_the_end(write("m.yaml", f"extends: sir.xml\ncompartments: [V]\ninitial: {{S: 4900, V: 5000}}\n{more}"))
    assert pytest.approx(at_the_end(tmp_path / "sir.xml", changes={"S": 4900, "R": 5000}).R - 5000, rel=1e-6) == found.R


def test_what_cannot_be_divided_rightly_is_refused(write, tmp_path):
    sir(tmp_path, "named force")
    path = extended(write)
    path.write_text(path.read_text().replace("transitions: {", "transitions: {leak: {from: V, to: I, per_person: X}, "))
    with pytest.raises(sbmlvax.SbmlvaxError, match="'X' is the mean over all groups"):
        read_model(path)
    sbml_file(tmp_path / "sir.xml", PEOPLE, [({"S": 1}, {"I": 1}, "min(S, beta * I)"), RECOVERY], VALUES)
    with pytest.raises(sbmlvax.SbmlvaxError, match="not clear how groups mix in 'reaction_0'"):
        read_model(extended(write))


def test_concentrations_and_events_are_kept(write, tmp_path):
    events = [("I > 300", {"beta": "0.1", "S": "S / 2"})]
    path = sir(tmp_path, events=events, size=4.0, as_amounts=False)
    crossed = write("m.yaml", "extends: sir.xml\naxes: {g: [a, b, c]}\ncross: {g: {mixing: 1 + (g == other)}}")
    found = sbmlvax.simulate(crossed, 400, points=2, method="euler", step=0.01).iloc[-1]
    assert found.R_a + found.R_b + found.R_c == pytest.approx(run_exported(path, 400)["R"], rel=2e-3)


def test_a_total_of_concentrations_is_not_read_beside_amounts(write, tmp_path):
    sir(tmp_path, size=2.5, as_amounts=False)
    text = "extends: sir.xml\ncompartments: [V]\ntransitions: {leak: {from: V, to: I, per_person: beta * I / N}}"
    with pytest.raises(sbmlvax.SbmlvaxError, match="'N' is made of concentrations"):
        read_model(write("m.yaml", text))


def test_a_stated_r0_scales_the_sbmls_own_parameter(write, tmp_path):
    path = sir(tmp_path)
    scaled = write("m.yaml", "extends: sir.xml\ntransmission: {R0: 2, scales: beta, infected: I}")
    assert pytest.approx(at_the_end(path, changes={"beta": 0.2}).R, rel=1e-6) == at_the_end(scaled).R


def test_a_group_without_cases_is_infected_by_chance_from_another(write, tmp_path):
    sir(tmp_path, "no rule")
    text = "extends: sir.xml\naxes: {g: [a, b]}\ncross: {g: {mixing: 1}}\ninitial: {'I[b]': 0}"
    assert sbmlvax.simulate(write("m.yaml", text), 60, points=2, method="ssa").R_b.iloc[-1] > 1000


def test_less_mixing_in_a_study_is_less_contact(write, tmp_path):
    sir(tmp_path)
    halved = at_the_end(extended(write), changes={"going_out": 0.5})
    assert halved.R_old == pytest.approx(at_the_end(by_hand(write), changes={"beta": "beta / 2"}).R_old, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extends: sir.xml\ncompartments: [S]", "'S' is already taken"),
        ("extends: sir.xml\naxes: {g: [a]}\nparameters: {'beta[g]': 1}", "Name that under 'cross'"),
        ("extends: sir.xml\ncross: {g: {mixing: 1}}", "unknown axis 'g'"),
        ("extends: sir.xml\naxes: {g: [a, b]}\ncross: {g: {mixing: -1}}", "must be 0 or more"),
        ("axes: {g: [a]}\ncompartments: [S]\ncross: {g: {mixing: 1}}", "Name that under 'extends'"),
        ("extends: none.xml", "was not found"),
    ],
)
def test_faults_are_named(write, tmp_path, text, message):
    sir(tmp_path)
    with pytest.raises(sbmlvax.SbmlvaxError, match=message):
        read_model(write("m.yaml", text))


def test_a_study_sets_and_drives_what_a_constant_rule_holds(tmp_path):
    reactions = [({"S": 1}, {"R": 1}, "rate * S")]
    path = sbml_file(
        tmp_path / "m.xml", {"S": 1000, "R": 0}, reactions, {"rate": 0, "half": 0.05}, {"rate": "2 * half"}
    )
    study = {"model": path, "horizon": 10, "methods": "rk4", "outcomes": {"left": "S"}, "stochastic": {"runs": 0}}

    def left(policy, **keys):
        return sbmlvax.evaluate(sbmlvax.load(study | keys), policy).value("left")

    assert left("unchanged", set={"rate": "3 * rate"}) == pytest.approx(1000 * np.exp(-3), rel=1e-4)
    controlled = {"controls": {"rate": {"min": 0, "max": 1}}, "policies": {"high": {"controls": {"rate": 0.2}}}}
    assert left("high", **controlled) == pytest.approx(1000 * np.exp(-2), rel=1e-4)
    assert left("unchanged", **controlled) == pytest.approx(1000 * np.exp(-1), rel=1e-4)
    assert left("pro_rata", supply={"rate": 30}, allocation={"groups": [], "drives": "rate"}) == pytest.approx(700)


PUBLISHED = {  # the file, its horizon, the species to vaccinate and an outcome
    "BIOMD0000000294_Restif2007.xml": (5, "S", "I1 + I2"),
    "BIOMD0000000726_Ruan2017.xml": (10, "S_d", "I_h"),
    "BIOMD0000000950_Chitnis2012.xml": (60, "S_h", "I_h"),
    "BIOMD0000000955_Giordano2020.xml": (60, "Susceptible", "Threatened"),
    "BIOMD0000000969_Cuadros2020.xml": (60, "Susceptible_Counties_with_airports", "ICU_Counties_with_airports"),
    "BIOMD0000000988_Westerhoff2020.xml": (60, "uninfected_nontested_0", "symptoms_tested_0"),
    "Bertozzi_PNAS2020/model.xml": (60, "S_", "I_"),
    "Giordano_Nature2020/model_Giordano_Nature2020.xml": (60, "Susceptible", "Threatened"),
    "Rahman_MBS2016.xml": (30, "susceptible", "infected_weak"),
}


@pytest.mark.filterwarnings("ignore::sbmlvax.SbmlvaxWarning")
@pytest.mark.parametrize("file", PUBLISHED)
def test_two_equal_groups_change_no_total(data, write, file):
    path, until = data / "sbml" / file, PUBLISHED[file][0]
    crossed = write("m.yaml", f"extends: {path}\naxes: {{g: [a, b]}}\ncross: {{g: {{mixing: 1 + 2 * (g == other)}}}}")
    whole, parts = at_the_end(path, until).drop("time"), at_the_end(crossed, until)
    assert [parts[f"{name}_a"] + parts[f"{name}_b"] for name in whole.index] == pytest.approx(whole.tolist(), rel=1e-6)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::sbmlvax.SbmlvaxWarning")
@pytest.mark.parametrize("file", PUBLISHED)
def test_each_published_model_gets_an_allocation_from_a_few_lines(data, write, file):
    path, (horizon, species, outcome) = data / "sbml" / file, PUBLISHED[file]
    model = f"""extends: {path}
axes: {{group: [busy, quiet]}}
cross: {{group: {{mixing: "if(group == busy, 3, 1) * if(other == busy, 3, 1)"}}}}
compartments: {{Protected: [group]}}
parameters: {{"jabs[group]": 0}}
transitions: {{jab: {{from: {species}, to: Protected, doses: jabs}}}}
"""
    study = f"""model: m.yaml
horizon: {horizon}
methods: rk4
supply: {{rate: {0.3 * at_the_end(path, 1e-6)[species] / horizon}}}
outcomes: {{burden: {{integral: sum({outcome})}}}}
policies: {{best: {{optimise: stepwise, periods: 3, starts: 3}}}}
"""
    write("m.yaml", model)
    loaded = sbmlvax.load(write("s.yaml", study))
    best, rule = (sbmlvax.evaluate(loaded, name) for name in ("best", "pro_rata"))
    assert best.value("burden") < rule.value("burden")
    session = loaded._session
    exported = write("best.xml", policy_sbml(session.runner(), session.pose(session.baseline._replace(policy="best"))))
    assert run_exported(exported, horizon)["burden"] == pytest.approx(best.value("burden"), rel=1e-3)


@pytest.mark.filterwarnings("ignore::sbmlvax.SbmlvaxWarning")
@pytest.mark.parametrize("file", [file for file in PUBLISHED if not Path(file).stem.endswith(("f2007", "n2017"))])
def test_the_guessed_vaccine_runs_and_helps(data, write, file):
    path = data / "sbml" / file
    found = inspect_model(read_model(path))
    assert PUBLISHED[file][1] in to_vaccinate(found)
    model = write("m.yaml", vaccine_model(found, path))
    study = sbmlvax.load(write("s.yaml", vaccine_study(found, model, PUBLISHED[file][0]) + "methods: rk4"))
    with_doses, without = (sbmlvax.evaluate(study, name).value("burden") for name in ("pro_rata", "no_doses"))
    assert with_doses < without
