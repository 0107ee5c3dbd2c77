"""A study file with what it extends, and the files that it names."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sbmlvax.inputs.errors import InputError, Place
from sbmlvax.inputs.yamlfile import Text, check_format, find_key, locate, read_yaml, validate
from sbmlvax.study.schema import StudySpec

_FILE_KEYS = ("extends", "model", "table", "file", "schedule", "counts", "petab", "script")
_MERGED_KEYS = ("set", "axes", "parameters", "expressions", "outcomes", "curves")


def read_study_spec(path: Path) -> StudySpec:
    return validate(StudySpec, _document(path, ()), Place(str(path), 1))


def _document(path: Path, children: tuple[Path, ...]) -> dict[Text, Any]:
    own = read_yaml(path)
    check_format(own, path)
    key = find_key(own, "extends")
    if key is None or not isinstance(own[key], Text):
        return own
    parent = locate(own[key])
    if parent in (*children, path.resolve()):
        raise InputError("these studies extend one another in a circle.", key.place)
    inherited = _document(parent, (*children, path.resolve()))
    for name, value in own.items():
        earlier = inherited.pop(find_key(inherited, name.lower()) or name, None)
        both = name.lower() in _MERGED_KEYS and isinstance(earlier, dict) and isinstance(value, dict)
        inherited[name] = earlier | value if both else value
    return inherited


def _named_files(node: object) -> Iterator[Path]:
    if isinstance(node, Mapping):
        for key, value in node.items():
            if key.lower() in _FILE_KEYS and isinstance(value, Text):
                with suppress(InputError):  # reported where the file is read
                    yield locate(value)
            else:
                yield from _named_files(value)
    elif isinstance(node, list):
        for value in node:
            yield from _named_files(value)


def files_read(path: Path, *, strict: bool = False) -> list[Path]:
    """A study, model or PEtab file, and every file that it leads to. Unless strict, faults are left to their reader."""
    found = [path.resolve()]
    for file in found:
        if file.suffix.lower() in (".yaml", ".yml"):
            with suppress(*([] if strict else [InputError])):
                document = read_yaml(file)
                named = [*_named_files(document), *_petab_files(document)]
                found += [other for other in dict.fromkeys(named) if other not in found]
    return found


def _petab_files(document: Mapping[Text, Any]) -> Iterator[Path]:
    problems = document.get(Text("problems"))
    for part in [document, *problems] if isinstance(problems, list) else []:
        for key, names in part.items() if isinstance(part, Mapping) else ():
            if key.endswith(("_file", "_files")) and names:
                yield from (locate(name) for name in (names if isinstance(names, list) else [names]))
