"""The one reader for every table: CSV, TSV, space-separated text or xlsx, as people save them."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from sbmlvax.inputs import cells
from sbmlvax.inputs.errors import Findings, InputError, Place, listed, suggest
from sbmlvax.inputs.files import decode, read_bytes

MOST_MEGABYTES = 200
FORMULA_STARTS = ("=", "+", "-", "@")  # what a spreadsheet would run; written with a leading apostrophe
LABEL_COLUMNS = (
    "scenario",
    "policy",
    "method",
    "quantity",
    "vaccine",
    "group",
    "name",
    "parameter",
    "status",
)
_SEPARATORS = ("\t", ";", ",", "|", " ")
_SAMPLE_ROWS = 200
_DATES_AS_NUMBERS = ((32_874, 55_153), (1900_01_01, 2100_12_31))  # a spreadsheet's days of 1990 to 2050, and 20210201

T = TypeVar("T")


def fold(name: str) -> str:
    """A name as compared: without letter case or differences of spacing and apostrophe."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).strip().casefold().replace("\u2019", "'"))


def _column_key(name: str) -> str:
    return re.sub(r"[_-]", "", fold(name))


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    header: Row
    rows: list[Row]
    separator: str

    def place(self, row: Row | None = None) -> Place:
        return Place(str(self.path), (row or self.header).line)

    def find(self, *names: str) -> int | None:
        """The position of the first of `names` that is a column."""
        for name in names:
            found = [i for i, title in enumerate(self.header.cells) if title == name] or [
                i for i, title in enumerate(self.header.cells) if _column_key(title) == _column_key(name)
            ]
            if len(found) > 1:
                raise InputError(f"the column '{name}' appears twice. Keep one.", self.place())
            if found:
                return found[0]
        return None

    def column(self, *names: str) -> int:
        position = self.find(*names)
        if position is None:
            wanted = " or ".join(f"'{name}'" for name in names)
            raise InputError(f"needs a column {wanted}. Found: {listed(self.header.cells)}.", self.place())
        return position

    def texts(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def number(self, row: Row, column: int) -> float:
        return self._parse(row, column, lambda cell: cells.parse_number(cell, self._decimal_mark))

    def numbers(self, column: int) -> list[float]:
        return self._each(lambda row: self.number(row, column))

    def holds_numbers(self, column: int) -> bool:
        return any(re.fullmatch(r"[+-]?[\d ]*[.,]?\d+([eE][+-]?\d+)?", cell) for cell in self.texts(column))

    def times(self, column: int) -> list[float]:
        """The column as times from 0, unless its numbers are dates that lost their format."""
        times = self.numbers(column)
        if any(all(low <= time <= high for time in times) for low, high in _DATES_AS_NUMBERS):
            raise InputError(
                f"column '{self.header.cells[column]}': '{self.rows[0].cells[column]}' looks like a date saved as a "
                "number. Write dates as 2021-02-01, or count the time from 0.",
                self.place(self.rows[0]),
            )
        return times

    def days(self, column: int, *alike: int) -> list[cells.Days]:
        """The column as days or weeks. Columns `alike` help to tell day from month."""
        texts = [cell for i in (column, *alike) for cell in self.texts(i) if not cells.is_missing(cell)]
        day_first = cells.day_comes_first(texts)
        days = self._each(lambda row: self._parse(row, column, lambda cell: cells.parse_days(cell, day_first)))
        findings = Findings()
        with findings.at(self.place(self.rows[0]), f"column '{self.header.cells[column]}'"):
            cells.refuse_short_years_first(self.texts(column), days)
        findings.raise_any()
        return days

    def moments(self, column: int, *alike: int) -> Sequence[cells.Days | float]:
        """The column as times if it holds numbers, and else as days or weeks."""
        return self.times(column) if self.holds_numbers(column) else self.days(column, *alike)

    def where(self, name: str, wanted: Sequence[str]) -> "Table":
        """The rows that have one of these values in a column. A value that no row has is an error."""
        column = self.column(name)
        present = {fold(cell) for cell in self.texts(column)}
        for value in wanted:
            if fold(value) not in present:
                advice = suggest(value, self.texts(column))
                raise InputError(f"no row has '{value}' in the column '{name}'. {advice}", self.place())
        kept = {fold(value) for value in wanted}
        return replace(self, rows=[row for row in self.rows if fold(row.cells[column]) in kept])

    @cached_property
    def _decimal_mark(self) -> str | None:
        if self.separator == "xlsx":
            return "."
        every = [cell for row in self.rows for cell in row.cells]
        marks = cells.decimal_marks(every)
        if marks:
            return marks.pop() if len(marks) == 1 else None
        return "." if self.separator == "," and not any(re.search(r"\d,\d", c) for c in every) else None

    def _parse(self, row: Row, column: int, parse: Callable[[str], T]) -> T:
        try:
            return parse(row.cells[column])
        except InputError as error:
            label = f"row '{row.cells[0]}', " if column and row.cells[0] else ""
            raise InputError(f"{label}column '{self.header.cells[column]}': {error}", self.place(row)) from None

    def _each(self, read: Callable[[Row], T]) -> list[T]:
        findings, values = Findings(), []
        for row in self.rows:
            with findings.at():
                values.append(read(row))
        findings.raise_any()
        return values


def read_table(path: Path, expect: Sequence[str] = (), *, header: bool = True) -> Table:
    """Read a table. Its header is the row that holds most of the names in `expect`."""
    content = read_bytes(path, MOST_MEGABYTES)
    wanted = {_column_key(name) for name in expect}
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook. Save it as .xlsx or CSV.", Place(str(path)))
    if content.startswith(b"PK\x03\x04"):
        separator, rows = "xlsx", _best_sheet(content, path, wanted)
    else:
        separator, rows = _split_text(decode(content, path), path, wanted)
    if not rows:
        raise InputError("holds no table.", Place(str(path)))
    start = _header_position(rows, wanted)
    titles = rows[start] if header else Row(rows[start].line, [str(i + 1) for i in range(_usual_width(rows))])
    width = len(titles.cells)
    body = []
    for row in rows[start + header :]:
        if (row.cells[0].startswith("#") and len(row.cells) < width) or row.cells == titles.cells:
            continue
        if len(row.cells) > width:
            raise InputError(
                f"this row has {len(row.cells)} cells and the header {width}. "
                "Put quotes around a cell that holds the separator.",
                Place(str(path), row.line),
            )
        body.append(Row(row.line, row.cells + [""] * (width - len(row.cells))))
    if not body:
        raise InputError("has a header but no rows.", Place(str(path), titles.line))
    used = [i for i in range(width) if titles.cells[i] or any(row.cells[i] for row in body)]
    if len(used) < width:
        titles, *body = (Row(row.line, [row.cells[i] for i in used]) for row in (titles, *body))
    return Table(path, titles, body, separator)


def _row(line: int, values: Sequence[str]) -> Row:
    cleaned = [value.replace("\u200b", "").replace("\ufeff", "").strip() for value in values]
    cleaned = [c[1:] if c[:1] == "'" and c[1:2] in FORMULA_STARTS else c for c in cleaned]
    while cleaned and not cleaned[-1]:
        cleaned.pop()
    return Row(line, cleaned)


def _matches(row: Row, wanted: set[str]) -> int:
    return len(wanted & {_column_key(cell) for cell in row.cells})


def _usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows[:_SAMPLE_ROWS])
    return max(counts, key=lambda width: (counts[width], width))


def _header_position(rows: Sequence[Row], wanted: set[str]) -> int:
    scores = [_matches(row, wanted) for row in rows[:_SAMPLE_ROWS]]
    if max(scores):
        return scores.index(max(scores))
    width = _usual_width(rows)
    return next(i for i, row in enumerate(rows) if len(row.cells) >= width)


def _fit(rows: Sequence[Row], wanted: set[str]) -> tuple[int, float]:
    """How much like the wanted table these rows look."""
    sample = rows[:_SAMPLE_ROWS]
    if not sample:
        return -1, 0.0
    width = _usual_width(sample)
    regular = sum(len(row.cells) == width for row in sample) / len(sample) if width > 1 else 0.0
    return max(_matches(row, wanted) for row in sample), regular


def _split_text(text: str, path: Path, wanted: set[str]) -> tuple[str, list[Row]]:
    lines = text.split("\n")
    separators: Sequence[str] = _SEPARATORS
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        lines[0], separators = "", [hint[1]]

    def split(separator: str, part: Sequence[str], strict: bool = False) -> list[Row]:
        reader = csv.reader((line + "\n" for line in part), delimiter=separator, skipinitialspace=True)
        try:
            rows = [_row(reader.line_num, values) for values in reader]
        except csv.Error as error:
            if not strict:
                return []
            raise InputError(f"cannot be split into cells: {error}.", Place(str(path), reader.line_num)) from None
        return [row for row in rows if row.cells]

    separator = max(separators, key=lambda s: _fit(split(s, lines[:_SAMPLE_ROWS]), wanted))
    if len(separators) > 1 and len(wanted) == 1 and _fit(split(separator, lines[:_SAMPLE_ROWS]), wanted)[1] == 0:
        separator = "\t"  # one column, whose cells may hold commas or spaces
    rows = split(separator, lines, strict=True)
    if text.count('"') % 2 and any("\n" in cell for cell in rows[-1].cells):
        line = rows[-2].line + 1 if len(rows) > 1 else 1
        raise InputError("a quotation mark is never closed.", Place(str(path), line))
    return separator, rows


def _best_sheet(content: bytes, path: Path, wanted: set[str]) -> list[Row]:
    import openpyxl  # slow to import, and rarely needed

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > MOST_MEGABYTES * 2**20:
            raise ValueError(f"it unpacks to more than {MOST_MEGABYTES} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = (
                    _row(line, ["" if value is None else str(value) for value in values])
                    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1)
                )
                if sheet.sheet_state == "visible":
                    sheets[sheet.title] = [row for row in rows if row.cells]
    except Exception as error:  # openpyxl raises whatever its zip and XML layers do
        raise InputError(f"is not a readable xlsx workbook ({error}).", Place(str(path))) from None
    best = max((_fit(rows, wanted)[0] for rows in sheets.values()), default=-1)
    fitting = [title for title, rows in sheets.items() if rows and _fit(rows, wanted)[0] == best]
    if len(fitting) > 1 and any(sheets[title] != sheets[fitting[0]] for title in fitting):
        raise InputError(f"the sheets {listed(fitting)} could each be the table. Keep one.", Place(str(path)))
    return sheets[fitting[0]] if fitting else []
