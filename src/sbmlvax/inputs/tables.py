"""A table that has been read: its columns by name, and its cells as numbers."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from sbmlvax.inputs import cells
from sbmlvax.inputs.errors import Findings, InputError, Place, listed, suggest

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
    "source",
    "setting",
    "ages",
)
_TOTAL = re.compile(
    r"(grand_|national_)?(totals?|totale|totaal|gesamt|insgesamt|sum|summe|overall)|all_(ages|regions|groups)|total_.*"
)
_PEOPLE = re.compile(
    r"^(?!.*(million|thousand|millier|densit|\bper\b)).*\b(pop|population|people|persons|\w*habitants)\b"
)
_COUNT = re.compile(r"\b(size|doses?|dosi|cases|deaths|count|n)\b")


@lru_cache(maxsize=2**16)
def fold(name: str) -> str:
    """A name as compared: without letter case or differences of spacing and apostrophe."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).strip().casefold().replace("\u2019", "'"))


def column_key(name: str) -> str:
    return re.sub(r"[_-]", "", fold(name))


def words_of(title: str) -> str:
    """'year week iso' of YearWeekISO, and 'week ending' of week_ending."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    return re.sub(r"[\W_]+", " ", spaced).strip().casefold()


def bare(name: str) -> str:
    """A name without accents, letter case, spaces or punctuation."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", name).casefold() if letter.isalnum())


def names_a_count(title: str) -> bool:
    return bool(_PEOPLE.search(words_of(title)) or _COUNT.search(words_of(title)))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(fold(label)))


class Exact(str):
    """A cell that a workbook holds as a number, so that its point is a decimal point."""

    __slots__ = ()


class Merged(str):
    """A cell that a workbook has merged with the one above it, and that repeats its text."""

    __slots__ = ()


@dataclass(frozen=True, slots=True, eq=False)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    header: Row
    rows: list[Row]
    separator: str
    tags: Sequence[str] = ()  # by column, if a row of HXL tags or of units follows the header
    filtered_out: int = 0  # the rows of the file that a filter has not kept
    counts: frozenset[int] = frozenset()  # the columns that count people, cases or doses

    def place(self, row: Row | None = None) -> Place:
        return Place(str(self.path), (row or self.header).line)

    def title(self, column: int) -> str:
        return self.header.cells[column]

    def tag(self, column: int) -> str:
        return self.tags[column].replace("+", " ") if self.tags else ""

    @property
    def columns(self) -> range:
        return range(len(self.header.cells))

    @property
    def found(self) -> str:
        """For a message that a column is missing. A first row with a date is a record, and may be a patient's."""
        if any(re.search(r"\d[./-]\d\d?[./-]\d", title) for title in self.header.cells):
            return "Its first row should hold the titles."
        return f"Found: {listed(self.header.cells)}."

    def find(self, *names: str) -> int | None:
        """The position of the first of `names` that is a column."""
        for name in names:
            found = [i for i, title in enumerate(self.header.cells) if title == name] or [
                i for i, title in enumerate(self.header.cells) if column_key(title) == column_key(name)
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
            raise InputError(f"needs a column {wanted}. {self.found}", self.place())
        return position

    def texts(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def values(self, column: int) -> list[str]:
        """The column's distinct cells, in the file's order."""
        return list(dict.fromkeys(self.texts(column)))

    def number(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        try:
            if isinstance(cell, Merged) and column in self.counts:
                raise InputError("one number is merged over several rows. Give each row its own.")
            return float(cell) if isinstance(cell, Exact) else cells.parse_number(cell, self._mark_of(column))
        except InputError as error:
            raise InputError(f"column '{self.title(column)}': {error}", self.place(row)) from None

    def numbers(self, column: int) -> list[float]:
        findings, values = Findings(), []
        for row in self.rows:
            with findings.at():
                values.append(self.number(row, column))
        findings.raise_any()
        return values

    def with_counts(self, columns: Iterable[int]) -> "Table":
        """These columns hold whole things, so 120.500 in them is never taken for a decimal."""
        return replace(self, counts=self.counts | set(columns))

    def with_rows(self, rows: list[Row]) -> "Table":
        """The others count as filtered out."""
        return replace(self, rows=rows, filtered_out=self.filtered_out + len(self.rows) - len(rows))

    def holds_numbers(self, column: int) -> bool:
        return any(re.fullmatch(r"[+-]?[\d ]*[.,]?\d+([eE][+-]?\d+)?", cell) for cell in self.texts(column))

    def where(self, name: str, wanted: Sequence[str]) -> "Table":
        """The rows that have one of these values in a column. A value that no row has is an error."""
        column = self.column(name)
        present = {fold(cell) for cell in self.texts(column)}
        for value in wanted:
            if fold(value) not in present:
                advice = suggest(value, dict.fromkeys(self.texts(column)))
                raise InputError(f"no row has '{value}' in the column '{name}'. {advice}", self.place())
        kept = {fold(value) for value in wanted}
        return self.with_rows([row for row in self.rows if fold(row.cells[column]) in kept])

    def filtered(self, conditions: Mapping[Any, Sequence[str]]) -> "Table":
        """Column -> the values of the rows to keep."""
        table = self
        for name, wanted in conditions.items():
            table = table.where(name, wanted)
        return table

    def without_columns(self, columns: Collection[int]) -> "Table":
        kept = [i for i in range(len(self.header.cells)) if i not in columns]
        header, *rows = (Row(row.line, [row.cells[i] for i in kept]) for row in (self.header, *self.rows))
        return replace(self, header=header, rows=rows)

    def total_row(self, labels: int) -> Row | None:
        """The row that is called a total, or whose counts are the sums of the others'."""
        if named := [row for row in self.rows if is_total(row.cells[labels])]:
            return named[0] if len(self.rows) > 2 else None
        for column in range(len(self.header.cells)) if len(self.rows) > 2 else ():
            with suppress(InputError):
                values = self.numbers(column)
                largest = max(values)
                is_count = column != labels and min(values) > 0 and largest >= 100
                is_round = (
                    len(values) == 3 and values in (sorted(values), sorted(values)[::-1]) and largest == 3 * min(values)
                )
                if is_count and not is_round and abs(sum(values) - 2 * largest) <= 1e-4 * largest:
                    return self.rows[values.index(largest)]
        return None

    def refuse_misspelt(self, ours: str, *other_words: str) -> None:
        """An optional column that is there under a slightly different title would go unused."""
        for title in self.header.cells if self.find(ours) is None else ():
            if difflib.get_close_matches(fold(title), [ours, *other_words], n=1, cutoff=0.8):
                raise InputError(
                    f"the column '{title}' is not read. Rename it to '{ours}', or remove it.", self.place()
                )

    @cached_property
    def _marks(self) -> dict[int, str | None]:
        return {}

    def _mark_of(self, column: int) -> str | None:
        """The decimal mark that the column's own cells show, or else the table's. None if nothing settles it."""
        if column not in self._marks:
            written = {cell for cell in self.texts(column) if not isinstance(cell, Exact)}
            shown = cells.decimal_marks(written)
            if len(shown) == 1:
                self._marks[column] = shown.pop()
            elif column in self.counts and not shown:
                self._marks[column] = self._mark_of_counts(column, written)
            else:
                self._marks[column] = self._decimal_mark
        return self._marks[column]

    def _mark_of_counts(self, column: int, written: Collection[str]) -> str | None:
        """In counts such as 1.250 the mark parts thousands, unless they may be a model's own, with three decimals."""
        used = [mark for mark in ".," if any(cells.is_either(cell, mark) for cell in written)]
        if len(used) != 1:
            return None
        has_hundreds = any(cell.isdigit() and len(cell) == 3 for cell in written)
        if used[0] == self._decimal_mark and not has_hundreds and not _PEOPLE.search(words_of(self.title(column))):
            return None
        return "," if used[0] == "." else "."

    @cached_property
    def _decimal_mark(self) -> str | None:
        every = {cell for row in self.rows for cell in row.cells if not isinstance(cell, Exact)}
        marks = cells.decimal_marks(every)
        if marks:
            return marks.pop() if len(marks) == 1 else None
        return "." if self.separator in (",", "xlsx") and not any(re.search(r"\d,\d", c) for c in every) else None
