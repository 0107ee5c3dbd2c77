"""A folder of results: replacing its files safely, and reading them."""

import base64
import io
import json
import os
import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from sbmlvax.inputs.errors import InputError, Place
from sbmlvax.inputs.files import remove_parts, staged, write_atomically, writing
from sbmlvax.inputs.frames import frame_text, read_frame
from sbmlvax.inputs.migration import migrate_folder, migrate_provenance
from sbmlvax.inputs.yamlfile import FORMAT
from sbmlvax.report.listing import files_of, listing_of, record_beside
from sbmlvax.results.names import EXTRAS, PROVENANCE
from sbmlvax.study.scenarios import BASELINE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# Okabe and Ito's colours, then Tol's; both sets are safe for colour-blind readers.
_POLICY_COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#882255",
    "#999933",
    "#332288",
)
_BASELINE_COLOUR = "#444444"


def file_stems(names: Sequence[str]) -> dict[str, str]:
    """A safe file name for each: itself where it can be, and distinct also where case is ignored."""
    plain = {name: re.sub(r"^[.-]|[^\w@=.+-]", "_", name)[:80] for name in names}
    uses = Counter(stem.casefold() for stem in plain.values())
    return {
        name: stem if uses[stem.casefold()] == 1 else f"{stem}_{zlib.crc32(name.encode()):08x}"
        for name, stem in plain.items()
    }


def replace_files(folder: Path, owner: str, files: Mapping[str, str | bytes]) -> None:
    """Write all the files, remove those that `owner` wrote before and not now, and move the new ones into place.

    Nothing follows the move of the last file, so where that one is new the whole job was done.
    """
    listing, beside = folder / listing_of(owner), "" if PROVENANCE in files else record_beside(folder)
    contents = {listing: json.dumps({"files": list(files), "beside": beside})}
    with writing(folder), ExitStack() as stack:
        migrate_folder(folder)
        earlier = files_of(folder, owner)
        remove_parts(listing)
        every = contents | {folder / name: content for name, content in files.items()}
        parts = {path: stack.enter_context(staged(listing, content)) for path, content in every.items()}
        for path in parts:
            path.parent.mkdir(exist_ok=True)
        for name in earlier:
            if name not in files:
                (folder / name).unlink(missing_ok=True)
        for path, part in parts.items():
            part.replace(path)


class Results:
    """The results of a study, as pandas tables. docs/results.md lists the files."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        place = Place(str(self.folder / PROVENANCE))
        try:
            self.provenance: dict[str, Any] = json.loads((self.folder / PROVENANCE).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            raise InputError("is missing or damaged, so this is no folder of results.", place) from None
        if self.provenance.get("format") != FORMAT:
            raise InputError("was written by a later release. Upgrade sbmlvax.", place)
        migrate_provenance(self.provenance)
        self._tables: dict[str, pd.DataFrame] = {}

    @classmethod
    def unwritten(cls, provenance: dict[str, Any], files: Mapping[str, str | bytes]) -> Self:
        """As they will read once these files are written."""
        results = cls.__new__(cls)
        results.folder = Path(os.devnull)
        results.provenance = json.loads(json.dumps(provenance))
        tables = {name: text for name, text in files.items() if name.endswith(".csv") and isinstance(text, str)}
        results._tables = {name.removesuffix(".csv"): read_frame(io.StringIO(text)) for name, text in tables.items()}
        return results

    def table(self, name: str) -> pd.DataFrame:
        """The file `<name>.csv`, such as summary, allocation, stochastic or curves; empty if the study has none."""
        if name not in self._tables:
            path = self.folder / f"{name}.csv"
            self._tables[name] = read_frame(path) if path.is_file() else pd.DataFrame()
        return self._tables[name]

    @cached_property
    def _values(self) -> dict[tuple[str, ...], float]:
        return {tuple(row[:4]): row[4] for row in self.table("summary").itertuples(index=False)}

    def value(self, quantity: str, policy: str, scenario: str = BASELINE, method: str | None = None) -> float:
        """One number of summary.csv, by default by the study's first method. KeyError if there is none."""
        methods = [method] if method else [*self.provenance.get("study", {}).get("methods", ()), "closed_form"]
        for key in ((scenario, policy, candidate, quantity) for candidate in methods):
            if key in self._values:
                return self._values[key]
        raise KeyError(f"no '{quantity}' for the policy '{policy}' in the scenario '{scenario}'")

    def colour(self, policy: str) -> str:
        """The policy's colour in every figure."""
        study = self.provenance["study"]
        others = [name for name in study["policies"] if name != study["baseline"]]
        others.sort(key=lambda name: study["policies"][name]["kind"] != "optimised")
        return _POLICY_COLOURS[others.index(policy) % len(_POLICY_COLOURS)] if policy in others else _BASELINE_COLOUR

    def add_figure(self, name: str, figure: "Figure", caption: str) -> None:
        """From a study's script: put a figure in the report and in figures/."""
        from sbmlvax.report.style import drawn  # Matplotlib is slow to import

        image = drawn(figure)
        self._add({"name": name, "caption": caption, "png": base64.b64encode(image.png).decode(), "svg": image.svg})

    def add_table(self, name: str, table: pd.DataFrame, caption: str) -> None:
        """From a study's script: put a table in the report and in figures/, as CSV."""
        rows = json.loads(table.to_json(orient="values", double_precision=15))
        self._add(
            {
                "name": name,
                "caption": caption,
                "csv": frame_text(table),
                "columns": list(map(str, table.columns)),
                "rows": rows,
            }
        )

    def _add(self, extra: dict[str, Any]) -> None:
        write_atomically(self.folder / EXTRAS, json.dumps([*read_extras(self.folder), extra]))


def read_extras(folder: Path) -> list[dict[str, Any]]:
    return list(json.loads((folder / EXTRAS).read_text())) if (folder / EXTRAS).is_file() else []
