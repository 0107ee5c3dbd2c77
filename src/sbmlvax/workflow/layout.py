"""What the workflow must know of a study before it runs."""

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import locate, plain_key
from sbmlvax.study.file import files_read, read_study_spec
from sbmlvax.workflow.package import package_digest

GENERATED = ".generated.xml"
WORK = "work"  # inside a results folder: what the stages hand on, and their logs


@dataclass(frozen=True)
class Outline:
    """Of a study that cannot be read, this says little: its first job reports the faults."""

    model: str = ""
    calibrates: bool = False
    follows_up: bool = False  # has work that needs other plans first
    backtests: bool = False


def _needs_other_plans(policy: object) -> bool:
    return isinstance(policy, Mapping) and any(plain_key(key) == "regret_against" and policy[key] for key in policy)


def outline(study: Path) -> Outline:
    with suppress(InputError):
        spec = read_study_spec(study)
        late = any(map(_needs_other_plans, spec.policies.values()))
        backtests = bool(spec.calibration and spec.calibration.backtest)
        return Outline(str(locate(spec.model)), spec.calibration is not None, late, backtests)
    return Outline()


def fingerprint(path: Path) -> str:
    """A hash of a study or model file, of all that it leads to, and of the package that reads them."""
    contents = [file.read_bytes() for file in files_read(path)]
    return hashlib.sha256(b"\0".join([package_digest().encode(), *contents])).hexdigest()


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_jobs() -> int:
    """Into how many jobs each stage is split. Results do not depend on it."""
    return min(processors(), 8)
