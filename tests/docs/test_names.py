"""Each name that the manual gives exists: in Python, on the command line, in the schemas and in the results."""

import dataclasses
import inspect
import json
import re
import runpy
import shutil

import pandas as pd
import pytest
import workspaces
from snakemake.cli import get_argument_parser
from support import ROOT, command
from typer.main import get_command

import sbmlvax
from sbmlvax.cli.app import app
from sbmlvax.cli.checks import json_schema
from sbmlvax.inputs.result_schema import RESULT_TABLES, columns_of

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
STORED = ROOT / "tests/formats/1"
COMMANDS = get_command(app).commands

# The page, its heading, the title of the table's first column, and the parts of a schema that have those keys.
KEY_TABLES = [
    ("grammar", "Keys", "key", "model", "ModelSpec"),
    ("grammar", "Extending SBML", "key of an axis under `cross`", "model", "CrossSpec"),
    ("grammar", "Transitions", "key", "model", "TransitionSpec"),
    ("grammar", "Transitions", "word", "model", "TransitionSpec"),
    ("study", "Policies", "kind", "study", "policies"),
]


def tables_of(page):
    """The cells of each table's rows, by its heading and the title of its first column."""
    tables = {}
    heading = ""
    for paragraph in (DOCS / f"{page}.md").read_text(encoding="utf-8").split("\n\n"):
        if paragraph.startswith("#"):
            heading = paragraph.lstrip("# ")
        elif paragraph.startswith("|"):
            titles, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in paragraph.splitlines())
            tables[heading, titles[0]] = rows
    return tables


def code_in(text):
    return re.findall(r"`([^`]+)`", text)


def parameters_of(function):
    """As the manual lists them: names alone, with a star before those that must be named."""
    names = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in names:
            names.append("*")
        if parameter.name != "self":
            names.append(parameter.name)
    return ", ".join(names)


def test_python_names_and_signatures():
    documented = []
    for names, meaning in tables_of("python")["Python", "name"]:
        for call in code_in(names):
            name, _, parameters = call.removesuffix(")").partition("(")
            documented.append(name)
            assert not parameters or parameters == parameters_of(getattr(sbmlvax, name))
        owner = getattr(sbmlvax, name)
        if inspect.isclass(owner):
            assert_has_members(owner, code_in(meaning))
    assert sorted([*documented, "Study"]) == sbmlvax.__all__


def assert_has_members(owner, members):
    example = sbmlvax.Results(STORED / "results") if owner is sbmlvax.Results else owner
    fields = [field.name for field in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    for member in members:
        name, _, parameters = member.removesuffix(")").partition("(")
        assert name in fields or hasattr(example, name), member
        assert not parameters or parameters == parameters_of(getattr(owner, name))


def test_python_names_in_the_prose():
    study = sbmlvax.load(STORED / "study.yaml")
    meaning = dict(tables_of("python")["Python", "name"])["`load(path, changes)`"]
    assert [name for name in code_in(meaning) if name != "Study" and not hasattr(study, name)] == []
    calls = re.findall(r"`(add_\w+\(.*?\))`", (DOCS / "python.md").read_text(encoding="utf-8"))
    assert calls
    assert_has_members(sbmlvax.Results, calls)


def flags_of(name):
    return {"--help", *(flag for parameter in COMMANDS[name].params for flag in parameter.opts)}


def flags_in(text):
    return set(re.findall(r"(?<![\w-])-(?:-[a-z]+)+(?![\w-])", text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_commands_and_flags(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    code = "\n".join(re.findall(r"```sh.*?```|^    [^\n]*|`[^`\n]+`", text, re.S | re.M))
    for name, arguments in re.findall(r"(?:^|[` ])sbmlvax ([a-z]+)([^&\n]*)", code, re.M):
        assert name in COMMANDS and flags_in(arguments) <= flags_of(name), f"sbmlvax {name}{arguments}"
    known = flags_in(get_argument_parser().format_help()).union(*map(flags_of, COMMANDS))
    assert flags_in(text) <= known


def test_the_table_of_commands_has_them_all():
    rows = tables_of("running")["Commands", "`sbmlvax ...`"]
    assert {usage.split()[0] for usages, _ in rows for usage in code_in(usages)} == set(COMMANDS)


def keys_of(kind, parts):
    schema = json.loads(json_schema(kind))
    definitions = schema["$defs"] | {schema["title"]: schema}
    kinds_of_policy = re.findall(r"\$defs/(\w+)", json.dumps(schema["properties"].get("policies")))
    names = parts.replace("policies", "|".join(kinds_of_policy)).split("|")
    return {key for name in names for key in definitions[name]["properties"]}


@pytest.mark.parametrize(("page", "heading", "title", "kind", "parts"), KEY_TABLES)
def test_keys(page, heading, title, kind, parts):
    documented = set()
    for first_cell, *_ in tables_of(page)[heading, title]:
        # In "`rule: population`, `even`", the second is another value of the same key.
        entries = code_in(first_cell)
        keys = [entry.partition(":")[0] for entry in entries if ":" in entry] or entries
        documented |= {key.removeprefix("supply.") for key in keys}
    assert documented and documented <= keys_of(kind, parts)


def test_no_table_of_keys_is_passed_over():
    tables = {(page.stem, *names) for page in DOCS.glob("*.md") for names in tables_of(page.stem)}
    assert {table for table in tables if table[2].startswith("key")} <= {table[:3] for table in KEY_TABLES}


@pytest.mark.parametrize("name", ["keys", "columns"])
def test_a_generated_page_is_that_of_its_schema(name):
    page = runpy.run_path(str(DOCS / f"{name}.py"))["page"]()
    assert (DOCS / f"{name}.md").read_text(encoding="utf-8") == page + "\n", "run `make schemas`"


RARER_TABLES = """\
policies:
  free: {optimise: stepwise, period_length: 14}
  order: {optimise: priority}
  fair: {optimise: stepwise, period_length: 14, constraints: {infections: {no_worse_than: pro_rata}}}
  impossible: {optimise: stepwise, periods: 2, constraints: {infections_North: {at_most: 1}}}
controls: {gamma: {min: 0.1, max: 0.11}}
frontier: {fair: fair, unrestricted: free, points: 2}
uncertainty: {parameters: {"beta[North]": {uniform: [0.2, 0.3]}}, judge_on: 20}
"""


def test_result_files_and_their_columns(tmp_path):
    """From a small re-plan and a small fit and a small outbreak, and for the rest from the stored outbreak.

    tests/formats checks that a new run of that outbreak has the stored one's files and columns.
    """
    folder = shutil.copytree(STORED / "replanning", tmp_path / "study")
    study = folder / "study.yaml"
    text = study.read_text().partition("policies:")[0].replace("today: 2027-01-11", "today: 2027-01-18")
    study.write_text(text.replace("rate: 80", "rate: 80, carry_over: false") + RARER_TABLES)
    said = command("sbmlvax", "run", study, "--out", folder / "results", "--cores", 1, fails=True)
    assert "The other policies' results and the report are written" in said, said

    fit = ROOT / "tests/cases/modelling/unidentifiable-fit-unflagged/study.yaml"
    command("sbmlvax", "run", fit, "--out", tmp_path / "fit", "--cores", 1)
    late = ROOT / "tests/cases/outbreak/onset-tail-as-decline"
    made = workspaces.new(tmp_path, places=late / "places.csv", cases=late / "cases.csv", today="2027-03-29")
    command("sbmlvax", "run", made.study, "--out", tmp_path / "late", "--cores", 1)
    folders = [folder / "results", tmp_path / "fit", tmp_path / "late", STORED / "outbreak/results/plan"]

    for files, _ in tables_of("results")["Results", "file"]:
        for file in code_in(files):
            pattern = re.sub(r"<\w+>", "*", file).rstrip("/")
            assert [path for one in folders for path in one.glob(pattern)], file
    written = {path.stem: path for one in reversed(folders) for path in one.glob("*.csv")}
    assert {name for name in written if not name.startswith("allocation_")} == set(RESULT_TABLES)
    for name in RESULT_TABLES:
        listed = columns_of(name)
        assert [column for column in pd.read_csv(written[name]).columns if column in listed] == listed, name
