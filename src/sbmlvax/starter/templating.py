"""Filling in the templates. A user's text goes through `quoted`, so that it stays text."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from jinja2 import ChoiceLoader, FileSystemLoader, PackageLoader, StrictUndefined, TemplateError
from jinja2.sandbox import SandboxedEnvironment
from pydantic import BaseModel

from sbmlvax.inputs.errors import InputError, Place
from sbmlvax.starter.disease import Disease

CONFIG = {"config/config.yaml": "# Into how many jobs each stage is split. Results do not depend on it.\njobs: auto\n"}


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _names(labels: Sequence[str]) -> str:
    written = (label if re.fullmatch(r"\w[\w +-]*", label) else _quoted(label) for label in labels)
    return f"[{', '.join(written)}]"


def _flow(keys: BaseModel) -> str:
    """Keys that hold only numbers and keywords, on one line."""
    return re.sub(r'"|(?<=\d)\.0\b', "", json.dumps(keys.model_dump(exclude_defaults=True)))


# A disease's own templates may be anyone's, so they run in a sandbox.
_SHARED = SandboxedEnvironment(
    loader=PackageLoader("sbmlvax.starter"),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_SHARED.filters |= {"quoted": _quoted, "names": _names, "flow": _flow}
_SHARED.filters["number"] = lambda value: f"{value:.15g}"
_SHARED.filters["one_line"] = lambda text: " ".join(text.split())


def rendered(template: str, values: Mapping[str, Any]) -> str:
    return _SHARED.get_template(f"{template}.yaml.j2").render(values)


def model_and_study(disease: Disease, kind: str, values: Mapping[str, Any]) -> dict[str, str]:
    """Path in the workspace -> text, for an `outbreak` or a `country`. The disease's own template goes first."""
    assert _SHARED.loader
    templates = _SHARED.overlay(loader=ChoiceLoader([FileSystemLoader(disease.folder), _SHARED.loader]))
    files = {}
    for part, path in (("model", "models/grammar/plan.yaml"), ("study", "config/studies/plan.yaml")):
        try:
            template = templates.select_template([f"{kind}_{part}.yaml.j2", f"{kind}/{part}.yaml.j2"])
            files[path] = template.render(values, disease=disease.spec)
        except TemplateError as error:
            if lacking := re.fullmatch(r"'dict object' has no attribute ('.*')", str(error)):
                raise InputError(f"the {kind}'s {part} needs {lacking[1]} under 'values'.", disease.place) from None
            place = Place(getattr(error, "filename", None) or str(disease.folder), getattr(error, "lineno", 0))
            raise InputError(f"the template of the {kind}'s {part} fails: {error}", place) from None
    return files
