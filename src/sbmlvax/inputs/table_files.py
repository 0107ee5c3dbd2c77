"""From a file to a table: CSV, TSV, space-separated text or xlsx, as people save them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice, starmap, zip_longest
from pathlib import Path
from typing import Any

from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.errors import InputError, Place, listed
from sbmlvax.inputs.files import decode, read_bytes
from sbmlvax.inputs.tables import FORMULA_STARTS, Exact, Merged, Row, Table, column_key, fold
from sbmlvax.inputs.workbooks import NO_VALUE, read_sheets

MOST_MEGABYTES = 200
MOST_ROWS = 1_500_000  # that are kept; each takes about a kilobyte
_SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE_ROWS = 200
_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?")
_HXL_TAG = re.compile(r"#[a-z]\w*( ?\+\w+)*", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(sources?|notes?|nb|n\.b\.) ?:|\*", re.IGNORECASE)
_UNIT = re.compile(
    r"\W*(%|n|no|nb|num\w*|nombre|count|integer|entier|persons?|people|personnes|\w*habitants|cases|cas|doses|percent|"
    r"pourcent\w*|thousands?|milliers|years|ans|months|mois|deg\w*|[dj]+.m+.[ya]+|[ya]+.m+.[dj]+|m+.d+.y+)\W*",
    re.IGNORECASE,
)


def read_table(
    path: Path,
    expect: Sequence[str] = (),
    *,
    header: bool = True,
    where: Mapping[Any, Sequence[str]] | None = None,
) -> Table:
    """Its header is the row that holds most of the names in `expect`.

    `where` maps a column to the values of the rows to keep. In a text file, the others never take up memory.
    """
    where = where or {}
    wanted = {column_key(name) for name in (*expect, *where)}
    content = read_bytes(path, MOST_MEGABYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook. Save it as .xlsx or CSV.", Place(str(path)))
    if content.startswith(b"PK\x03\x04"):
        separator, rows, passed_over = "xlsx", _best_sheet(content, path, wanted), 0
    else:
        text = decode(content, path)
        del content
        separator, rows, passed_over = _split_text(text, path, wanted, where)
    if not rows:
        raise InputError("holds no table.", Place(str(path)))
    table = _as_table(path, rows, separator, _header_position(rows, wanted), has_header=header)
    return replace(table, filtered_out=passed_over).filtered(where)


def _as_table(path: Path, rows: list[Row], separator: str, start: int, *, has_header: bool) -> Table:
    """`start` is the position of the header, or without one of the first row."""
    titles, following = rows[start], rows[start + 1 :]
    if not has_header:
        titles = Row(titles.line, [str(i + 1) for i in range(_usual_width(rows))])
        following = rows[start:]
    elif following and _has_row_names(titles, following):
        titles = Row(titles.line, ["", *titles.cells])
    elif following and any(isinstance(cell, Merged) for cell in following[0].cells):
        titles = _joined(titles, following.pop(0))
    if separator == "xlsx":  # its cells cannot slip, and a title may be merged over the last columns
        titles.cells.extend([""] * (max(len(row.cells) for row in rows) - len(titles.cells)))
    width, tags = len(titles.cells), list[str]()
    if has_header and following and _holds_tags(following[0]):
        tags = following.pop(0).cells + [""] * width
    body = []
    for row in following:
        is_comment = row.cells[0].startswith("# ") or (row.cells[0].startswith("#") and len(row.cells) < width)
        is_footnote = width > 2 and len(row.cells) == 1 and bool(_FOOTNOTE.match(row.cells[0]))
        if is_comment or is_footnote or all(map(is_missing, row.cells)) or (has_header and row.cells == titles.cells):
            continue
        if len(row.cells) > width:
            raise InputError(
                f"this row has {len(row.cells)} cells and the header {width}. "
                "Put quotes around a cell that holds the separator.",
                Place(str(path), row.line),
            )
        row.cells.extend([""] * (width - len(row.cells)))
        body.append(row)
    if not body:
        raise InputError("has a header but no rows.", Place(str(path), titles.line))
    used = [i for i in range(width) if titles.cells[i] or any(row.cells[i] for row in body)]
    if len(used) < width:
        titles, *body = (Row(row.line, [row.cells[i] for i in used]) for row in (titles, *body))
    return Table(path, titles, body, separator, [tags[i] for i in used] if tags else ())


def _joined(upper: Row, lower: Row) -> Row:
    """A header of two rows, in which a title may stand over several columns, as Cases does over <5 and 5+."""
    titles, heading = [], ""
    for above, below in zip_longest(upper.cells, lower.cells, fillvalue=""):
        heading = above or heading
        titles.append(above if below in ("", above) else f"{heading} {below}")
    return Row(upper.line, titles)


def _holds_tags(row: Row) -> bool:
    """Whether the row under the header has HXL tags, or units such as `persons` and `dd/mm/yyyy`."""
    filled = [cell for cell in row.cells if cell]
    has_units = any(map(_UNIT.fullmatch, filled)) and not re.search(r"\d", "".join(filled))
    return has_units or all(map(_HXL_TAG.fullmatch, filled))


def _has_row_names(titles: Row, rows: Sequence[Row]) -> bool:
    """R leaves the column of row names out of the header. They are the row numbers, or the columns' own names."""
    if any(len(row.cells) != len(titles.cells) + 1 for row in rows):
        return False
    names = [row.cells[0] for row in rows]
    return sorted(names) == sorted(titles.cells) or names == [str(i + 1) for i in range(len(rows))]


def _row(line: int, values: Sequence[str]) -> Row:
    cleaned = [value.replace("\u200b", "").replace("\ufeff", "").strip() for value in values]
    cleaned = [c[1:] if c[:1] == "'" and c[1:2] in FORMULA_STARTS else c for c in cleaned]
    cleaned = [
        value if isinstance(value, Exact | Merged) else text for value, text in zip(values, cleaned, strict=True)
    ]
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


def _lines(text: str) -> Iterator[str]:
    """A megabyte at a time, since a list of all the lines would take five times the text's memory."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**20)
        end = len(text) if end < 0 else end
        yield from (line + "\n" for line in text[start:end].split("\n"))
        start = end + 1


def _choose_separator(first_lines: Sequence[str], wanted: set[str]) -> str:
    def fit_with(separator: str) -> tuple[int, float]:
        try:
            rows = [_row(0, values) for values in csv.reader(first_lines, delimiter=separator, skipinitialspace=True)]
        except csv.Error:
            rows = []
        return _fit([row for row in rows if row.cells], wanted)

    separator = max(_SEPARATORS, key=fit_with)
    if not (fit_with(separator)[0] > 0 and fit_with(separator)[1] > 0.5):  # cells are full of spaces, so those go last
        separator = max(separator, " ", key=fit_with)
    if len(wanted) == 1 and fit_with(separator)[1] == 0:
        return "\t"  # one column, whose cells may hold commas or spaces
    return separator


def _split_text(
    text: str, path: Path, wanted: set[str], where: Mapping[Any, Sequence[str]]
) -> tuple[str, list[Row], int]:
    """The separator, the rows that `where` may keep, and how many others were passed over."""
    too_long = InputError(
        f"has more than {MOST_ROWS:,} rows to read. Keep only those that you need, as in 'where: {{country: Niger}}'.",
        Place(str(path)),
    )
    if not where and text.count("\n") > MOST_ROWS:
        raise too_long
    lines = _lines(text)
    first_lines = list(islice(lines, _SAMPLE_ROWS))
    for i, line in enumerate(first_lines):  # a comment must not decide the separator
        if line.startswith("# ") and wanted.isdisjoint(map(column_key, re.split(r"[\t;,|]", line))):
            first_lines[i] = "\n"
    if first_lines and (hint := re.fullmatch(r'"?sep=(.)"?\n', first_lines[0], re.IGNORECASE)):
        first_lines[0], separator = "\n", hint[1]
    else:
        separator = _choose_separator(first_lines, wanted)

    reader = csv.reader(chain(first_lines, lines), delimiter=separator, skipinitialspace=True)
    try:
        rows = [_row(reader.line_num, values) for values in islice(reader, _SAMPLE_ROWS)]
        rows = [row for row in rows if row.cells]
        sieve, kept = _Sieve(rows[_header_position(rows, wanted) :] if rows else [], where), []
        for values in filter(sieve.may_keep, reader):
            kept.append((reader.line_num, values))
            if len(kept) > MOST_ROWS:
                raise too_long
    except csv.Error as error:
        raise InputError(f"cannot be split into cells: {error}.", Place(str(path), reader.line_num)) from None
    rows += [row for row in starmap(_row, kept) if row.cells]
    if text.count('"') % 2 and any("\n" in cell for cell in rows[-1].cells):
        opened_on = rows[-2].line + 1 if len(rows) > 1 else 1
        raise InputError("a quotation mark is never closed.", Place(str(path), opened_on))
    return separator, rows, sieve.passed_over


class _Sieve:
    """Passes over the rows that `where` is sure to drop, before they are cleaned and stored.

    It keeps any row that is odd, and one for each of the first values, so that `Table.where` can suggest a spelling.
    """

    def __init__(self, first_rows: Sequence[Row], where: Mapping[Any, Sequence[str]]) -> None:
        """`first_rows` begin with the header."""
        self._titles = first_rows[0].cells if first_rows else []
        self._tests: list[tuple[int, set[str], dict[str, bool]]] = []  # the column, its values, and those met so far
        self.passed_over = 0
        keys = [column_key(title) for title in self._titles]
        if all(len(row.cells) <= len(keys) for row in first_rows):  # else R's row names may have moved the columns
            for name, values in where.items():
                if keys.count(column_key(name)) == 1:
                    self._tests.append((keys.index(column_key(name)), set(map(fold, values)), {}))

    def may_keep(self, values: list[str]) -> bool:
        width = len(self._titles)
        if len(values) < width or values[0].startswith("#") or any(values[width:]) or not any(values):
            return True
        for column, wanted, is_wanted in self._tests:
            cell = values[column]
            if cell not in is_wanted:
                cleaned = fold("".join(_row(0, [cell]).cells))
                is_wanted[cell] = cleaned in wanted or cleaned == fold(self._titles[column])
                if len(is_wanted) < _SAMPLE_ROWS * 10:
                    return True
            if not is_wanted[cell]:
                self.passed_over += 1
                return False
        return True


def _best_sheet(content: bytes, path: Path, wanted: set[str]) -> list[Row]:
    sheets = {}
    for title, grid in read_sheets(content, path, MOST_MEGABYTES).items():
        if rows := [row for row in starmap(_row, enumerate(grid, start=1)) if row.cells]:
            sheets[title] = rows
    best = max((_fit(rows, wanted)[0] for rows in sheets.values()), default=-1)
    fitting = [title for title, rows in sheets.items() if _fit(rows, wanted)[0] == best]
    if len({str([row.cells for row in sheets[title]]) for title in fitting}) > 1:
        raise InputError(f"the sheets {listed(fitting)} could each be the table. Keep one.", Place(str(path)))
    chosen = sheets[fitting[0]] if fitting else []
    for row in (row for row in chosen if NO_VALUE in row.cells):
        message = "a formula here has no stored value. Open the workbook in a spreadsheet, and save it again."
        raise InputError(message, Place(str(path), row.line))
    return chosen
