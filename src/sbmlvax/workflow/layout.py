"""What the workflow must know of a study before it runs."""

import hashlib
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import locate, plain_key
from sbmlvax.study.file import files_read, read_study_spec

if TYPE_CHECKING:
    from sbmlvax.workflow import request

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
    """A hash of a study or model file and all that it leads to."""
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files_read(path))).hexdigest()


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_jobs() -> int:
    """Into how many jobs each stage is split. Results do not depend on it."""
    return min(processors(), 8)


class Request:
    """What the copy of the workflow in a workspace of an earlier release asks for. It still runs, without the locks."""

    @staticmethod
    def make(folder: Path, study: Path, jobs: int, **_: object) -> "request.Request":
        from sbmlvax.workflow import request

        print(
            "warning: this workspace's workflow is from an earlier release, and does not guard a run against others. "
            "Delete Snakefile and workflow/rules, and run 'sbmlvax init .'",
            file=sys.stderr,
        )
        return request.Request.make(folder, study, jobs, {})
