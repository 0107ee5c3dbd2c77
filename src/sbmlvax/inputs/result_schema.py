"""The columns of the result tables. Their writers and the manual take them from one file."""

import tomllib
from importlib.resources import files

RESULT_TABLES: dict[str, dict[str, str]] = tomllib.loads((files(__package__) / "result_schema.toml").read_text("utf-8"))


def columns_of(table: str) -> list[str]:
    return RESULT_TABLES[table]["columns"].split()
