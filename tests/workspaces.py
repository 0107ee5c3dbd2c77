"""`sbmlvax new` for an outbreak, run in this process on tables that a test writes."""

import contextlib
import io
import tempfile
import zipfile
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd
import yaml

from sbmlvax.cli.new import new_workspace
from sbmlvax.results.session import Session
from sbmlvax.starter.files import Choices
from sbmlvax.starter.outbreak import Outbreak

TWO_PLACES = "zone,population\nAmba,50000\nBoro,70000"


@dataclass
class Workspace:
    folder: Path
    told: str

    @property
    def study(self):
        return self.folder / "config/studies/plan.yaml"

    @cached_property
    def keys(self):
        return yaml.safe_load(self.study.read_text())

    def table(self, name):
        return pd.read_csv(self.folder / f"data/{name}.csv", index_col=0)

    def account(self, role="counts"):
        """Of the files as they are now."""
        (found,) = (account for account in Session(self.study).accounts() if account.table.startswith(role))
        return found

    def counts(self):
        """Place -> its counts, in order of time."""
        return {counts.group: counts.counts.tolist() for counts in Session(self.study).fitting.problem.series}


def new(parent, disease="measles", *, flags=(), country=None, start=None, today=None, stock=20_000, **tables):
    """A table is a path, or its text with ' / ' between the rows. `places` may be a list."""
    folder, paths = Path(tempfile.mkdtemp(dir=parent)), {}

    def as_file(name, table):
        if not isinstance(table, Path):
            (folder / name).write_bytes(table if isinstance(table, bytes) else table.replace(" / ", "\n").encode())
        return table if isinstance(table, Path) else folder / name

    places = tables.pop("places", TWO_PLACES)
    places = [
        as_file(f"places{i or ''}.csv", t) for i, t in enumerate(places if isinstance(places, list) else [places])
    ]
    paths = {role: as_file(f"{role}.csv", table) for role, table in tables.items()}
    start, today = (day and date.fromisoformat(day) for day in (start, today))
    outbreak = Outbreak(places, today=today, stock=stock, **paths)
    with contextlib.redirect_stdout(io.StringIO()) as told:
        new_workspace(folder / "workspace", country, disease, start, Choices(), outbreak, flags)
    return Workspace(folder / "workspace", told.getvalue())


def files_that_hold(folder, *words):
    """Zipped files are looked into."""
    found = []
    for file in (path for path in folder.rglob("*") if path.is_file()):
        content = file.read_bytes()
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                content = b"".join(map(archive.read, archive.namelist()))
        if any(word.encode() in content for word in words):
            found.append(file)
    return found
