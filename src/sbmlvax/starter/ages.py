"""How the risk differs by age, from the ages of the cases. It decides which ages a campaign is for.

A band's risk is its part of the cases over its part of the people. Where the table's classes are coarser than the
model's bands, the usual risks share each class out. A few cases by the usual risks are added, to steady a short list.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.dates import Days
from sbmlvax.inputs.errors import listed
from sbmlvax.inputs.tables import Row, Table
from sbmlvax.model.bands import Band, band_of, bands_of
from sbmlvax.model.expr import Array
from sbmlvax.starter.columns import choose, columns_like, plain_words
from sbmlvax.starter.country import AGES, members_of
from sbmlvax.starter.reports import Cases

STEADYING_CASES = 10
OLDEST = 120  # years; 999 stands for an age that is not known
_IN_ENGLISH = {
    r"(\d),(\d)": r"\1.\2",
    r"(\d)_(\d)": r"\1-\2",
    r"_": " ",
    r"\b(cas|cases|aged?)\b": " ",
    r"\bmoins( de)?\b|\blt|\bu(?= ?\d)": "under ",
    r"\bplus de\b": "over",
    r"\bet plus\b": "plus",
    r"\bmois\b": "months",
    r"(?<![a-z])ans?\b": "years",
    r"\b[a\xe0]\b": "to",
}
_UNITS = {"m": "months", "y": "years", "a": "years"}  # by their first letter, in English and French


def _label(text: str) -> str:
    """'under 5 years' of 'Cas moins de 5 ans'."""
    text = text.lower()
    for written, meant in _IN_ENGLISH.items():
        text = re.sub(written, meant, text)
    return " ".join(text.split())


def _rows_before(cases: Cases, today: date) -> Iterator[Row]:
    table, starts = cases.dated.table, cases.dated.starts.moments
    kept = {table.column(title): values for title, values in cases.keys.get("where", {}).items()}
    for row in table.rows:
        when = starts.get(row.line)
        is_past = isinstance(when, Days) and when.last < today
        if is_past and all(row.cells[column] in values for column, values in kept.items()):
            yield row


def _from_columns(table: Table, rows: Sequence[Row], counts: int, notes: list[str]) -> Counter[Band]:
    """Such as cases_under5. The rest of each row's count is older than the last of them."""
    of_cases = columns_like(table, (r"\bcas(es)?\b",), r"deaths?|deces|vacc|rate|taux")
    labels = {_label(table.header.cells[column]): column for column in of_cases}
    labels = {label: column for label, column in labels.items() if re.search(r"\D", label) and band_of(label)}
    bands, found = bands_of(list(labels)) if labels else None, Counter[Band]()
    if not bands or next(iter(bands.values())).lower >= 1:
        return found
    notes.append(f"{table.path.name}: the ages are in {listed(table.header.cells[i] for i in labels.values())}.")
    rest = Band(max(band.upper for band in bands.values()), np.inf)
    for row in rows:
        if not any(is_missing(row.cells[column]) for column in (counts, *labels.values())):
            by_band = {bands[label]: table.number(row, column) for label, column in labels.items()}
            found.update(by_band | {rest: max(0.0, table.number(row, counts) - sum(by_band.values()))})
    return found


def _from_rows(table: Table, rows: Sequence[Row], counts: int | None, notes: list[str]) -> Counter[Band]:
    """From a column with each row's age or band. Its unit is in its cells, its title or a column of its own."""
    units = columns_like(table, (r"(?=.*\bage\b).*\bunite?s?\b",))
    column = choose(table, [i for i in columns_like(table, (r"\bages?\b",)) if i not in units], "the age", notes)
    found = Counter[Band]()
    if column is None:
        return found
    usual_unit = "months" if re.search("month|mois", plain_words(table.header.cells[column])) else ""
    for row in rows:
        unit = _UNITS.get(row.cells[units[0]][:1].lower(), "not known") if units else usual_unit
        band = band_of(f"{_label(row.cells[column])} {unit}")
        if band and band.lower < OLDEST and (counts is None or not is_missing(row.cells[counts])):
            found.update({band: 1 if counts is None else table.number(row, counts)})
    return found


def risks_by_age(
    cases: Cases, today: date, bands: Sequence[str], people: Array, usual: Array, notes: list[str]
) -> tuple[Array, int]:
    """[band], with the same mean as the `usual` ones; and the cases before today that they rest on.

    `people` are by band. Babies who are too young for the first band count in it.
    """
    table, rows = cases.dated.table, list(_rows_before(cases, today))
    counts = table.column(cases.column) if cases.column else None
    by_class = Counter[Band]() if counts is None else _from_columns(table, rows, counts, notes)
    by_class = by_class or _from_rows(table, rows, counts, notes)

    members = members_of(bands)
    members[0, ~members.any(axis=0)] = 1
    expected = usual * people / (usual @ people)  # [band]: its part of the cases
    found = np.zeros(len(bands))
    for ages, count in by_class.items():
        overlaps = members @ ((ages.lower < AGES) & (ages.upper > AGES)) / members.sum(axis=1)
        if overlaps.any():
            found += count * expected * overlaps / (expected @ overlaps)
    parts = (found + STEADYING_CASES * expected) / (found.sum() + STEADYING_CASES)
    return usual * parts / expected, round(found.sum())
