"""A table that has been read: its columns by name, and its cells as numbers."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, TypeVar

from sbmlvax.inputs import cells
from sbmlvax.inputs.errors import Findings, InputError, Place, listed, suggest, warn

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
_COUNT = re.compile(r"(^|_)(pop|people|persons|inhabitants|size|doses?|dosi|cases|deaths|count|n)(ulation)?(_|$)")

T = TypeVar("T")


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


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(fold(label)))


class Exact(str):
    """A cell that a workbook holds as a number, so that its point is a decimal point."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    header: Row
    rows: list[Row]
    separator: str
    tags: Sequence[str] = ()  # by column, if a row of HXL tags follows the header
    filtered_out: int = 0  # the rows of the file that a `where` has not kept

    def place(self, row: Row | None = None) -> Place:
        return Place(str(self.path), (row or self.header).line)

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
            raise InputError(f"needs a column {wanted}. Found: {listed(self.header.cells)}.", self.place())
        return position

    def texts(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def number(self, row: Row, column: int) -> float:
        if isinstance(row.cells[column], Exact):
            return float(row.cells[column])
        return self._parse(row, column, lambda cell: cells.parse_number(cell, self._mark_of(column)))

    def numbers(self, column: int) -> list[float]:
        return self._each(lambda row: self.number(row, column))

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
        rows = [row for row in self.rows if fold(row.cells[column]) in kept]
        return replace(self, rows=rows, filtered_out=self.filtered_out + len(self.rows) - len(rows))

    def filtered(self, conditions: Mapping[Any, Sequence[str]]) -> "Table":
        """Column -> the values of the rows to keep."""
        table = self
        for name, wanted in conditions.items():
            table = table.where(name, wanted)
        return table

    def respelt(self, names: Mapping[Any, str]) -> "Table":
        """With each of these names replaced, wherever it fills a cell."""
        if not names:
            return self
        meant = {fold(name): str(other) for name, other in names.items()}
        present = {fold(cell) for row in (self.header, *self.rows) for cell in row.cells}
        if absent := [name for name in names if fold(name) not in present]:
            warn(f"{self.place()}: no row has {listed(absent)}, so that entry under 'names' changes nothing.")
        header, *rows = (
            Row(row.line, [meant.get(fold(cell), cell) for cell in row.cells]) for row in (self.header, *self.rows)
        )
        return replace(self, header=header, rows=rows)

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

    def warn_of_thousands(self, column: int, name: str = "") -> None:
        """Where a column of counts has only figures like 120.500, which are read as decimals."""
        texts = {cell for cell in self.texts(column) if not isinstance(cell, Exact)}
        is_count = _COUNT.search(f"{fold(self.header.cells[column])}_{fold(name)}")
        mark = self._mark_of(column)
        either = {cell for cell in texts if mark and cells.is_either(cell, mark)}
        doubtful = [row for row in self.rows if row.cells[column] in either]
        if is_count and doubtful and not cells.decimal_marks(texts):
            cell = doubtful[0].cells[column]
            warn(
                f"{self.place(doubtful[0])}: column '{self.header.cells[column]}': '{cell}' is read as a "
                f"decimal. If it means {re.sub('[.,]', '', cell)}, drop the thousands marks; if not, add a "
                "fourth decimal."
            )

    def warn_of_unused(
        self, used: Collection[int | None], ours: Mapping[str, str], advice: str = "Rename it to '{ours}'."
    ) -> None:
        """`ours` maps words that a column could go by to the name that would be read."""
        for position, title in enumerate(self.header.cells):
            close = difflib.get_close_matches(fold(title).removesuffix("_date"), ours, n=1, cutoff=0.8)
            if close and position not in used:
                words = advice.format(ours=ours[close[0]], theirs=title)
                warn(f"{self.place()}: the column '{title}' is not used. {words}")

    @cached_property
    def _marks(self) -> dict[int, str | None]:
        return {}

    def _mark_of(self, column: int) -> str | None:
        """The decimal mark that the column's own cells show, or else the table's."""
        if column not in self._marks:
            own = cells.decimal_marks(cell for cell in self.texts(column) if not isinstance(cell, Exact))
            self._marks[column] = own.pop() if len(own) == 1 else self._decimal_mark
        return self._marks[column]

    @cached_property
    def _decimal_mark(self) -> str | None:
        every = {cell for row in self.rows for cell in row.cells if not isinstance(cell, Exact)}
        marks = cells.decimal_marks(every)
        if marks:
            return marks.pop() if len(marks) == 1 else None
        return "." if self.separator in (",", "xlsx") and not any(re.search(r"\d,\d", c) for c in every) else None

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
