"""What the workflow must know of a study before it runs, and the request that its jobs read."""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Self

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.yamlfile import locate, plain_key
from sbmlvax.study.file import files_read, read_study_spec

GENERATED = ".generated.xml"
WORK = "work"  # inside a results folder: what the stages hand on, and their logs


@dataclass(frozen=True)
class Outline:
    """Of a study that cannot be read, this says little: its first job reports the faults."""

    model: str = ""
    calibrates: bool = False
    follows_up: bool = False  # has work that needs other plans first


def _needs_other_plans(policy: object) -> bool:
    return isinstance(policy, Mapping) and any(plain_key(key) == "regret_against" and policy[key] for key in policy)


def outline(study: Path) -> Outline:
    with suppress(InputError):
        spec = read_study_spec(study)
        late = any(map(_needs_other_plans, spec.policies.values()))
        return Outline(str(locate(spec.model)), spec.calibration is not None, late)
    return Outline()


def fingerprint(path: Path) -> str:
    """A hash of a study or model file and all that it leads to."""
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files_read(path))).hexdigest()


@dataclass(frozen=True)
class Request:
    """Which study a results folder is for. It is an input of the first job, so a new request reruns all."""

    study: str  # this and `sbml` count from `origin`, which counts from the results folder
    origin: str
    jobs: int
    contents: str  # of the study's files, which an older file put in their place changes too
    changes: dict[str, str] = field(default_factory=dict)
    sbml: str = ""
    release: str = field(default_factory=lambda: version("sbmlvax"))

    @classmethod
    def make(cls, folder: Path, study: Path, jobs: int, changes: dict[str, str] | None = None, sbml: str = "") -> Self:
        origin = os.path.relpath(Path.cwd(), folder.resolve())
        return cls(os.path.relpath(study), origin, jobs, fingerprint(study), changes or {}, sbml)

    def store(self, folder: Path) -> None:
        """Write the file, unless it says this already."""
        path, text = folder / WORK / "request.json", json.dumps(asdict(self), indent=1)
        if not path.is_file() or path.read_text() != text:
            write_atomically(path, text)

    @classmethod
    def stored(cls, folder: Path) -> Self:
        return cls(**json.loads((folder / WORK / "request.json").read_text()))


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_jobs() -> int:
    """Into how many jobs each stage is split. Results do not depend on it."""
    return min(processors(), 8)
