"""Prints columns.md from the schema of the results. `make schemas` runs it."""

from sbmlvax.inputs.result_schema import RESULT_TABLES, columns_of

OPENING = """\
# The columns of the result tables

This page is made from the schema, and [Results](results.md) explains it. In a study with dates, a table of periods also
has `start_date` and `end_date`, their first and last days, and a table of times has `date`.
"""


def entry(table: str) -> str:
    columns = ", ".join(columns_of(table))
    parts = [f"- **{table}.csv**", f"`{columns}`." if columns else "", RESULT_TABLES[table].get("about", "")]
    return " ".join(filter(None, parts))


def page() -> str:
    return "\n".join([OPENING, *map(entry, RESULT_TABLES)])


if __name__ == "__main__":
    print(page())
