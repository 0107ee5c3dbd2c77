"""A study file with what it extends, and the files that it names."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sbmlvax.inputs.errors import InputError, Place
from sbmlvax.inputs.migration import migrate_study
from sbmlvax.inputs.yamlfile import IN_MEMORY, STUDY_FORMAT, Text, locate, read_extended, read_section, read_yaml
from sbmlvax.sbml.composed import external_files
from sbmlvax.study.schema import StudySpec

_FILE_KEYS = ("extends", "model", "table", "file", "schedule", "counts", "history", "petab", "script")
_MERGED_KEYS = ("set", "axes", "parameters", "expressions", "outcomes", "curves", "labels")


StudySource = Path | Mapping[str, Any]
"""A study's file, or the keys that it would hold."""


def read_study_spec(study: StudySource) -> StudySpec:
    path = study if isinstance(study, Path) else IN_MEMORY
    document = read_extended(study, _MERGED_KEYS, STUDY_FORMAT)
    migrate_study(document)
    spec = read_section(StudySpec, document, Place(str(path), 1))
    if spec.extends:
        raise InputError("a study extends another study. Name SBML under 'model'.", spec.extends.place)
    return spec


def place_of(path: Path, spec: StudySpec, key: str) -> Place:
    """The line of the first value under a key of the file, for problems that have no better one."""
    section = getattr(spec, key) or spec.supply
    texts = [value for _, value in section or () if isinstance(value, Text) and value.place.file]
    return texts[0].place if texts else Place(str(path))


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
        elif file.suffix.lower() in (".xml", ".sbml"):
            found += [other for other in external_files(file) if other not in found]
    return found


def _petab_files(document: Mapping[Text, Any]) -> Iterator[Path]:
    problems = document.get(Text("problems"))
    for part in [document, *problems] if isinstance(problems, list) else []:
        for key, names in part.items() if isinstance(part, Mapping) else ():
            if key.endswith(("_file", "_files")) and names:
                yield from (locate(name) for name in (names if isinstance(names, list) else [names]))
