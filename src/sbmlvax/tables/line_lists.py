"""Tables with a row for each case or dose: how to know one, and how to count each person once."""

import re
from collections.abc import Collection, Hashable, Sequence

from sbmlvax.inputs.errors import Choice, question
from sbmlvax.inputs.tables import Row, Table, fold
from sbmlvax.tables.dated_table import DatedTable
from sbmlvax.tables.keys import DatedKeys
from sbmlvax.tables.series import Cell, LeftOut, is_small_share
from sbmlvax.tables.sums import PLACES, labels_of
from sbmlvax.tables.words import columns_meaning, is_blank, is_personal, means, says


def has_no_amounts(table: Table, known: Collection[int]) -> bool:
    """Whether a table without its column of amounts has none under another title. `known` have another role."""
    if any(means(title, "case_id") and " " in title.replace("_", " ") for title in table.header.cells):
        return True
    for column in (column for column in table.columns if column not in known):
        title, cells = table.title(column), [cell for cell in table.texts(column) if cell]
        is_label = means(title, "age_of_a_row", "case_id", "consignment", "week", "round", *PLACES)
        is_label = is_label or says(title, "code") or is_personal(title) or fold(title) in ("", "year")
        are_numbers = all(re.fullmatch(r"[\d .,]+", cell) and not re.search(r"\..*\.", cell) for cell in cells)
        if not is_label and cells and are_numbers and cells != [str(i + 1) for i in range(len(cells))]:
            return False
    return True


def id_column(table: Table, keys: DatedKeys) -> int | None:
    """Of several, the one that tells the most rows apart."""
    if theirs := keys.own_name("id"):
        return table.column(theirs)
    return max(columns_meaning(table, "case_id"), key=lambda column: len(table.values(column)), default=None)


def people_of(table: Table, keys: DatedKeys) -> dict[Row, Hashable]:
    """Who each row is about, for the rows that tell.

    An id that is a plain number may start again in each place, so it goes with the place, the age and the sex.
    Without an id, rows that have a person's name and are alike in every cell are one person.
    """
    ids = id_column(table, keys)
    if ids is None:
        names = [column for column in table.columns if says(table.title(column), "persons_name")]
        telling = [column for column in names if len(table.values(column)) > len(table.rows) / 2]
        return {row: tuple(row.cells) for row in table.rows if any(row.cells[column] for column in telling)}
    if table.title(ids) in keys.add_up:
        return {}
    beside = columns_meaning(table, "people", *PLACES)
    people: dict[Row, Hashable] = {}
    for row in table.rows:
        if row.cells[ids].isdigit():
            people[row] = tuple(fold(row.cells[column]) for column in (ids, *beside))
        elif not is_blank(row.cells[ids]):
            people[row] = fold(row.cells[ids])
    return people


def once_each(dated: DatedTable, cells: Sequence[Cell], *, in_each_group: bool) -> tuple[list[Cell], LeftOut]:
    """A person's first row counts. Many later ones that differ from it may be other people, and are refused.

    A person may stand once `in_each_group`, as for a first dose and a second.
    """
    table, moments, people = dated.table, dated.starts.moments, people_of(dated.table, dated.keys)
    of_a_person = columns_meaning(table, "people")

    def traits(cell: Cell) -> Hashable:
        return cell.group, moments[cell.row], labels_of(cell, of_a_person)

    firsts: dict[Hashable, Cell] = {}
    kept, repeats, unlike = [], [], []
    for cell in cells:
        person = people.get(cell.row, cell.row)
        first = firsts.setdefault((person, cell.group) if in_each_group else person, cell)
        if first.row is cell.row:
            kept.append(cell)
            continue
        repeats.append(cell)
        if traits(first) != traits(cell):
            unlike.append(cell)
    ids = id_column(table, dated.keys)
    if ids is not None and not is_small_share(unlike, cells):
        raise question(
            f"{len(unlike):,} row(s) repeat the '{table.title(ids)}' of an earlier one, but differ from it. If "
            "they are the same people, keep one row of each.",
            table.place(unlike[0].row),
            Choice("add_up", (table.title(ids),), "every row counts"),
        )
    return kept, LeftOut.of_cells("repeats of an earlier row's person", repeats)
