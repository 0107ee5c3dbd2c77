"""Filling in the templates. A user's text goes through `quoted`, so that it stays text."""

import json
from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

CONFIG = {"config/config.yaml": "# Into how many jobs each stage is split. Results do not depend on it.\njobs: auto\n"}

_TEMPLATES = Environment(
    loader=PackageLoader("sbmlvax.starter"),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["quoted"] = lambda value: json.dumps(value, ensure_ascii=False)
_TEMPLATES.filters["one_line"] = lambda text: " ".join(text.split())


def rendered(template: str, values: Mapping[str, Any]) -> str:
    return _TEMPLATES.get_template(f"{template}.yaml.j2").render(values)
