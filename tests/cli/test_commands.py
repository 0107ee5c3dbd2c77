import json

import jsonschema
import pandas as pd
import pytest
from ruamel.yaml import YAML
from support import ROOT, SIR, SIR_STUDY, command

from sbmlvax.cli.checks import check_file, json_schema
from sbmlvax.cli.console import parse_changes


def test_simulate_writes_time_run_and_each_species(write, tmp_path):
    out = tmp_path / "new" / "out.csv"
    command(
        "sbmlvax",
        "simulate",
        write("m.yaml", SIR),
        "--until",
        10,
        "--points",
        3,
        "--method",
        "tau-leap",
        "--runs",
        2,
        "--set",
        "I[town=South]=0",
        "--out",
        out,
    )
    table = pd.read_csv(out)
    assert list(table.columns[:4]) == ["time", "run", "S_North", "S_South"] and table.time.tolist() == [0, 5, 10] * 2
    assert (table.I_South == 0).all() and json.loads(out.with_suffix(".provenance.json").read_text())["settings"][
        "seed"
    ] == 1


@pytest.mark.parametrize(
    ("words", "variables", "message"),
    [
        ("simulate m.yaml --until 5 --out o.csv --set gama=1", {}, "Did you mean 'gamma'"),
        ("simulate m.yaml --until 5 --out o.csv --set gamma", {}, "write NAME=VALUE"),
        ("simulate m.yaml --until 5 --out m.yaml", {}, "would overwrite the input"),
        ("simulate m.yaml --until 5 --method rk4 --out m.yaml/o.csv", {}, "cannot write"),
        (
            "simulate m.yaml --until 5 --method rk4 --out o.csv",
            {"SBMLVAX_CACHE": "m.yaml/cache"},
            "SBMLVAX_CACHE",
        ),
        ("simulate nowhere.xml --until 5 --out o.csv", {}, "nowhere.xml: cannot be read"),
        ("run s.yaml", {"CXX": "no-such-compiler"}, "no C++ compiler was found"),
        ("run s.yaml --out m.yaml/out", {}, "cannot write"),
        ("run s.yaml --set doses=5", {}, "since the allocation drives it"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_nothing(write, tmp_path, words, variables, message):
    write("m.yaml", SIR), write("s.yaml", SIR_STUDY.replace("sir.yaml", "m.yaml"))
    assert message in command("sbmlvax", *words.split(), cwd=tmp_path, fails=True, **variables)
    assert (
        sorted(file.name for file in tmp_path.iterdir()) == ["m.yaml", "s.yaml"]
        and (tmp_path / "m.yaml").read_text() == SIR.lstrip()
    )


def test_names_may_hold_an_equals_sign():
    assert parse_changes(["S[town=a]=5", "b = c[x]"]) == {"S[town=a]": "5", "b": "c[x]"}


def test_init_overwrites_nothing(write, tmp_path):
    write("config/config.yaml", "mine")
    assert "config/config.yaml" in command("sbmlvax", "init", tmp_path)
    assert (tmp_path / "config/config.yaml").read_text() == "mine" and (tmp_path / "Snakefile").is_file()


@pytest.mark.parametrize(("kind", "folder"), [("model", "models/grammar"), ("study", "config/studies")])
def test_every_example_passes_the_check_and_the_editors_schema(kind, folder):
    stored = json.loads((ROOT / f"workflow/schemas/{kind}.schema.json").read_text())
    assert stored == json.loads(json_schema(kind)), "run `make schemas`"
    for path in (ROOT / folder).glob("*.yaml"):
        assert f"a valid {kind}" in check_file(path)
        jsonschema.validate(json.loads(json.dumps(YAML(typ="safe").load(path), default=str)), stored)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"extends": "x.yaml", "horizn": 3}, stored)
