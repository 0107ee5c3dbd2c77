"""From a column of names to the levels of an axis, such as places. A name that is none of them stops the run."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from sbmlvax.inputs.errors import Choice, listed, question
from sbmlvax.inputs.tables import Row, Table, bare, fold, is_total
from sbmlvax.tables.dated_table import DatedTable
from sbmlvax.tables.keys import DatedKeys
from sbmlvax.tables.rows import BLANK, filters_on, find_column
from sbmlvax.tables.series import Cell, is_small_share
from sbmlvax.tables.words import is_blank, is_whole

LIKENESS = 0.78  # of two spellings of one name, by difflib: one wrong letter in five


def with_parent(name: str, parent: str) -> str:
    """The level of a place that has a namesake."""
    return f"{name} ({parent})"


def levels_of_rows(table: Table, keys: DatedKeys, column: int, levels: Sequence[str]) -> dict[Row, str]:
    """Of the rows that name one, in any letter case, and for a name in letters with any accents and punctuation."""
    known = _unique({level: bare(level) for level in levels if bare(level).isalpha()})
    known |= _unique({level: fold(level) for level in levels}) | {level: level for level in levels}
    known |= {str(code): known[name] for code, name in keys.names.items() if code.isdigit() and name in known}
    parent = find_column(table, keys, "parent") if keys.own_name("parent") else None

    def level_of(name: str) -> str | None:
        return known.get(name) or known.get(fold(name)) or (known.get(bare(name)) if bare(name).isalpha() else None)

    found: dict[Row, str] = {}
    parents: dict[str, set[str]] = defaultdict(set)
    for row in table.rows:
        name = row.cells[column]
        within = "" if parent is None or is_blank(row.cells[parent]) else row.cells[parent]
        if level := (within and level_of(with_parent(name, within))) or level_of(name):
            found[row] = level
            parents[level] |= {bare(within)} - {""}
    namesakes = [level for level, of_level in parents.items() if len(of_level) > 1]
    if namesakes and parent is not None and table.title(parent) not in keys.add_up:
        same = Choice("add_up", (table.title(parent),), "it is one place")
        message = f"{listed(namesakes, 4)} stands under more than one '{table.title(parent)}', and may be two places."
        raise question(message, table.place(), *filters_on(table, parent), same)
    return found


def _unique(spellings: Mapping[str, str]) -> dict[str, str]:
    """Spelling -> level, unless two levels have one spelling."""
    inverse = {spelling: level for level, spelling in spellings.items()}
    return inverse if len(inverse) == len(spellings) else {}


def rows_of_totals(dated: DatedTable, column: int, named: Collection[Row]) -> set[Row]:
    """The rows for all groups together that have no date, or stand beside their parts. `named` have a level."""
    moments, totals = dated.starts.moments, set()
    for row in (row for row in dated.table.rows if row not in named):
        if is_whole(row.cells[column]) or (is_blank(row.cells[column]) and any(map(is_total, row.cells))):
            totals.add(row)
    with_parts = {None, *(when for row, when in moments.items() if row not in totals)}
    return {row for row in totals if moments.get(row) in with_parts}


def close_levels(name: str, levels: Iterable[str]) -> list[str]:
    """Those that it may be a misspelling of, or that it holds, the likeliest first."""
    by_bare = {bare(level): level for level in levels}
    close = difflib.get_close_matches(bare(name), by_bare, n=3, cutoff=LIKENESS)
    within = [key for key in by_bare if min(len(key), len(bare(name))) > 3 and (key in bare(name) or bare(name) in key)]
    return [by_bare[key] for key in dict.fromkeys([*close, *within[:3]])]


def refuse_strangers(
    table: Table, column: int, strangers: Sequence[Cell], every: Sequence[Cell], has_rows: Mapping[str, bool]
) -> None:
    """Only a small share may be left out, and none that could belong to a level. `has_rows` is by level."""
    title = table.title(column)
    firsts = {cell.row.cells[column] or BLANK: cell.row for cell in reversed(strangers) if cell.amount}
    for name, row in firsts.items():
        if name != BLANK and (close := close_levels(name, has_rows)):
            choices = [Choice(f"names.{name}", level) for level in close]
            left_out = Choice(f"without.{title}", (name,), "it is not in the study")
            raise question(f"'{name}' may be {' or '.join(close)}.", table.place(row), *choices, left_out)
    if firsts and not is_small_share(strangers, every):
        names, silent = tuple(reversed(firsts)), [level for level in has_rows if not has_rows[level]]
        raise question(
            f"the study has no {listed(names, 6)}, which stands under '{title}'.",
            table.place(firsts[names[0]]),
            Choice(f"without.{title}", names, "those rows do not count"),
            *(Choice(f"names.{names[0]}", level) for level in silent[:3] if names[0] != BLANK),
        )
