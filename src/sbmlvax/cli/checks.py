"""Checking a file of either kind, and the schemas that let an editor check it."""

import json
import operator
from functools import reduce
from pathlib import Path
from typing import Any

from pydantic import Field, create_model

from sbmlvax.grammar.schema import ModelSpec
from sbmlvax.inputs.account import in_words
from sbmlvax.inputs.errors import InputError, Problem
from sbmlvax.inputs.yamlfile import Text, find_key, read_yaml
from sbmlvax.model.network import FIRST_DAY, StartValues
from sbmlvax.model.people import backward_flows_at_start, per_person_rates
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
        from sbmlvax.results.session import Session
        from sbmlvax.workflow.check import check_study

        session = Session(path)
        check_study(session)
        policies, scenarios = len(session.policies.by_name), len(session.study.scenarios)
        verdict = f"{path}: a valid study, with {policies} policies in {scenarios} scenario(s)."
        return "\n".join([*map(in_words, session.accounts()), verdict])
    model = read_model(path)
    if not model.with_role(FIRST_DAY):  # else only a study can give it values
        backwards = backward_flows_at_start(model, per_person_rates(model), StartValues(model)({}))
        if problems := [Problem(message) for message in backwards]:
            raise InputError(problems)
    return f"{path}: a valid model, with {len(model.species)} species and {len(model.reactions)} reactions."


def _study_schema() -> dict[str, Any]:
    """With the keys of each kind of policy, which the study's own schema leaves to the kinds."""
    from sbmlvax.policy.policies import policy_schemas

    entry = reduce(operator.or_, [Text, *policy_schemas()])
    policies: Any = dict[Text, entry], Field({}, description="Name -> a rule, or the keys of one kind of policy.")  # type: ignore[valid-type]
    return create_model(StudySpec.__name__, __base__=StudySpec, policies=policies).model_json_schema()


def json_schema(kind: str) -> str:
    if kind not in ("model", "study"):
        raise InputError(f"there is no schema '{kind}'. Ask for model or study.")
    schema = ModelSpec.model_json_schema() if kind == "model" else _study_schema()
    # A file that extends another inherits what is required.
    schema["anyOf"] = [{"required": schema.pop("required", ["compartments"])}, {"required": ["extends"]}]
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=1) + "\n"
