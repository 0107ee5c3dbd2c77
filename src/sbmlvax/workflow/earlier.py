"""earlier/: each plan that a later run has replaced, whole, in a folder that is named by its today."""

import json
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from sbmlvax.inputs.files import writing
from sbmlvax.inputs.frozen import digest_of_file
from sbmlvax.inputs.migration import migrate_folder
from sbmlvax.model.calendar import Calendar
from sbmlvax.report.listing import files_of, is_beside_its_tables
from sbmlvax.results.names import PROVENANCE

EARLIER = "earlier"
_PLAN = ("summary.csv", "allocation.csv", "controls.csv", "campaign.csv", "draws_summary.csv")


def record_of(folder: Path) -> dict[str, Any]:
    """Its provenance; empty if that cannot be read."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / PROVENANCE).read_text(encoding="utf-8")))
    return {}


def kept_folders(folder: Path) -> list[Path]:
    """Those of one today in the order in which they were replaced."""
    kept = (path.parent for path in (folder / EARLIER).glob(f"[!.]*/{PROVENANCE}"))
    return sorted(kept, key=lambda path: (len(path.name), path.name))


def kept_as(folder: Path, record: str) -> Path | None:
    """The kept folder whose provenance has this digest."""
    return next((kept for kept in kept_folders(folder) if digest_of_file(kept / PROVENANCE) == record), None)


def is_the_same_plan(folder: Path, record: Mapping[str, Any], files: Mapping[str, str | bytes]) -> bool:
    """Whether the results there have these files' plans and outcomes, for the same today and the same --set."""
    there = record_of(folder)
    if there.get("changes") != record["changes"] or _today_of(there.get("study", {})) != _today_of(record["study"]):
        return False
    with suppress(OSError):
        return all((folder / name).read_bytes().decode() == files[name] for name in _PLAN if name in files)
    return False


def keep(folder: Path) -> None:
    """Copy the published results to earlier/, in one step, unless they are there."""
    if not (folder / PROVENANCE).is_file() or kept_as(folder, digest_of_file(folder / PROVENANCE)):
        return
    migrate_folder(folder)
    names = files_of(folder, "tables")
    for owner in ("report", "what_if", "archive"):
        names += files_of(folder, owner) if is_beside_its_tables(folder, owner) else []
    part = folder / EARLIER / ".partial"
    with writing(part.parent):
        shutil.rmtree(part, ignore_errors=True)
        try:
            for name in {PROVENANCE, *(name for name in names if not name.startswith("work/"))}:
                (part / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(folder / name, part / name)
            part.rename(part.with_name(name_when_kept(folder)))
        finally:
            shutil.rmtree(part, ignore_errors=True)


def name_when_kept(folder: Path) -> str:
    """The first plan of a today has the plain name. A run with --set never has."""
    if kept := kept_as(folder, digest_of_file(folder / PROVENANCE)):
        return kept.name
    record = record_of(folder)
    stem = _today_of(record.get("study", {})) + "_set" * bool(record.get("changes"))
    taken = [_number_of(kept.name, stem) for kept in (folder / EARLIER).glob("*")]
    return f"{stem}_{max(taken) + 1}" if any(taken) else stem


def _number_of(name: str, stem: str) -> int:
    """1 for the stem itself, and 0 for a name of another today."""
    match = re.fullmatch(rf"{re.escape(stem)}(?:_(\d+))?", name)
    return int(match[1] or 1) if match else 0


def _today_of(study: Mapping[str, Any]) -> str:
    today = study.get("today") or 0
    if not study.get("first_day"):
        return f"{today:g}"
    calendar = Calendar(time_unit=study["time_unit"], start=date.fromisoformat(study["first_day"]))
    return str(calendar.day_from(today))
