import json

import libsbml
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import ROOT, SIR, runner

import sbmlvax
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.evaluate import value_of
from sbmlvax.model.network import StartValues
from sbmlvax.sbml.load import read_model, read_network, sbml_text


def slopes(model):
    values = StartValues(model)({})
    return {id_: value_of(rate, values) for id_, rate in model.derivatives().items()}


@pytest.mark.parametrize("path", sorted((ROOT / "models/grammar").glob("*.yaml")), ids=lambda path: path.stem)
def test_each_example_is_valid_sbml(path):
    document = libsbml.readSBMLFromString(sbml_text(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    assert document.getModel().getNumReactions() > 0


AWKWARD = [
    "=1+1",
    "<b>x</b>",
    "a; rm x",
    "Forlì-Cesena",
    "L'Aquila",
    "0-4",
    "NO",
    "1e-3",
    "a_b",
    "a b",
    "&lt;",
    "%26",
    "東京",
    "*/",
]
LABELS = st.sampled_from(AWKWARD) | st.text(
    st.characters(categories=["L", "N", "P", "S"], max_codepoint=0x2FF), min_size=1, max_size=6
)


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(LABELS, min_size=1, max_size=4, unique=True), st.integers(0, 99))
def test_labels_and_rates_survive_the_way_through_sbml(write, labels, seed):
    rates = np.random.default_rng(seed).random(len(labels)).round(6).tolist()
    text = json.dumps(
        {
            "axes": {"place": labels},
            "compartments": {"S": ["place"], "I": ["place"]},
            "parameters": {"lambda": {"by": ["place"], "values": dict(zip(labels, rates, strict=True))}},
            "initial": {"S": 10},
            "transitions": {"infection": {"from": "S", "to": "I", "per_person": "lambda"}},
        },
        ensure_ascii=False,
    )
    model = read_model(write("m.yaml", text))
    assert model.axes == {"place": tuple(labels)}
    found = slopes(model)
    assert [found[model.symbols["I"].cells[label,]] for label in labels] == pytest.approx([10 * rate for rate in rates])


def test_a_matrix_is_read_by_name_whatever_its_order(write):
    write("c.csv", "age,old,young\nyoung,2,1\nold,4,3\n")
    model = read_network(
        write(
            "m.yaml",
            """
            axes: {age: [young, old]}
            compartments: {S: [age], I: [age]}
            parameters: {C: {by: [age, age], table: c.csv}}
            initial: {S: 1, "I[young]": 10, "I[old]": 100}
            transitions:
              infection: {from: S, to: I, per_person: "sum(C[age, other] * I[other] for other in age)"}
            """,
        )
    )
    assert (slopes(model)["I_young"], slopes(model)["I_old"]) == (1 * 10 + 2 * 100, 3 * 10 + 4 * 100)


def test_moves_along_an_axis_inflows_outflows_and_counters(write):
    model = read_network(
        write(
            "m.yaml",
            """
            axes: {age: [a, b, c], place: [x, y]}
            compartments: {P: [age], Q: [place]}
            counters: {aged: }
            parameters:
              pace[age]: {a: 1, b: 2, c: 99}
              travel[place, place]: {x: {x: 0, y: 0.1}, y: {x: 0.3, y: 0}}
            initial: {P: 10, Q: 100}
            transitions:
              ageing: {from: P, set: {age: next}, per_person: pace, count: aged}
              birth: {to: P, where: {age: a}, flow: 5}
              death: {from: P, where: {age: c}, per_person: 0.5}
              move: {from: Q, set: {place: [x, y]}, per_person: "travel[from_place, to_place]"}
            """,
        )
    )
    assert slopes(model) == pytest.approx({"P_a": -5, "P_b": -10, "P_c": 15, "Q_x": 20, "Q_y": -20, "aged": 30})


@pytest.mark.parametrize(("width", "method"), [(", width: 2", "rk4"), (", width: 2", "euler"), ("", "amici")])
def test_a_switch_starts_its_clock_when_the_state_gets_there(write, tmp_path, width, method):
    path = write(
        "m.yaml",
        f"""
        compartments: [X]
        integrals: {{C: 4}}
        switches: {{on: {{when: C >= 10{width}}}}}
        transitions: {{fill: {{to: X, flow: on_since}}}}
        """,
    )
    found = sbmlvax.simulate(path, 10, points=2, method=method, step=1 if method == "euler" else None).X.iloc[-1]
    assert found == pytest.approx(sum(day - 2.5 for day in range(3, 10)) if method == "euler" else 7.5**2 / 2, rel=1e-3)


def test_the_generated_file_runs_alone_in_another_simulator(write):
    path = write("m.yaml", SIR.replace("doses[town]: 0", "doses[town]: 50"))
    theirs = runner(write("m.xml", sbml_text(path))).simulate(0, 80, 2, ["R_North", "V_South"])[-1]
    assert sbmlvax.simulate(path, 80, method="rk4")[["R_North", "V_South"]].iloc[-1].tolist() == pytest.approx(
        theirs, rel=1e-6
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("per_person: gamma", "per_person: gama", r"line 11: transition 'recovery': unknown name 'gama'"),
        ("per_person: gamma", "per_person: gamma, flow: 1", "exactly one of per_person"),
        ("to: R,", "to: R, where: {town: East},", "'East' is not a level of 'town'"),
        ("to: R,", "to: Q,", "unknown compartment 'Q'"),
        (", South: 0.22", "", r"no value for \[South\]"),
        ("gamma: 0.1", "gamma: 0.1 * size", "varies by 'town'"),
        ("gamma: 0.1", "gamma: 0.1 * time", "must be constant, but uses time"),
        ("gamma: 0.1", "gamma: 2 * gamma", "defined by one another"),
        ("beta * I / size", "beta * sum(I) / size", "this sum has one term"),
        ("I: 20", "I: -20", "starts at -20"),
        ("gamma: 0.1", "gamma: 0.1\n  S: 1", "already taken"),
        ("[North, South]}", "[North, North]}", "appears twice"),
    ],
)
def test_mistakes_are_errors(write, old, new, message):
    with pytest.raises(InputError, match=message):
        read_network(write("m.yaml", SIR.replace(old, new)))


def test_every_problem_is_reported_at_once(write):
    with pytest.raises(InputError) as caught:
        read_network(
            write(
                "m.yaml",
                SIR.replace("beta * I", "bta * I")
                .replace("per_person: gamma", "per_person: g")
                .replace("I: 20", "I: x"),
            )
        )
    assert [problem.place.line for problem in caught.value.problems] == [8, 10, 11]


def test_a_grammar_that_is_too_large_is_refused_with_its_size(write):
    axes = {name: list(range(100)) for name in "abcd"}
    with pytest.raises(InputError, match="would expand to 100,000,000 species"):
        read_network(write("m.yaml", json.dumps({"axes": axes, "compartments": {"S": list(axes)}})))
