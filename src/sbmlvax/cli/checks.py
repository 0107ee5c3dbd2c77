"""Checking a file of either kind, and the schemas that let an editor check it."""

import json
from pathlib import Path

from sbmlvax.grammar.schema import ModelSpec
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import find_key, read_yaml
from sbmlvax.sbml.load import is_grammar, read_model
from sbmlvax.study.file import files_read
from sbmlvax.study.schema import StudySpec


def _is_study(path: Path) -> bool:
    """By the first file, of this one and those it leads to, with a key that only one kind has."""
    for document in (read_yaml(file) for file in files_read(path) if is_grammar(file)):
        if any(find_key(document, key) for key in ("model", "horizon", "outcomes", "policies")):
            return True
        if any(find_key(document, key) for key in ("compartments", "transitions")):
            break
    return False


def check_file(path: Path) -> str:
    """What the file holds, if it has no problem."""
    if is_grammar(path) and _is_study(path):
        from sbmlvax.pipeline.session import Session

        session = Session(path)
        session.check()
        policies, scenarios = len(session.policies.by_name), len(session.study.scenarios)
        return f"{path}: a valid study, with {policies} policies in {scenarios} scenario(s)."
    model = read_model(path)
    return f"{path}: a valid model, with {len(model.species)} species and {len(model.reactions)} reactions."


def json_schema(kind: str) -> str:
    if kind not in ("model", "study"):
        raise InputError(f"there is no schema '{kind}'. Ask for model or study.")
    schema = (ModelSpec if kind == "model" else StudySpec).model_json_schema()
    # A file that extends another inherits what is required.
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["extends"]}]
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=1) + "\n"
