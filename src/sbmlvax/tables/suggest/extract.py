"""The copy of a user's table that a workspace holds: only the columns that its keys name, and the ages."""

import csv
import io
import re
from collections.abc import Collection

from sbmlvax.inputs.tables import FORMULA_STARTS
from sbmlvax.tables.ages import age_columns, ages_by_birth, class_columns, unit_column
from sbmlvax.tables.line_lists import id_column
from sbmlvax.tables.read import columns_that_say_unknown
from sbmlvax.tables.rows import columns_named
from sbmlvax.tables.suggest.reports import Report

_NO_AGE = re.compile(r".*\d{4}|\D*$|.{25}")  # such as a date, a phone number or a name in the column of ages


def extract(report: Report, amounts: Collection[int], *, with_ages: bool) -> str:
    """As CSV. Of a line list it has only the rows that count, with serial numbers for ids and ages for birth dates."""
    whole, keys = report.draft.whole, report.draft.as_filter()
    dated, series = report.dated, report.series
    used = {*columns_named(whole, [*keys.columns.values(), *keys.where, *keys.without, *keys.add_up]), *dated.columns}
    if series.is_line_list:
        lines = {row.line for row in series.rows}
        whole = whole.with_rows([row for row in whole.rows if row.line in lines])
    else:
        used.update(columns_that_say_unknown(whole))
    ages = age_columns(whole) if with_ages else []
    if with_ages:
        used.update(ages or (class_columns(whole, min(amounts)) if amounts else ()))
    if with_ages and (units := unit_column(whole)) is not None:
        used.add(units)
    columns = {whole.title(column): whole.texts(column) for column in sorted({*used, *amounts})}

    if series.is_line_list:
        for title in map(whole.title, ages):
            columns[title] = ["" if _NO_AGE.match(cell) else cell for cell in columns[title]]
        if with_ages and not ages and not amounts:
            by_line = {row.line: age for row, age in ages_by_birth(dated).items()}
            columns["age"] = [by_line.get(row.line, "") for row in whole.rows]
        if (ids := id_column(whole, keys)) in used and ids is not None:
            columns[whole.title(ids)] = [f"p{number}" for number in range(1, len(whole.rows) + 1)]

    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if whole.separator == ";" else ",", lineterminator="\n")
    writer.writerow(map(_as_text, columns))
    if any(map(whole.tag, ages)):  # a row of units. The keys say all else that tags do
        writer.writerow(_as_text(whole.tags[whole.column(title)]) for title in columns)
    writer.writerows(map(_as_text, cells) for cells in zip(*columns.values(), strict=True))
    return text.getvalue()


def _as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(FORMULA_STARTS) and not re.fullmatch(r"-[\d.,]*", cell) else cell
