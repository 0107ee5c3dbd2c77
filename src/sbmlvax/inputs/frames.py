"""Result tables on disk: CSV in which text stays text, also in a spreadsheet."""

from pathlib import Path
from typing import TextIO

import pandas as pd

from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.tables import FORMULA_STARTS, LABEL_COLUMNS


def _guard(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def _unguard(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def frame_text(frame: pd.DataFrame) -> str:
    safe = frame.rename(columns=_guard)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].map(_guard)
    return str(safe.to_csv(index=False, float_format="%.12g", lineterminator="\n"))


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    write_atomically(path, frame_text(frame))


def read_frame(path: Path | TextIO) -> pd.DataFrame:
    """A table that `write_frame` wrote. Labels such as NA and 01 stay as they are."""
    frame = pd.read_csv(path, dtype=dict.fromkeys(LABEL_COLUMNS, str), keep_default_na=False, na_values=[""])
    for column in frame.columns.intersection(LABEL_COLUMNS):
        frame[column] = frame[column].fillna("").map(_unguard)
    return frame.rename(columns=_unguard)
