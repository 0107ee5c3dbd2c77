"""Opening a table by its keys: which rows count, and which column has which role."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from sbmlvax.inputs.dates import parse_days
from sbmlvax.inputs.errors import Choice, InputError, listed, question, suggest
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Exact, Row, Table, fold
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.tables.keys import DatedKeys
from sbmlvax.tables.words import TITLES, is_blank, is_personal, is_whole, means, says

BLANK = "blank"  # stands for an empty cell in a filter
PLUS = " + "
MOST_CHOICES = 8


def open_table(file: Text, keys: DatedKeys, ours: Sequence[str], expect: Sequence[str] = ()) -> Table:
    """`ours` are the roles that `columns` may name, beside those of any table. `expect` are other likely titles."""
    known = ("date", "start", "end", "year", "id", "parent", *ours)
    for key in keys.columns:
        if fold(key) not in map(fold, known):
            raise InputError(f"columns: '{key}' has no meaning here. {suggest(key, known)}", key.place)
    titles = [*TITLES["date"], *TITLES["start"], *TITLES["end"], *ours, *keys.columns.values(), *expect]
    # The rows that a `where` alone drops never take up memory. With a `without` the filter is closed, and sees all.
    table = read_table(locate(file), titles, where={c: v for c, v in keys.where.items() if c not in keys.without})
    table = chosen_rows(one_period_to_a_row(table), keys)
    for title in titles:
        table = with_sum(table, title) if PLUS in title else table
    return table


def one_period_to_a_row(table: Table) -> Table:
    """A table with a column for each week or month gets the columns `period` and `value` in their place."""
    periods = [column for column in table.columns if is_period(table.title(column))]
    if len(periods) < 2 or not all(map(table.holds_numbers, periods[:2])):
        return table
    others = [column for column in table.columns if column not in periods and not is_whole(table.title(column))]
    header = Row(table.header.line, [*map(table.title, others), "period", "value"])
    rows = []
    for row in table.rows:
        labels = [row.cells[column] for column in others]
        rows += [Row(row.line, [*labels, table.title(column), row.cells[column]]) for column in periods]
    return replace(table, header=header, rows=rows, tags=())


def is_period(text: str) -> bool:
    for day_first in (True, False):
        with suppress(InputError):
            return bool(parse_days(text, day_first))
    return False


def label_of(cell: str) -> str:
    """A cell as filters compare it."""
    return BLANK if is_blank(cell) else fold(cell)


def chosen_rows(table: Table, keys: DatedKeys) -> Table:
    """Those that `where` and `without` leave, with the `names` respelt. A number is respelt only as a place's code."""
    for title in dict.fromkeys([*keys.where, *keys.without]):
        column = table.column(title)
        kept = set(map(label_of, keys.where.get(title, ())))
        dropped = set(map(label_of, keys.without.get(title, ())))
        if title not in keys.where:
            kept = set(map(label_of, table.values(column))) - dropped
        elif title in keys.without:
            kept |= _new_values_kept(table, column, kept | dropped)
        table = table.with_rows([row for row in table.rows if label_of(row.cells[column]) in kept])
        if not table.rows:
            raise InputError(f"the filter on '{title}' leaves no row. Check its values.", table.place())
    meant = {fold(name): str(other) for name, other in keys.names.items() if not name.isdigit()}
    if not meant:
        return table
    header, *rows = (Row(row.line, [meant.get(fold(c), c) for c in row.cells]) for row in (table.header, *table.rows))
    return replace(table, header=header, rows=rows)


def _new_values_kept(table: Table, column: int, listed_values: Collection[str]) -> set[str]:
    """A value that a closed filter does not list stops the run, unless it is a class of cases that we know."""
    title, kept = table.title(column), set()
    is_classification = means(title, "classification")
    for value in table.values(column):
        if label_of(value) in listed_values or (is_classification and says(value, "discarded")):
            continue
        if not (is_classification and is_a_case(value)):
            shown = value or BLANK
            raise question(
                f"nothing says whether the rows with '{shown}' under '{title}' count.",
                table.place(next(row for row in table.rows if row.cells[column] == value)),
                Choice(f"where.{title}", (shown,), "they do"),
                Choice(f"without.{title}", (shown,), "they do not"),
            )
        kept.add(label_of(value))
    return kept


def is_a_case(classification: str) -> bool:
    return is_blank(classification) or (says(classification, "a_case") and not says(classification, "discarded"))


def find_column(table: Table, keys: DatedKeys, ours: str) -> int | None:
    """The column that the study names for a role, or else the first with the role's name or a usual title."""
    if theirs := keys.own_name(ours):
        return table.column(theirs)
    found = table.find(ours, *TITLES.get(ours, ()))
    return None if found in columns_named(table, keys.columns.values()) else found


def columns_named(table: Table, titles: Iterable[str]) -> list[int]:
    return [column for title in titles if (column := table.find(title)) is not None]


def refuse_mixed_kinds(table: Table, keys: DatedKeys, known: Collection[int], not_done: Sequence[str]) -> None:
    """Other diseases, discarded cases and cancelled campaigns need a filter, even where their rows share no key.

    `not_done` are the meanings of a status whose rows do not count. `known` are the columns that have a role.
    """
    settled = {*known, *columns_named(table, [*keys.where, *keys.without, *keys.add_up])}
    is_classified = any(means(table.title(column), "classification") for column in settled)
    for column in sorted(set(table.columns) - settled, key=table.holds_numbers):  # names before their codes
        title = table.title(column)
        if means(title, "disease", "indicator") and len(set(map(label_of, table.values(column))) - {BLANK}) > 1:
            raise which_rows(table, column)
        is_status = means(title, "classification", "status") and not is_classified
        if is_status and (unwanted := tuple(value for value in table.values(column) if is_not_done(value, not_done))):
            raise question(
                f"some rows are {listed(unwanted)} under '{title}'.",
                table.place(),
                Choice(f"without.{title}", unwanted, "those do not count"),
                Choice("add_up", (title,), "all count"),
            )


def is_not_done(status: str, meanings: Sequence[str]) -> bool:
    return says(status, *meanings) and not says(status, "done")


def which_rows(table: Table, column: int) -> InputError:
    """The question that a column without a role raises."""
    title = table.title(column)
    if is_personal(title):
        message = f"rows of one date and group differ in '{title}'. If one corrects the other, keep one."
        return question(message, table.place(), Choice("line_list", "true", "such rows add up"))
    message = f"rows differ in '{title}', and nothing says which count. Choose them with 'where', or add them up."
    return question(
        message, table.place(), *filters_on(table, column), Choice("add_up", (title,), "they are parts of one count")
    )


def filters_on(table: Table, column: int) -> list[Choice]:
    """One for each of its values. There are none unless those are plainly categories, and so may be quoted."""
    title, values = table.title(column), [value or BLANK for value in table.values(column)]
    is_category = len(table.rows) >= 2 * len(values) or means(title, "disease", "indicator", "province")
    return [
        Choice(f"where.{title}", value) for value in values[:MOST_CHOICES] if is_category and not is_personal(title)
    ]


def with_sum(table: Table, title: str) -> Table:
    """With a column of this title, if that is a sum of others, such as 'cases_male + cases_female'."""
    parts = columns_named(table, title.split(PLUS))
    if table.find(title) is not None or len(parts) != title.count(PLUS) + 1:
        return table
    table, rows = table.with_counts(parts), []
    for row in table.rows:
        is_known = not all(is_blank(row.cells[part]) for part in parts)
        rows.append(Row(row.line, [*row.cells, Exact(sum(table.number(row, p) for p in parts)) if is_known else ""]))
    tags = [*table.tags, ""] if table.tags else ()
    return replace(table, header=Row(table.header.line, [*table.header.cells, title]), rows=rows, tags=tags)
