import pytest
from support import SIR

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import read_yaml
from sbmlvax.sbml.load import read_network


def test_scalars_stay_as_they_were_written(write):
    assert read_yaml(write("a.yaml", "levels: [NO, 01, 1e-3, 0-4, 2021_01, on]\n")) == {
        "levels": ["NO", "01", "1e-3", "0-4", "2021_01", "on"]
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encoding_line_ends_and_the_case_of_keys_change_nothing(write, tmp_path, encoding):
    text = SIR.replace("transitions", "Transitions").replace("per_person", "PER_PERSON").replace("\n", "\r\n")
    (tmp_path / "m.yaml").write_bytes(text.encode(encoding))
    assert read_network(tmp_path / "m.yaml").reactions == read_network(write("clean.yaml", SIR)).reactions


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SIR.replace("transitions", "transitons"),
            r"line 9: unknown key 'transitons'. Did you mean 'transitions'",
        ),
        (
            SIR.replace("per_person: gamma", "per_persn: gamma"),
            r"line 11: unknown key 'per_persn'.*'per_person'",
        ),
        (
            SIR.replace("  gamma: 0.1", "  gamma: 0.1\n  gamma: 0.2"),
            r"line 6: duplicate key 'gamma' \(first on line 5\)",
        ),
        (SIR.replace("  gamma", "\tgamma"), "line 5: not valid YAML"),
        ("format: 2\n" + SIR, "Upgrade sbmlvax"),
        ("extends: m.yaml\n", "in a circle"),
        ("a: " + "[" * 50_000, "nested deeper than the limit"),
        (
            "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}, *a{i - 1}]\n" for i in range(1, 30)),
            "expands past the limit",
        ),
        ("a: &a [*a]\n", "line 1: nested deeper than the limit"),
        ("a: 1\nb: *c\n", "line 2: .*undefined alias 'c'"),
    ],
    ids=range(10),
)
def test_faults_get_their_line(write, text, message):
    with pytest.raises(InputError, match=message):
        read_network(write("m.yaml", text))
