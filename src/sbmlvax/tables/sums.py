"""Rows of one group and time that the model does not tell apart, such as those by age or sex: may they be added?

Parts of one count may. But cases and deaths under a column `indicator`, a total beside its parts, and a row that was
pasted twice look just the same, so whatever is not known to be a part is told.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from itertools import pairwise

from sbmlvax.inputs.errors import InputError, listed, warn
from sbmlvax.inputs.tables import Row, Table, fold, is_total, words_of
from sbmlvax.tables.keys import DatedKeys

SMALL_COUNT = 5  # up to this, counts are often 0 or equal by chance
_PARTS = re.compile(
    r"\b(ages?|agegroup|tranche|sexe?|gender|genre|id|uid|code|facility|site|centre|center|clinic|hospital|team|"
    r"village|ward|town|city|commune|aire|area|zone|district|county|province|region|state|adm\w*|"
    r"vaccine|product|supplier|manufacturer|lot|batch|phase|round)\b"
)
_NUMBERED_PARTS = re.compile(r"\b(id|uid|code)$|^(ages?|site|team|ward|zone|district|county|province|region)$")
_ONE_PERSON = re.compile(r"(case|patient|person) (id|uid)")
_WHOLE = ("all", "both", "tous", "toutes", "ensemble", "both_sexes", "national")


def is_whole(label: str) -> bool:
    """Whether it names the sum of the other levels."""
    return is_total(label) or fold(label) in _WHOLE


def looks_like_line_list(table: Table, known: Collection[int]) -> bool:
    """Whether a table without a column of amounts has none under another name. `known` are those of time and group."""
    if any(_ONE_PERSON.fullmatch(words_of(title)) for title in table.header.cells):
        return True
    for column, title in enumerate(table.header.cells):
        is_known = column in known or _PARTS.search(words_of(title)) or words_of(title) in ("", "year", "week")
        cells = [cell for cell in table.texts(column) if cell]
        are_numbers = all(re.fullmatch(r"[\d .,]+", cell) and not re.search(r"\..*\.", cell) for cell in cells)
        if not is_known and cells and are_numbers and cells != [str(i + 1) for i in range(len(cells))]:
            return False
    return True


def _holds_only_numbers(table: Table, column: int) -> bool:
    return all(re.fullmatch(r"[\d .,+-]*", cell) for cell in set(table.texts(column)))


def _names_parts(table: Table, column: int) -> bool:
    """Numbers under a title such as `in_hospital` or `district_population` are measures, and no labels."""
    title = words_of(table.header.cells[column])
    return bool((_NUMBERED_PARTS if _holds_only_numbers(table, column) else _PARTS).search(title))


def parts_side_by_side(table: Table, ends: Mapping[Hashable, Mapping[int, float]], known: Collection[int]) -> list[int]:
    """The columns, such as a district, whose labels each have a series of their own at the same time as the others'.

    `ends` has each group's lines with their times. A phase or a lot, whose labels follow one another, is none.
    """
    rows, found = {row.line: row for row in table.rows}, []
    for column in range(len(table.header.cells)):
        if column in known or not _names_parts(table, column):
            continue
        for own in ends.values():
            times = defaultdict(list)
            for line, time in own.items():
                times[fold(rows[line].cells[column])].append(time)
            lives = sorted((min(each), max(each)) for each in times.values() if min(each) < max(each))
            if any(later[0] < earlier[1] for earlier, later in pairwise(lives)):
                found.append(column)
                break
    return found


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
            is_a_measure = not _PARTS.search(words_of(title)) and _holds_only_numbers(table, column)
            if column not in known and differs and not is_a_measure:
                self.columns.append(column)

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

    def warn_of_unnamed_totals(self, keys: DatedKeys, amount: Callable[[Row], float]) -> None:
        """A row that is the sum of two or more others on every date, whatever it is called."""
        confirmed = [self._table.column(name) for name in keys.add_up]
        for column in (column for column in self.columns if column not in confirmed):
            as_sum, otherwise = dict[str, Row](), set[str]()
            for rows in self._sets:
                whole = sum(map(amount, rows))
                for row in rows:
                    if 2 * amount(row) != whole:
                        otherwise.add(row.cells[column])
                    elif sum(amount(own) > 0 for own in rows) > 2 and amount(row) > SMALL_COUNT:
                        as_sum.setdefault(row.cells[column], row)
            title = self._table.header.cells[column]
            for label in (label for label in as_sum if label not in otherwise and not is_whole(label)):
                warn(
                    f"{self._table.place(as_sum[label])}: on each date the row of '{label}' equals the sum of the "
                    f"others, and is added to them; 'add_up: [{title}]' confirms that. If it is their total, choose "
                    "the rows with 'where'."
                )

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
