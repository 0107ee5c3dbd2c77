"""The cases by class of age, from a column with each row's age or from a column of counts for each class.

Ages that are read in part would favour those that happen to be readable. So a table is read whole, or not at all.
"""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.dates import Days
from sbmlvax.inputs.errors import InputError, listed, warn
from sbmlvax.inputs.tables import Row, Table, bare, is_total
from sbmlvax.model.bands import Band, band_of, bands_of
from sbmlvax.starter.columns import AN_AGE, choose, columns_like, with_numbers
from sbmlvax.starter.reports import Cases

NOT_KNOWN = 99  # years: from here on an age is a code, as 99 and 999 are
MOST_UNREADABLE = 0.02  # of the cases
_IN_ENGLISH = (  # each builds on those before it
    (r"(\d),(\d)", r"\1.\2"),
    (r"(\d)_(\d)", r"\1-\2"),
    (r"[_()]", " "),
    (r"(\d)([a-z])", r"\1 \2"),
    (r"\b(cas|cases|[a\xe2]ged?|de|en|in)\b", " "),
    (r"\bmoins d.un\b", "under 1"),
    (r"\bmoins\b|\b(lt|u)(?= ?\d)", "under "),
    (r"\b(et|ou) (plus|\+)", "plus"),
    (r"^\s*(plus|\+)", "over "),
    (r"\b[a\xe0](?= \d)", "to"),
    (r"\bmois\b", "months"),
    (r"\bsemaines?\b", "weeks"),
    (r"\b(a|ans?|ann[e\xe9]es?)\b", "years"),
    (r"^\s*\d+ (d|j|days?|jours?)\s*$", "0"),
)
_UNIT = r"m|mo|mths?|months?|mois|y|yrs?|years?|a|ans?|annees?|weeks?|semaines?|days?|jours?"
_OF_A_ROW = rf"^(patient |(groupe|tranche|classe) d )?ages?( (group|band|class|category))?( (in |en )?({_UNIT}))?$"
_UNKNOWN = re.compile(r"unknown|inconnu|missing|manquant", re.IGNORECASE)
_NO_CASES = r"death|deces|dcd|vacc|rate|taux|pop|median|mean|moyen"


def cases_by_age(cases: Cases, places: Sequence[str], today: date, notes: list[str]) -> Counter[Band]:
    """Of these places before today. It is empty if the table has no ages, or with a warning if they are unclear."""
    table = cases.dated.table
    if "zone" not in cases.keys["columns"] or cases.is_running_total:
        return Counter()
    rows, counts = _rows_before(cases, places, today), table.column(cases.column) if cases.column else None
    try:
        if columns := columns_like(table, (_OF_A_ROW,)):
            return _from_rows(table, rows, columns, counts, notes)
        return Counter() if counts is None else _from_columns(table, rows, counts, notes)
    except InputError as error:
        warn(f"The ages in {table.path.name} are not used: {error} Mend that, and make the workspace again.")
        return Counter()


def _in_english(text: str) -> str:
    """'under 5 years' of 'Cas de moins de 5 ans'."""
    text = text.lower()
    for written, meant in _IN_ENGLISH:
        text = re.sub(written, meant, text)
    return " ".join(text.split())


def _rows_before(cases: Cases, places: Sequence[str], today: date) -> list[Row]:
    table, starts, known = cases.dated.table, cases.dated.starts.moments, set(map(bare, places))
    of_places = table.column(cases.keys["columns"]["zone"])
    kept = {table.column(title): values for title, values in cases.keys.get("where", {}).items()}
    rows = []
    for row in table.rows:
        when = starts.get(row.line)
        is_ours = bare(row.cells[of_places]) in known and all(row.cells[i] in values for i, values in kept.items())
        if is_ours and isinstance(when, Days) and when.last < today:
            rows.append(row)
    return rows


def _from_columns(table: Table, rows: Sequence[Row], counts: int, notes: list[str]) -> Counter[Band]:
    """Such as cases_under5. What is left of a row's count is older than the last of them."""
    titles, found = table.header.cells, Counter[Band]()
    columns = with_numbers(table, columns_like(table, (AN_AGE,), _NO_CASES))
    if not columns:
        return found
    named, labels = listed(titles[i] for i in columns), {_in_english(titles[i]): i for i in columns}
    bands = bands_of(list(labels)) if len(labels) == len(columns) else None
    in_order = list(bands.values()) if bands else []
    if not bands or in_order[0].lower >= 1 or any(a.upper < b.lower for a, b in pairwise(in_order)):
        raise InputError(f"the columns {named} are not bands that follow one another from the youngest on.")
    for row in rows:
        by_band = {bands[own]: table.number(row, i) for own, i in labels.items() if not is_missing(row.cells[i])}
        if by_band and not is_missing(row.cells[counts]):
            if (rest := table.number(row, counts) - sum(by_band.values())) < 0:
                raise InputError(f"on line {row.line}, {named} come to more than '{titles[counts]}'.")
            found.update(by_band | {Band(in_order[-1].upper, float("inf")): rest})
    notes.append(f"{table.path.name}: the cases by age are in {named}.")
    return found


def _from_rows(
    table: Table, rows: Sequence[Row], columns: Sequence[int], counts: int | None, notes: list[str]
) -> Counter[Band]:
    """Of a column in years and one in months, the second counts where the first is blank or 0."""
    units = {column: _in_english(table.header.cells[column]) for column in columns}
    units = {column: unit if re.fullmatch(_UNIT, unit) else "" for column, unit in units.items()}
    columns = sorted(columns, key=lambda column: units[column] not in ("", "y", "yrs", "years"))
    choose(table, columns[:1], "the age", notes)
    of_units = [column for column in range(len(table.header.cells)) if _holds_units(table, column)]
    found, unreadable = Counter[Band](), Counter[str]()
    for row in rows:
        filled = [column for column in columns if not is_missing(row.cells[column])]
        if not filled or (counts is not None and is_missing(row.cells[counts])):
            continue
        column = next((column for column in filled if row.cells[column] != "0"), filled[0])
        cell, unit = row.cells[column], row.cells[of_units[0]] if of_units else units[column]
        band = band_of(_in_english(f"{cell} {unit}")) or band_of(_in_english(cell))
        count = 1 if counts is None else table.number(row, counts)
        if band and band.lower < NOT_KNOWN:
            found.update({band: count})
        elif not (band or is_total(cell) or _UNKNOWN.search(cell)):
            unreadable.update({cell: count})
    if unreadable.total() > MOST_UNREADABLE * found.total():
        raise InputError(f"{listed(unreadable, 3)} could not be read as in 7, 9 months or 5-14.")
    return found


def _holds_units(table: Table, column: int) -> bool:
    words = {bare(cell) for cell in table.texts(column) if not is_missing(cell)}
    is_titled = re.search(r"unit|\b[a\xe2]ge", table.header.cells[column].lower().replace("_", " "))
    return bool(is_titled and words) and all(re.fullmatch(_UNIT, word) for word in words)
