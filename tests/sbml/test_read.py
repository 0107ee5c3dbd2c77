import numpy as np
import pytest
from support import runner, sbml_file

import sbmlvax
from sbmlvax.inputs.errors import InputError
from sbmlvax.sbml.load import read_model
from sbmlvax.sbml.write import write_sbml

MATH = 'xmlns="http://www.w3.org/1998/Math/MathML"'


@pytest.fixture
def decay(tmp_path):
    return sbml_file(
        tmp_path / "m.xml",
        {"X": 10},
        [({"X": 1}, {}, "k * X")],
        {"k": 1, "z": 0},
        events=[("time > 1", {"k": "2"})],
    )


def rewritten(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    return path


@pytest.mark.parametrize(
    "formula",
    [
        "log(2, 1 + time) + log10(2 + time) + ln(2 + time) + root(3, 1 + time) + sqrt(time + 1)",
        "sec(time / 9) + coth(1 + time) + arccot(1 + time) + arcsinh(time) + exponentiale^(-time) + pi",
        "piecewise(1, xor(time > 1, time > 2), 2, 3 <= time, 3) + floor(time) + ceil(time / 2) + abs(time - 2.2)",
        "max(1, time, 2) + min(time, 3) + piecewise(4, !(time < 1.5) && time != 9, 0) + factorial(3)",
    ],
)
def test_mathematics_agrees_with_libroadrunner_also_after_writing(tmp_path, write, formula):
    path = sbml_file(tmp_path / "m.xml", {"X": 0}, [({}, {"X": 1}, formula)])
    theirs = runner(path).simulate(0, 4, 2, ["X"])[-1, 0]
    assert sbmlvax.simulate(path, 4, method="rk4").X.iloc[-1] == pytest.approx(theirs, rel=1e-6)
    assert runner(write("again.xml", write_sbml(read_model(path)))).simulate(0, 4, 2, ["X"])[-1, 0] == pytest.approx(
        theirs, rel=1e-6
    )


def test_concentrations_in_a_compartment_of_another_size(tmp_path):
    path = sbml_file(
        tmp_path / "m.xml",
        {"X": 30, "Y": 0, "Z": 6},
        [({"X": 1}, {}, "0.5 * X")],
        rules={"Y": "2 * X", "Z'": "X"},
        events=[("time >= 1.3", {"X": "20"})],
        size=3,
        as_amounts=False,
    )
    theirs = runner(path).simulate(0, 4, 5, ["X", "Y", "Z"])
    assert sbmlvax.simulate(path, 4, points=5, method="rk4")[["X", "Y", "Z"]].to_numpy() == pytest.approx(
        np.array(theirs), rel=1e-6
    )


def test_events_on_a_state_repeat_and_set_one_another_off(tmp_path):
    events = [("X < 4", {"X": "10", "n": "n + 1"}), ("n >= 2 && time > 3", {"k": "0.25"})]
    path = sbml_file(tmp_path / "m.xml", {"X": 10}, [({"X": 1}, {}, "k * X")], {"k": 1, "n": 0}, events=events)
    theirs = runner(path).simulate(0, 9, 8, ["X"])[:, 0]
    assert sbmlvax.simulate(path, 9, points=8).X.tolist() == pytest.approx(theirs, rel=1e-6)
    assert sbmlvax.simulate(path, 9, points=8, method="rk4", step=1e-4).X.tolist() == pytest.approx(theirs, rel=1e-3)


def test_any_legal_id_is_kept(tmp_path):
    ids = ["lambda", "t", "x", "k", "E", "I", "double", "state_0"]
    path = sbml_file(tmp_path / "m.xml", dict.fromkeys(ids, 1), rules={"x'": "t + k"})
    table = sbmlvax.simulate(path, 1, points=2)
    assert table.iloc[-1].to_dict() == pytest.approx({"time": 1, **dict.fromkeys(ids, 1), "x": 3})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "</trigger>",
            f"</trigger><delay><math {MATH}><cn>2</cn></math></delay>",
            r"line \d+: event: a delay other than 0",
        ),
        (
            "<listOfReactions>",
            f"<listOfRules><algebraicRule><math {MATH}><ci>z</ci></math></algebraicRule></listOfRules>"
            "<listOfReactions>",
            "algebraic rules",
        ),
        (
            "<ci> k </ci>",
            '<apply><csymbol definitionURL="http://www.sbml.org/sbml/symbols/delay">d</csymbol><ci>X</ci><cn>1</cn></apply>',
            r"delay\(\) is not supported",
        ),
        ("<ci> k </ci>", "<ci> q </ci>", r"line \d+: invalid SBML"),
        (' initialAmount="10"', "", "'X' has no initial value"),
        ("</listOfReactions>", "", r"line \d+: is not well-formed XML"),
        (
            "<ci> k </ci>",
            "<apply><minus/>" * 600 + "<ci>k</ci>" + "</apply>" * 600,
            "nested deeper than the limit of 500",
        ),
        ("<sbml ", '<!DOCTYPE sbml [<!ENTITY a SYSTEM "secret.txt">]>\n<sbml ', "line 2: has a DOCTYPE"),
    ],
    ids=range(8),
)
def test_what_cannot_be_supported_is_refused_by_name(decay, old, new, message):
    with pytest.raises(InputError, match=message):
        read_model(rewritten(decay, old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [("<html><body/></html>", "line 1: is XML but not SBML"), ("a,b\n1,2\n", "line 1"), ("", "is empty")],
)
def test_other_files_are_told_apart(write, text, message):
    with pytest.raises(InputError, match=message):
        read_model(write("m.xml", text))


def test_a_truncated_file_names_its_last_line(decay):
    decay.write_text("".join(decay.read_text().splitlines(keepends=True)[:12]).rstrip())
    with pytest.raises(InputError, match=r"line 12: .*cut short"):
        read_model(decay)


def test_utf16_reads_like_utf8(decay):
    clean = read_model(decay)
    decay.write_bytes(decay.read_text().replace("UTF-8", "UTF-16").encode("utf-16"))
    assert read_model(decay) == clean


@pytest.mark.long
def test_a_megabyte_of_piecewise_rules(tmp_path):
    """116 reactions, each with a rate of its own that changes 24 times."""
    generator, species = np.random.default_rng(0), {f"X{i}": 100 for i in range(20)}
    pieces = [
        ", ".join(f"{v:.3f} + 0.001 * time, time < {5 * j + 5}" for j, v in enumerate(generator.random(24) / 20))
        for _ in range(116)
    ]
    reactions = [({f"X{i % 20}": 1}, {f"X{(7 * i + 3) % 20}": 1}, f"r{i} * X{i % 20}") for i in range(116)]
    rules = {f"r{i}": f"piecewise({text}, 0.01)" for i, text in enumerate(pieces)}
    path = sbml_file(tmp_path / "m.xml", species, reactions, dict.fromkeys(rules, 0), rules)
    assert path.stat().st_size > 1e6
    theirs = runner(path).simulate(0, 122, 2, list(species))[-1]
    for method in ("amici", "rk4"):
        assert sbmlvax.simulate(path, 122, points=2, method=method).iloc[-1, 1:].tolist() == pytest.approx(
            theirs, rel=1e-6
        )
