"""YAML files as checked, typed records in which every word remembers its line.

Scalars stay text until a schema says what they are. That is why `NO`, `01` and `1e-3` mean what
their author meant.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import CoreSchema, core_schema
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import Node, ScalarNode, SequenceNode

from sbmlvax.inputs.errors import Findings, InputError, Place, Problem, suggest
from sbmlvax.inputs.files import decode, read_bytes
from sbmlvax.inputs.frozen import is_an_input

MOST_MEGABYTES = 2
MOST_DEPTH = 40
MOST_VALUES = 200_000
FORMAT = 1  # of models, the SBML annotation and results
STUDY_FORMAT = 2
IN_MEMORY = Path("<dict>")  # stands for the file of keys that were given in Python
SBML_SUFFIXES = (".xml", ".sbml", ".omex")
_TOO_DEEP = f"nested deeper than the limit of {MOST_DEPTH} levels."

T = TypeVar("T")


class Text(str):
    """A scalar of a YAML file, and where it stands."""

    place: Place

    def __new__(cls, value: object, place: Place | None = None) -> Self:
        text = super().__new__(cls, value)
        text.place = place or getattr(value, "place", Place())
        return text

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> CoreSchema:
        def validate(value: object) -> Text:
            if not isinstance(value, str | int | float):
                raise ValueError("expected one name, number or formula here")
            return cls(value)

        return core_schema.no_info_plain_validator_function(validate)

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: object) -> dict[str, Any]:
        return {"type": ["string", "number"]}


def listify(value: object) -> object:
    return value if isinstance(value, list) else [value]


def plain_word(value: object) -> object:
    """A keyword in any letter case."""
    return value.strip().lower() if isinstance(value, str) else value


def plain_key(key: str) -> str:
    return key.lower().replace("-", "_").replace(" ", "_").replace("optimize", "optimise")


Texts = Annotated[list[Text], BeforeValidator(listify, json_schema_input_type=Text | list[Text])]
Keyword = Annotated[T, BeforeValidator(plain_word)]


class Section(BaseModel):
    """A mapping with fixed keys, which may be written in any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        known = {(field.alias or name).lower(): field.alias or name for name, field in cls.model_fields.items()}
        cleaned: dict[str, Any] = {}
        for key, value in data.items():
            name = plain_key(key)
            if known.get(name) in cleaned:
                raise ValueError(f"the key '{key}' is given twice. Keep one")
            if name not in known:
                cleaned[key] = suggest(key, known.values())  # pydantic reports the key, with this as its input
            elif value is not None:
                cleaned[known[name]] = value
        return cleaned


S = TypeVar("S", bound=Section)


def read_yaml(path: Path) -> dict[Text, Any]:
    """The file as nested dicts, lists, Text and None."""
    text = decode(read_bytes(path, MOST_MEGABYTES), path)
    try:
        document = _compose(text, str(path))
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        reason = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"not valid YAML: {reason}. Indent with spaces, and quote any text that holds ': ' or, "
            "inside { } or [ ], a comma or a bracket.",
            Place(str(path), mark.line + 1 if mark else 0),
        ) from None
    except RecursionError:
        raise InputError(_TOO_DEEP, Place(str(path))) from None
    if not isinstance(document, dict):
        raise InputError("expected lines of the form 'key: value'.", Place(str(path), 1))
    return document


def _as_if_read(value: object, depth: int = 0) -> Any:
    """Python's or NumPy's values as `read_yaml` gives those of a file."""
    if depth > MOST_DEPTH:
        raise InputError(_TOO_DEEP, Place(str(IN_MEMORY)))
    if isinstance(value, Mapping):
        return {_as_if_read(key): _as_if_read(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_as_if_read(entry, depth + 1) for entry in value]
    return None if value is None else Text(value, Place(str(IN_MEMORY)))


def _compose(text: str, file: str) -> object:
    """The document from ruamel's nodes, which know their lines. An alias counts at its full size and depth."""
    findings = Findings()
    values_seen = count(1)

    def value_of(node: Node, depth: int) -> object:
        place = Place(file, node.start_mark.line + 1)
        if next(values_seen) > MOST_VALUES:
            raise InputError(f"expands past the limit of {MOST_VALUES:,} values. Put large data in tables.", place)
        if isinstance(node, ScalarNode):
            is_empty = not node.style and node.value in ("", "~", "null")
            return None if is_empty else Text(node.value.strip(), place)
        if depth >= MOST_DEPTH:
            raise InputError(_TOO_DEEP, place)
        if isinstance(node, SequenceNode):
            return [value_of(item, depth + 1) for item in node.value]
        pairs = [(value_of(key, depth + 1), value_of(value, depth + 1)) for key, value in node.value]
        return _mapping(pairs, findings, place)

    yaml = YAML(typ="safe", pure=True)
    yaml.composer.warn_double_anchors = False  # YAML allows an anchor to be used again
    roots = [value_of(node, 0) for node in yaml.compose_all(text)]
    findings.raise_any()
    documents = [root for root in roots if root is not None]
    if len(documents) > 1:
        raise InputError("holds several YAML documents. Remove the '---' between them.", Place(file))
    return documents[0] if documents else None


def _mapping(pairs: list[tuple[object, object]], findings: Findings, place: Place) -> dict[Text, Any]:
    entries: dict[Text, Any] = {}
    merged: dict[Text, Any] = {}
    for key, value in pairs:
        if not isinstance(key, Text):
            findings.add("a key must be plain text. Put it in quotes.", place)
        elif key == "<<" and isinstance(value, dict):
            merged |= value
        elif key in entries:
            first = next(earlier for earlier in entries if earlier == key)
            findings.add(f"duplicate key '{key}' (first on line {first.place.line}). Keep one.", key.place)
        else:
            entries[key] = value
    return merged | entries


def find_key(document: Mapping[Text, Any], name: str) -> Text | None:
    return next((key for key in document if key.lower() == name), None)


def read_section(schema: type[S], entries: object, place: Place) -> S:
    """Entries of a YAML file as `schema`, or an InputError with every problem. `place` is where they begin."""
    try:
        return schema.model_validate(entries)
    except ValidationError as error:
        raise InputError(_problem(detail, entries, place) for detail in error.errors()) from None


def read_extended(
    source: Path | Mapping[str, Any], merged: Sequence[str], latest: int = FORMAT, children: tuple[Path, ...] = ()
) -> dict[Text, Any]:
    """The file with the keys of the one that it `extends`. Under the `merged` keys it inherits entry by entry.

    The key `extends` is left only where it leads to SBML.
    """
    path = source if isinstance(source, Path) else IN_MEMORY
    own = read_yaml(source) if isinstance(source, Path) else _as_if_read(source)
    if (key := find_key(own, "format")) and str(own[key]).removesuffix(".0") not in map(str, range(1, latest + 1)):
        raise InputError(
            f"format {own[key]} is not known to this release, which reads up to {latest}. Upgrade sbmlvax.",
            key.place,
        )
    key = find_key(own, "extends")
    if key is None or not isinstance(own[key], Text) or own[key].lower().endswith(SBML_SUFFIXES):
        return own
    parent, chain = locate(own[key]), (*children, path.resolve())
    if parent in chain:
        raise InputError("these files extend one another in a circle.", key.place)
    document = read_extended(parent, merged, latest, chain)
    del own[key]
    for name, value in own.items():
        earlier = document.pop(find_key(document, name.lower()) or name, None)
        both = name.lower() in merged and isinstance(earlier, dict) and isinstance(value, dict)
        if both and name.lower() in ("set", "initial"):  # later lines win there, so this file's go last
            earlier = {key: entry for key, entry in earlier.items() if key not in value}
        document[name] = earlier | value if both else value
    return document


def _problem(detail: Mapping[str, Any], node: Any, place: Place) -> Problem:
    for step in detail["loc"]:
        if isinstance(node, Mapping):
            key = next((k for k in node if k == step), None) or find_key(node, str(step).lower())
            if key is not None:
                place, node = key.place, node[key]
        elif isinstance(node, list) and isinstance(step, int) and step < len(node):
            node = node[step]
            first = next(iter(node), None) if isinstance(node, Mapping) else node
            place = getattr(first, "place", place)
    *parents, last = [str(step) for step in detail["loc"]] or ["the file"]
    inside = f" in {'.'.join(parents)}" if parents else ""
    if detail["type"] == "extra_forbidden":
        split = " A formula with a comma needs quotes inside { }." if last.endswith((")", "]")) else ""
        return Problem(f"unknown key '{last}'{inside}. {detail['input']}{split}", place)
    if detail["type"] == "missing":
        return Problem(f"the key '{last}' is missing{inside}. Add it.", place)
    message = detail["msg"].removeprefix("Value error, ")
    if detail["type"] in ("model_type", "dict_type"):
        message = "expected entries of the form 'key: value'"
    found = f" (found '{detail['input']}')" if isinstance(detail["input"], str) else ""
    return Problem(f"{'.'.join([*parents, last])}: {message}{found}.", place)


def locate(name: Text) -> Path:
    """The file that a YAML file names: beside it, else in its workspace, else in the working folder."""
    given = Path(name.replace("\\", "/")).expanduser()
    home = Path(name.place.file).resolve().parent if name.place.file else Path.cwd()
    workspace = next((folder for folder in (home, *home.parents) if (folder / "Snakefile").is_file()), home)
    for folder in (home, workspace, Path.cwd()):
        if is_an_input(folder / given):
            return (folder / given).resolve()
    raise InputError(f"the file '{name}' was not found. Give its path from {home}.", name.place)
