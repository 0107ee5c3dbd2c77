"""The closed rule: rows that share a group and a time are added only over columns that are known to hold parts.

Cases and deaths under a column `indicator`, a namesake in another province, a total beside its parts and a row that
was pasted twice all look like parts. So a column counts as one only by `add_up`, or by a title such as sex or facility.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from sbmlvax.inputs.errors import Choice, listed, question
from sbmlvax.inputs.tables import Table, fold
from sbmlvax.model.bands import band_of, bands_of
from sbmlvax.tables.keys import DatedKeys
from sbmlvax.tables.rows import which_rows
from sbmlvax.tables.series import Cell, total_of
from sbmlvax.tables.words import age_in_english, columns_meaning, is_whole, means

SMALL_COUNT = 5  # up to this, counts are often 0 or equal by chance
PLACES = ("country", "province", "district", "village", "facility")
Alike = list[Cell]
"""Cells of one group and time."""


def columns_of_parts(table: Table, keys: DatedKeys, known: Collection[int], labels: Collection[int]) -> list[int]:
    """`known` are the columns that have a role, and `labels` those of them that name a row's group.

    Only places that are narrower than the groups' own are parts. A wider one would tell namesakes apart.
    """
    titles = [table.title(column) for column in labels if not means(table.title(column), "people")]
    narrowest = max(map(_rank_of_place, titles), default=-1)
    usual = columns_meaning(table, "people", "consignment", *PLACES[narrowest + 1 :])
    return [column for column in dict.fromkeys([*map(table.column, keys.add_up), *usual]) if column not in known]


def _rank_of_place(title: str) -> int:
    """A title that we do not know may be that of any places below the provinces."""
    return next((rank for rank, place in enumerate(PLACES) if means(title, place)), PLACES.index("province"))


def labels_of(cell: Cell, columns: Iterable[int]) -> tuple[str, ...]:
    return tuple(fold(cell.row.cells[column]) for column in columns)


def differing(sets: Sequence[Alike], columns: Iterable[int]) -> list[int]:
    return [column for column in columns if any(len({labels_of(c, [column]) for c in cells}) > 1 for cells in sets)]


def named_totals(sets: Sequence[Alike], columns: Iterable[int]) -> list[Cell]:
    """The cells that are called a total, and stand beside their parts."""
    found = []
    for column in differing(sets, columns):
        for cells in sets:
            wholes = [cell for cell in cells if is_whole(cell.row.cells[column])]
            found += wholes if len(wholes) < len(cells) else []
    return found


def unnamed_totals(table: Table, keys: DatedKeys, sets: Sequence[Alike], parts: Iterable[int]) -> list[Cell]:
    """The cells of a label that is the sum of two or more others wherever it stands. Once may be chance."""
    found = []
    for column in parts:
        by_label, proofs, others = defaultdict(list), defaultdict(list), set()
        for cells in sets:
            whole, filled = total_of(cells), sum(cell.amount > 0 for cell in cells)
            for cell in cells:
                label = cell.row.cells[column]
                by_label[label].append(cell)
                if not math.isclose(2 * cell.amount, whole):
                    others.add(label)
                elif filled > 2 and cell.amount > SMALL_COUNT:
                    proofs[label].append(cell)
        title = table.title(column)
        for label in proofs.keys() - others:
            if len(proofs[label]) > 1:
                found += by_label[label]
            elif title not in keys.add_up:
                raise question(
                    f"the row of '{label}' equals the sum of the others.",
                    table.place(proofs[label][0].row),
                    Choice(f"without.{title}", (label,), "it is their total"),
                    Choice("add_up", (title,), "that is chance"),
                )
    return found


def refuse_other_differences(table: Table, sets: Sequence[Alike], parts: Sequence[int], known: Collection[int]) -> None:
    """Refuse rows that the `parts` do not tell apart, and name the column that does."""
    twins = _twins(sets, parts)
    if not twins:
        _refuse_overlapping_ages(table, sets, parts)
        return
    most_alike = max(map(len, sets))
    categories = []
    for column in differing(sets, (column for column in table.columns if column not in (*known, *parts))):
        is_numeric = holds_only_numbers(table, column)
        if not is_numeric or (len(twins) > 2 and len(table.values(column)) <= most_alike):  # else it is a measure
            categories.append((len(_twins(sets, [*parts, column])), is_numeric, len(table.values(column)), column))
    if categories:
        raise which_rows(table, min(categories)[-1])
    raise question(
        "this row has the date and group of an earlier one. If it repeats or corrects that row, keep one.",
        table.place(twins[0].row),
        Choice("line_list", "true", "such rows add up"),
    )


def _twins(sets: Sequence[Alike], columns: Sequence[int]) -> list[Cell]:
    """The cells that these columns do not tell from an earlier one of their set."""
    twins = []
    for cells in sets:
        firsts = {labels_of(cell, columns): cell for cell in reversed(cells)}
        twins += [cell for cell in cells if firsts[labels_of(cell, columns)] is not cell]
    return twins


def _refuse_overlapping_ages(table: Table, sets: Sequence[Alike], parts: Sequence[int]) -> None:
    """As under 5 and under 15 would, one would count its children again."""
    for column in (column for column in parts if means(table.title(column), "people")):
        for labels in {frozenset(cell.row.cells[column] for cell in cells) for cells in sets}:
            ages = sorted(label for label in labels if band_of(age_in_english(label)))
            if ages and bands_of(list(set(map(age_in_english, ages)))) is None:
                title = table.title(column)
                choices = [Choice(f"without.{title}", (label,)) for label in ages]
                raise question(f"the ages {listed(ages)} under '{title}' overlap.", table.place(), *choices)


def holds_only_numbers(table: Table, column: int) -> bool:
    return all(re.fullmatch(r"[\d .,+-]*", cell) for cell in table.values(column))
