"""From a file to a table: CSV, TSV, space-separated text or xlsx, as people save them."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sbmlvax.inputs.errors import InputError, Place, listed
from sbmlvax.inputs.files import decode, read_bytes
from sbmlvax.inputs.tables import FORMULA_STARTS, Exact, Row, Table, column_key

MOST_MEGABYTES = 200
_SEPARATORS = ("\t", ";", ",", "|", " ")
_SAMPLE_ROWS = 200
_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?")
_NO_VALUE = "\0"  # stands for a formula that has never been worked out


def read_table(path: Path, expect: Sequence[str] = (), *, header: bool = True, labels: Sequence[str] = ()) -> Table:
    """Its header is the row that holds most of the names in `expect`. Those and `labels` tell its code page."""
    content = read_bytes(path, MOST_MEGABYTES)
    wanted = {column_key(name) for name in expect}
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook. Save it as .xlsx or CSV.", Place(str(path)))
    if content.startswith(b"PK\x03\x04"):
        separator, rows = "xlsx", _best_sheet(content, path, wanted)
    else:
        separator, rows = _split_text(decode(content, path, words=[*expect, *labels]), path, wanted)
    if not rows:
        raise InputError("holds no table.", Place(str(path)))
    start = _header_position(rows, wanted)
    titles = rows[start] if header else Row(rows[start].line, [str(i + 1) for i in range(_usual_width(rows))])
    following = rows[start + 1 :]
    if (
        header
        and following
        and all(len(row.cells) == len(titles.cells) + 1 for row in following)
        and _has_row_names(titles, following)
    ):
        titles = Row(titles.line, ["", *titles.cells])
    width = len(titles.cells)
    body = []
    for row in rows[start + header :]:
        is_comment = row.cells[0].startswith("# ") or (row.cells[0].startswith("#") and len(row.cells) < width)
        if is_comment or (header and row.cells == titles.cells):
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


def _has_row_names(titles: Row, rows: Sequence[Row]) -> bool:
    """R leaves the column of row names out of the header. They are the row numbers, or the columns' own names."""
    names = [row.cells[0] for row in rows]
    return sorted(names) == sorted(titles.cells) or names == [str(i + 1) for i in range(len(rows))]


def _row(line: int, values: Sequence[str]) -> Row:
    cleaned = [value.replace("\u200b", "").replace("\ufeff", "").strip() for value in values]
    cleaned = [c[1:] if c[:1] == "'" and c[1:2] in FORMULA_STARTS else c for c in cleaned]
    cleaned = [value if isinstance(value, Exact) else own for value, own in zip(values, cleaned, strict=True)]
    while cleaned and not cleaned[-1]:
        cleaned.pop()
    return Row(line, cleaned)


def _matches(row: Row, wanted: set[str]) -> int:
    return len(wanted & {column_key(cell) for cell in row.cells})


def _usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows[:_SAMPLE_ROWS])
    return max(counts, key=lambda width: (counts[width], width))


def _header_position(rows: Sequence[Row], wanted: set[str]) -> int:
    scores = [_matches(row, wanted) for row in rows[:_SAMPLE_ROWS]]
    if max(scores):
        best = scores.index(max(scores))
        # A row of a long matrix holds two wanted names too, but with a number beside them.
        if any(_NUMBER.fullmatch(cell) and column_key(cell) not in wanted for cell in rows[best].cells):
            width = len(rows[best].cells)
            above = (
                i for i in range(best) if len(rows[i].cells) == width and not any(map(_NUMBER.fullmatch, rows[i].cells))
            )
            return max(above, key=scores.__getitem__, default=best)
        return best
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
    for i, line in enumerate(lines[:_SAMPLE_ROWS]):  # a comment must not decide the separator
        if line.startswith("# ") and wanted.isdisjoint(map(column_key, re.split(r"[\t;,|]", line))):
            lines[i] = ""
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
        opened_on = rows[-2].line + 1 if len(rows) > 1 else 1
        raise InputError("a quotation mark is never closed.", Place(str(path), opened_on))
    return separator, rows


def _best_sheet(content: bytes, path: Path, wanted: set[str]) -> list[Row]:
    import openpyxl  # slow to import, and rarely needed

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > MOST_MEGABYTES * 2**20:
            raise ValueError(f"it unpacks to more than {MOST_MEGABYTES} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            written, sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True), {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                written[sheet.title].reset_dimensions()
                both = zip(sheet.iter_rows(values_only=True), written[sheet.title].iter_rows(), strict=True)
                rows = (_row(line, list(map(_cell, *pair))) for line, pair in enumerate(both, start=1))
                if sheet.sheet_state == "visible":
                    sheets[sheet.title] = [row for row in rows if row.cells]
    except Exception as error:  # openpyxl raises whatever its zip and XML layers do
        raise InputError(f"is not a readable xlsx workbook ({error}).", Place(str(path))) from None
    best = max((_fit(rows, wanted)[0] for rows in sheets.values()), default=-1)
    fitting = [title for title, rows in sheets.items() if rows and _fit(rows, wanted)[0] == best]
    if len(fitting) > 1 and any(sheets[title] != sheets[fitting[0]] for title in fitting):
        raise InputError(f"the sheets {listed(fitting)} could each be the table. Keep one.", Place(str(path)))
    chosen = sheets[fitting[0]] if fitting else []
    for row in (row for row in chosen if _NO_VALUE in row.cells):
        message = "a formula here has no stored value. Open the workbook in a spreadsheet, and save it again."
        raise InputError(message, Place(str(path), row.line))
    return chosen


def _cell(value: object, as_written: Any) -> str:
    if value is None:
        # A formula whose result is an empty text has no stored value either, and is an empty cell.
        return _NO_VALUE if as_written.data_type == "f" and '""' not in str(as_written.value) else ""
    return Exact(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value)
