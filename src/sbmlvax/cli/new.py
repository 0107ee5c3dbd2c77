"""`sbmlvax new`: a workspace with a first model and study."""

import os
import re
import sys
from collections.abc import Sequence
from contextlib import chdir
from datetime import date
from pathlib import Path

from sbmlvax.cli.checks import check_file
from sbmlvax.cli.workspace import FRAME, copy_bundled
from sbmlvax.inputs.errors import InputError, SbmlvaxError, listed
from sbmlvax.inputs.files import write_atomically
from sbmlvax.report.words import ENGLISH, known_language
from sbmlvax.starter.disease import find_disease
from sbmlvax.starter.files import Choices, starter_files
from sbmlvax.starter.interview import Interview
from sbmlvax.starter.outbreak import Outbreak, outbreak_files

STUDY = Path("config/studies/plan.yaml")


def new_workspace(
    folder: Path,
    country: str | None,
    disease: str,
    start: date | None,
    choices: Choices,
    outbreak: Outbreak,
    flags: Sequence[str],
    language: str = ENGLISH,
) -> None:
    language = known_language(language)
    is_outbreak = outbreak != Outbreak()
    if is_outbreak and choices != Choices():
        raise InputError("--by, --coverage and --pathogen are for a country. An outbreak has them in its --places.")
    for table in {flag.partition(".")[0] for flag in flags}:
        if not getattr(outbreak, table, True):
            raise InputError(f"--column names the table '{table}', and there is no --{table}.")
    found = find_disease(disease)
    if is_outbreak:
        interview = Interview(flags, _ask if sys.stdin and sys.stdin.isatty() and sys.stdout.isatty() else None)
        files, notes = outbreak_files(outbreak, found, country, start, interview)
    elif country:
        files, notes = starter_files(country, found, choices, start or date.today())
    else:
        raise InputError("give an outbreak's --places and --cases, or a --country.")
    study = STUDY.as_posix()
    files[study] = re.sub(r"(?m)^title:", f"language: {language}\ntitle:", files[study], count=1)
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


def parse_stock(text: str) -> float:
    """Doses are whole, so a point or a comma before three digits parts thousands."""
    digits = re.sub(r"(?<=\d)[.,'\s_](?=\d{3}(?!\d))", "", text.strip())
    if not re.fullmatch(r"\d{1,12}(\.0)?|\d(\.\d\d?)?e\+?0?\d", digits, re.IGNORECASE):
        raise InputError(f"--stock {text}: give a whole number of doses, such as 200000.")
    return float(digits)


def _ask(question: str, answers: Sequence[str]) -> int:
    numbers = [str(number) for number in range(1, len(answers) + 1)]
    print(question, *(f"  {number}. {answer}" for number, answer in zip(numbers, answers, strict=True)), sep="\n")
    try:
        while (
            reply := input(f"Which is right? Type {' or '.join(numbers)}, or nothing to stop: ").strip()
        ) not in numbers:
            if not reply:
                raise EOFError
    except EOFError:
        raise InputError("the question was not answered, and nothing was written.") from None
    return int(reply) - 1


def _show_the_reading(folder: Path) -> None:
    """The workspace stays if its tables cannot be read, since one key in the study may mend that."""
    try:
        with chdir(folder):
            print(check_file(STUDY))
    except InputError as error:
        raise SbmlvaxError(f"{error}\nThe workspace is in {folder}. Mend that there, in data/ or in {STUDY}.") from None
