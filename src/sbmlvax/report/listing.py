"""Which files of a folder of results each stage has written, so that they can be replaced or kept as a whole."""

import json
from contextlib import suppress
from pathlib import Path

from sbmlvax.inputs.frozen import digest_of_file
from sbmlvax.results.names import PROVENANCE


def listing_of(owner: str) -> str:
    return f"contents/{owner}.json"


def files_of(folder: Path, owner: str) -> list[str]:
    """Those that exist, within the folder."""
    try:
        names = json.loads((folder / listing_of(owner)).read_text())["files"]
    except (OSError, ValueError, KeyError):
        return []
    inside = (name for name in names if (folder / name).resolve().is_relative_to(folder.resolve()))
    return [name for name in inside if (folder / name).is_file()]


def is_beside_its_tables(folder: Path, owner: str) -> bool:
    """Not if the run that wrote the tables stopped before this stage."""
    with suppress(OSError, ValueError, KeyError):
        return bool(json.loads((folder / listing_of(owner)).read_text())["beside"] == record_beside(folder))
    return True


def record_beside(folder: Path) -> str:
    """The digest of its provenance, which says whose tables are there."""
    return digest_of_file(folder / PROVENANCE) if (folder / PROVENANCE).is_file() else ""
