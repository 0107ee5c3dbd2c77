"""Routine coverage by month of age, from the user's one number or table by year."""

from pathlib import Path

import numpy as np

from sbmlvax.inputs.cells import is_missing, parse_number
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Table, bare
from sbmlvax.model.expr import Array
from sbmlvax.starter.country import AGES, Country
from sbmlvax.tables.suggest.draft import Draft
from sbmlvax.tables.suggest.places import year_columns
from sbmlvax.tables.words import other_diseases


def coverage_by_age(given: str, country: Country, disease: str, age_at_dose: float, notes: list[str]) -> Array:
    """Each age has the coverage of the year of its dose, or of the nearest year that is known."""
    if Path(given).is_file():
        years, values = _by_year(read_table(Path(given), ("year", "annee", "coverage")), country, disease, notes)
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
    return np.minimum(1, np.interp(country.year + 0.5 - (AGES - age_at_dose), years + 0.5, values))


def _by_year(table: Table, country: Country, disease: str, notes: list[str]) -> tuple[Array, Array]:
    draft = Draft(table, {})
    numbers = [column for column in draft.with_numbers() if column not in year_columns(table)]
    numbers = [column for column in numbers if column not in draft.like("second_routine_dose", other_diseases(disease))]
    year = draft.choose("year", "the year", year_columns(table)[:1])
    fitting = draft.like("coverage", among=numbers) or numbers
    if year is None or len(fitting) != 1:
        raise InputError(f"needs one column of years and one called coverage. {table.found}", table.place())
    value, names = fitting[0], {bare(country.code), bare(country.name)}
    rows = [row for row in table.rows if not is_missing(row.cells[value])]
    if of_country := [row for row in rows if names & set(map(bare, row.cells))]:
        rows = of_country
    elif draft.like("country"):
        raise InputError(f"has no row for {country.name} or {country.code}.", table.place())
    by_year = {table.number(row, year): table.number(row, value) for row in rows}
    if not rows or len(by_year) < len(rows):
        raise InputError("needs one row for each year. Keep one country and one dose.", table.place())
    years = sorted(by_year)
    notes.append(f"{table.path.name}: '{table.title(value)}' is used, from {years[0]:.0f} to {years[-1]:.0f}.")
    return np.array(years), np.array([by_year[each] for each in years])
