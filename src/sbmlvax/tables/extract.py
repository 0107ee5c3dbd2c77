"""The copy of a user's table that a workspace holds: the columns that its keys read, and nothing else of any person."""

import csv
import io
import re
from collections.abc import Collection, Mapping

from sbmlvax.inputs.tables import FORMULA_STARTS, Table
from sbmlvax.tables.ages import age_columns, ages_by_birth, class_columns, unit_column
from sbmlvax.tables.dated_table import DatedTable
from sbmlvax.tables.line_lists import id_column, people_of
from sbmlvax.tables.read import columns_that_say_unknown
from sbmlvax.tables.rows import columns_named


def extract(whole: Table, dated: DatedTable, amounts: Collection[int], *, with_ages: bool) -> str:
    """As CSV, with every row of the `whole` table. Ids become serial numbers, and dates of birth ages in years."""
    keys = dated.keys
    named = columns_named(whole, [*keys.columns.values(), *keys.where, *keys.without, *keys.add_up])
    used = {*named, *dated.columns, *amounts, *(() if keys.line_list else columns_that_say_unknown(whole))}
    if with_ages:
        used.update(age_columns(whole) or (class_columns(whole) if amounts else ()))
    if with_ages and (units := unit_column(whole)) is not None:
        used.add(units)
    columns = {whole.title(column): whole.texts(column) for column in sorted(used)}
    if with_ages and not amounts and not age_columns(whole):
        by_line = {row.line: age for row, age in ages_by_birth(dated).items()}
        columns["age"] = [by_line.get(row.line, "") for row in whole.rows]
    if keys.line_list:
        columns |= _serial_numbers(whole, dated)

    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if whole.separator == ";" else ",", lineterminator="\n")
    writer.writerow(map(_as_text, columns))
    tags = {whole.title(column): whole.tag(column) for column in used}
    if any(tags.get(whole.title(column)) for column in age_columns(whole)):  # the keys say all else that tags do
        writer.writerow(_as_text(tags.get(title, "")) for title in columns)
    writer.writerows(map(_as_text, cells) for cells in zip(*columns.values(), strict=True))
    return text.getvalue()


def _serial_numbers(whole: Table, dated: DatedTable) -> Mapping[str, list[str]]:
    """The same for the rows of one person. They are no plain numbers, which could start again in each place."""
    people, ids = people_of(whole, dated.keys), id_column(whole, dated.keys)
    if ids is None and not people:
        return {}
    serials: dict[object, int] = {}
    numbers = [serials.setdefault(people.get(row, row), len(serials) + 1) for row in whole.rows]
    return {"case_id" if ids is None else whole.title(ids): [f"p{number}" for number in numbers]}


def _as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(FORMULA_STARTS) and not re.fullmatch(r"-[\d.,]*", cell) else cell
