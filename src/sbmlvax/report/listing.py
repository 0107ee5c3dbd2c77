"""Which files of a folder of results each stage has written, so that they can be replaced or kept as a whole."""

import json
import re
from contextlib import suppress
from pathlib import Path

from sbmlvax.inputs.frozen import digest_of_file
from sbmlvax.results.names import PROVENANCE

# For a folder without a list, as the first releases left it once work/ was deleted.
_TABLES = (
    "summary|allocation(_[a-z0-9]+)?|rollout|marginal|worth|orders|infeasible|assumptions|stochastic(_summary)?|curves|"
    "controls|supply|starts|schedules|draws(_summary)?|draw_values|drivers|frontier|changes|"
    "fit_(parameters|starts|ensemble|diagnostics|measurements|forecast)"
)
_USUAL_NAMES = {
    "tables": re.compile(rf"({_TABLES})\.csv|(plans|for_replanning|provenance)\.json|sbml/[^/]+\.xml"),
    "report": re.compile(r"report\.html|plan\.xlsx|figures/[^/]+\.(png|csv)"),
}


def listing_of(owner: str) -> str:
    return f"contents/{owner}.json"


def files_of(folder: Path, owner: str) -> list[str]:
    """Those that exist, within the folder."""
    names = None
    for listing in (folder / "work" / f"{owner}.files", folder / listing_of(owner)):
        with suppress(OSError, ValueError, KeyError):
            stored = json.loads(listing.read_text())
            names = stored if isinstance(stored, list) else stored["files"]
    if names is None and owner in _USUAL_NAMES and (folder / PROVENANCE).is_file():
        every = (path.relative_to(folder).as_posix() for depth in ("*", "*/*") for path in folder.glob(depth))
        names = sorted(filter(_USUAL_NAMES[owner].fullmatch, every))
    inside = (name for name in names or () if (folder / name).resolve().is_relative_to(folder.resolve()))
    return [name for name in inside if (folder / name).is_file()]


def is_beside_its_tables(folder: Path, owner: str) -> bool:
    """Not if the run that wrote the tables stopped before this stage."""
    with suppress(OSError, ValueError, KeyError):
        return bool(json.loads((folder / listing_of(owner)).read_text())["beside"] == record_beside(folder))
    return True


def record_beside(folder: Path) -> str:
    """The digest of its provenance, which says whose tables are there."""
    return digest_of_file(folder / PROVENANCE) if (folder / PROVENANCE).is_file() else ""
