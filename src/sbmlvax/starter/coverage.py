"""Routine coverage by month of age, from the user's one number or table by year."""

from pathlib import Path

import numpy as np

from sbmlvax.inputs.cells import is_missing, parse_number
from sbmlvax.inputs.errors import InputError, listed
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Table, bare
from sbmlvax.model.expr import Array
from sbmlvax.starter.columns import choose, columns_like, with_numbers
from sbmlvax.starter.country import AGES, Country

AGE_AT_DOSE = 0.75  # years


def coverage_by_age(given: str, country: Country, notes: list[str]) -> Array:
    """Each age has the coverage of the year in which it was nine months old, or of the nearest year that is known."""
    if Path(given).is_file():
        years, values = _by_year(read_table(Path(given), ("year", "annee", "coverage")), country, notes)
    else:
        try:
            years, values = np.zeros(1), np.array([parse_number(given.removesuffix("%").replace(",", "."), ".")])
        except InputError:
            raise InputError(
                f"--coverage {given}: there is no such file. Give a table by year, or a part such as 0.8."
            ) from None
    if given.endswith("%") or values.max() > 2:
        values = values / 100
    if not ((values >= 0) & (values <= 1.5)).all() or (len(values) == 1 and values[0] > 1):
        raise InputError(f"--coverage {given}: a coverage lies between 0 and 1, or 0 and 100%.")
    return np.minimum(1, np.interp(country.year + 0.5 - (AGES - AGE_AT_DOSE), years + 0.5, values))


def _by_year(table: Table, country: Country, notes: list[str]) -> tuple[Array, Array]:
    year = choose(table, with_numbers(table, columns_like(table, (r"\b(year|annee)\b",))), "the year", notes)
    numeric = with_numbers(table, columns_like(table, (r"cover|couvert|mcv ?1?\b|\bvar\b|percent", ""), r"mcv ?2"))
    value = choose(table, [column for column in numeric if column != year], "the coverage", notes)
    if year is None or value is None:
        raise InputError(f"needs the columns year and coverage. Found: {listed(table.header.cells)}.", table.place())
    names = {bare(country.code), bare(country.name)}
    rows = [row for row in table.rows if not is_missing(row.cells[value])]
    if own := [row for row in rows if names & set(map(bare, row.cells))]:
        rows = own
    elif columns_like(table, (r"country|pays|\biso",)):
        raise InputError(f"has no row for {country.name} or {country.code}.", table.place())
    by_year = {table.number(row, year): table.number(row, value) for row in rows}
    if not rows or len(by_year) < len(rows):
        raise InputError("needs one row for each year. Keep one country and one dose.", table.place())
    notes.append(f"{table.path.name}: {len(rows)} years are used, from {min(by_year):.0f} to {max(by_year):.0f}.")
    return np.array(sorted(by_year)), np.array([by_year[own] for own in sorted(by_year)])
