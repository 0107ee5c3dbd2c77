"""`sbmlvax new`: a workspace with a first model and study."""

import os
from collections.abc import Mapping
from contextlib import chdir
from datetime import date
from pathlib import Path

from sbmlvax.cli.checks import check_file
from sbmlvax.cli.workspace import FRAME, copy_bundled
from sbmlvax.inputs.errors import InputError, SbmlvaxError, listed
from sbmlvax.inputs.files import write_atomically
from sbmlvax.starter.files import Choices, starter_files
from sbmlvax.starter.outbreak import Outbreak, outbreak_files

STUDY = Path("config/studies/plan.yaml")


def new_workspace(
    folder: Path, country: str | None, disease: str, start: date | None, choices: Choices, outbreak: Outbreak
) -> None:
    files: Mapping[str, str | bytes]
    is_outbreak = outbreak != Outbreak()
    if is_outbreak and choices != Choices():
        raise InputError("--by, --coverage and --pathogen are for a country. An outbreak has them in its --places.")
    if is_outbreak:
        files, notes = outbreak_files(outbreak, disease, country, start)
    elif country:
        files, notes = starter_files(country, disease, choices, start or date.today())
    else:
        raise InputError("give an outbreak's --places and --cases, or a --country.")
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise SbmlvaxError(f"{folder} already has {listed(taken)}. Nothing was written; choose a new folder.")
    print(*notes, sep="\n", flush=True)
    copy_bundled(FRAME, folder)
    for name, content in files.items():
        write_atomically(folder / name, content)
    if is_outbreak:
        _show_the_reading(folder)
    print(f"Values marked REPLACE in models/grammar/plan.yaml and {STUDY} are guesses.")
    print(f"In {folder}, run: snakemake --cores 8")


def _show_the_reading(folder: Path) -> None:
    """The workspace stays if its tables cannot be read, since one key in the study may mend that."""
    try:
        with chdir(folder):
            print(check_file(STUDY))
    except InputError as error:
        raise SbmlvaxError(f"{error}\nThe workspace is in {folder}. Mend that there, in data/ or in {STUDY}.") from None
