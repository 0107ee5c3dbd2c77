"""One HTML file from a template, the modules of its script, and its data."""

import base64
import hashlib
import json
import re
import zlib
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from sbmlvax.report.numbers import number

_TEMPLATES = Environment(loader=PackageLoader("sbmlvax.report"), autoescape=True, undefined=StrictUndefined)
_TEMPLATES.filters["base64"] = lambda content: base64.b64encode(content).decode()
_TEMPLATES.filters["cell"] = lambda value: number(value) if isinstance(value, int | float) else value or ""
_TEMPLATES.filters["inline_svg"] = lambda document: document[document.index("<svg") :]
_TEMPLATES.tests["a"] = lambda part, kind: type(part).__name__ == kind
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
_MESSAGE = re.compile(r'\bsay\(\s*"([^"]+)"')
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+)\.js";\n', re.MULTILINE)


def render_plain(name: str, **values: object) -> str:
    """templates/<name>.html, which has no script."""
    return _TEMPLATES.get_template(f"{name}.html").render(**values)


def script_of(name: str) -> str:
    """scripts/<name>.js and all that it imports."""
    return "\n".join(_modules(name, {}).values())


def messages_in(script: str) -> list[str]:
    return _MESSAGE.findall(script)


def render_page(name: str, **values: object) -> str:
    """templates/<name>.html, with its script."""
    script = script_of(name)
    digest = hashlib.sha256(script.encode()).digest()
    return _TEMPLATES.get_template(f"{name}.html").render(script=script, script_hash=digest, **values)


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """Each after those that it imports. They share one scope in the page, so no two may declare the same name."""
    if name not in found:
        source = files("sbmlvax.report").joinpath(f"scripts/{name}.js").read_text(encoding="utf-8")
        for imported in _IMPORT.findall(source):
            _modules(imported, found)
        found[name] = re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)
    return found


def packed(data: Any) -> bytes:
    """For scripts/payload.js, compressed: the length of a JSON text, the text, and the arrays that it refers to."""
    arrays = bytearray()

    def refer_to(array: np.ndarray) -> dict[str, Any]:
        reference = {"array": array.dtype.name, "from": len(arrays), "bytes": array.nbytes}
        arrays.extend(array.astype(array.dtype.newbyteorder("<")).tobytes())
        return reference

    text = json.dumps(data, default=refer_to, allow_nan=False, separators=(",", ":")).encode()
    return zlib.compress(len(text).to_bytes(4, "little") + text + arrays)
