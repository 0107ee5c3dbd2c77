"""The visible sheets of an xlsx workbook, as rows of text."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from sbmlvax.inputs.errors import InputError, Place
from sbmlvax.inputs.tables import Exact, Merged

NO_VALUE = "\0"  # stands for a formula that has never been worked out
Grid = list[list[str]]
"""[row, column], from the cell A1."""


def read_sheets(content: bytes, path: Path, megabytes: int) -> dict[str, Grid]:
    import openpyxl  # slow to import, and rarely needed

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(entry.file_size for entry in archive.infolist()) > megabytes * 2**20:
            raise ValueError(f"it unpacks to more than {megabytes} MB")
        # Only the slow way of opening a workbook tells which cells are merged.
        has_merged_cells = any(b"mergeCell " in archive.read(name) for name in archive.namelist())
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(io.BytesIO(content), read_only=not has_merged_cells, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=not has_merged_cells)
            visible = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title: _grid(sheet, formulas[sheet.title], has_merged_cells) for sheet in visible}
    except Exception as error:  # openpyxl raises whatever its zip and XML layers do
        raise InputError(f"is not a readable xlsx workbook ({error}).", Place(str(path))) from None


def _grid(values: Any, formulas: Any, has_merged_cells: bool) -> Grid:
    if not has_merged_cells:  # the size that a sheet states is often wrong
        values.reset_dimensions()
        formulas.reset_dimensions()
    both = zip(values.iter_rows(values_only=True), formulas.iter_rows(), strict=True)
    grid = [list(map(_cell, *pair)) for pair in both]
    for merged in values.merged_cells.ranges if has_merged_cells else ():
        column = merged.min_col - 1
        for row in grid[merged.min_row : merged.max_row]:
            row[column] = Merged(grid[merged.min_row - 1][column].strip())
    return grid


def _cell(value: object, as_written: Any) -> str:
    if value is None:
        # A formula whose result is an empty text has no stored value either, and is an empty cell.
        return NO_VALUE if as_written.data_type == "f" and '""' not in str(as_written.value) else ""
    return Exact(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value)
