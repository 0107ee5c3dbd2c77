"""Rows of one group and time that the model does not tell apart, such as those by age or sex: may they be added?

Parts of one count may. But cases and deaths under a column `indicator`, a total beside its parts, and a row that was
pasted twice look just the same, so whatever is not known to be a part is told.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence

from sbmlvax.inputs.errors import InputError, listed, warn
from sbmlvax.inputs.tables import Row, Table, fold, is_total, words_of
from sbmlvax.study.series.keys import DatedKeys

_PARTS = re.compile(
    r"\b(ages?|agegroup|tranche|sexe?|gender|genre|id|uid|code|facility|site|centre|center|clinic|hospital|team|"
    r"village|ward|town|city|commune|aire|area|zone|district|county|province|region|state|adm\w*|"
    r"vaccine|product|supplier|manufacturer|lot|batch|phase|round)\b"
)
_WHOLE = ("all", "both", "tous", "toutes", "ensemble", "both_sexes", "national")


def is_whole(label: str) -> bool:
    """Whether it names the sum of the other levels."""
    return is_total(label) or fold(label) in _WHOLE


def looks_like_line_list(table: Table, known: Collection[int]) -> bool:
    """Whether a table without a column of amounts has none under another name. `known` are those of time and group."""
    for column, title in enumerate(table.header.cells):
        is_known = column in known or _PARTS.search(words_of(title)) or words_of(title) in ("", "year", "week")
        cells = [cell for cell in table.texts(column) if cell]
        are_numbers = all(re.fullmatch(r"[\d .,]+", cell) and not re.search(r"\..*\.", cell) for cell in cells)
        if not is_known and cells and are_numbers and cells != [str(i + 1) for i in range(len(cells))]:
            return False
    return True


class Repeats:
    """The sets of rows that share a group and an interval, and the columns that tell those rows apart."""

    def __init__(self, table: Table, cells: Iterable[tuple[Hashable, Row]], known: Collection[int]) -> None:
        """`cells` has each row under its group and interval. `known` are the columns of those and of the amounts."""
        self._table = table
        together = defaultdict(list)
        for key, row in cells:
            together[key].append(row)
        self._sets = [rows for rows in together.values() if len(rows) > 1]
        self.columns: list[int] = []
        for column, title in enumerate(table.header.cells):
            differs = any(len({fold(row.cells[column]) for row in rows}) > 1 for rows in self._sets)
            is_a_measure = not _PARTS.search(words_of(title)) and self._holds_only_numbers(column)
            if column not in known and differs and not is_a_measure:
                self.columns.append(column)
        self.has_parts = bool(self._sets)

    def _holds_only_numbers(self, column: int) -> bool:
        return all(re.fullmatch(r"[\d .,+-]*", cell) for cell in set(self._table.texts(column)))

    def titles(self, columns: Iterable[int]) -> str:
        return listed(self._table.header.cells[column] for column in columns)

    def totals(self) -> list[Row]:
        """The rows that are called a total and stand beside their parts."""
        found = []
        for rows in self._sets:
            wholes = [row for row in rows if any(is_whole(row.cells[column]) for column in self.columns)]
            if len(wholes) < len(rows):
                found += wholes
        return found

    def _first_alike(self, columns: Sequence[int]) -> Row | None:
        """The first row that these columns do not tell from an earlier one of its set."""
        for rows in self._sets:
            seen = set()
            for row in rows:
                labels = tuple(fold(row.cells[column]) for column in columns)
                if labels in seen:
                    return row
                seen.add(labels)
        return None

    def check(self, keys: DatedKeys, *, refuses_twins: bool) -> None:
        """Warn of a sum over a column that may not hold parts. Rows that no column tells apart may be refused."""
        table = self._table
        parts = [table.column(name) for name in keys.add_up]
        parts += [column for column in self.columns if _PARTS.search(words_of(table.header.cells[column]))]
        if self._first_alike(parts) is None:
            return
        if twin := self._first_alike([*parts, *self.columns]):
            message = (
                "this row has the date and group of an earlier one. If it repeats or corrects that row, keep one. If "
                "such rows add up, add 'line_list: true'."
            )
            if refuses_twins:
                raise InputError(message, table.place(twin))
            warn(f"{table.place(twin)}: {message} They are added for now.")
            return
        column = next(column for column in self.columns if column not in parts)
        title, values = table.header.cells[column], list(dict.fromkeys(table.texts(column)))
        warn(
            f"{table.place()}: rows that differ only in '{title}' ({listed(values, 4)}) are added up; "
            f"'add_up: [{title}]' confirms that. If only some count, choose them, as in "
            f"'where: {{{title}: {values[0]}}}'."
        )
