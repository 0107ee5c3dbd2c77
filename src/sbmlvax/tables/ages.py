"""Ages with their units: those that a past campaign was for, and those of the cases."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from sbmlvax.inputs.dates import Days, day_comes_first, parse_days
from sbmlvax.inputs.errors import Choice, InputError, listed, question
from sbmlvax.inputs.tables import Row, Table
from sbmlvax.model.bands import Band, band_of, bands_of
from sbmlvax.tables.dated_table import DatedTable
from sbmlvax.tables.keys import HistoryKeys
from sbmlvax.tables.series import SMALL_SHARE, cell_of
from sbmlvax.tables.words import (
    age_in_english,
    columns_meaning,
    described,
    is_blank,
    is_whole,
    means,
    other_diseases,
    plain,
    says,
)

OLDEST = 65.0  # years, at which an open band is taken to end
NOT_KNOWN = 99  # years: from here on an age is a code, as 99 and 999 are
_UNITS = ("years", "months", "weeks", "days")
_BEFORE_THE_AGE = re.compile(r"^.*?(?=[<>\u2265+\d]|under|over|moins|plus|(?<![a-z])(u|lt)[ _]?\d)", re.IGNORECASE)
_IN_MONTHS = (23, 35, 59, 119, 179)  # no campaign ends at these ages in years


def part_within(band: Band, ages: Band) -> float:
    """The part of a band's people who are of these ages, if they are spread evenly."""
    upper = band.upper if math.isfinite(band.upper) else max(OLDEST, band.lower + 1)
    return max(0.0, min(upper, ages.upper) - max(band.lower, ages.lower)) / (upper - band.lower)


@dataclass(frozen=True)
class Target:
    """The ages that a campaign was for, in years. One for the under-15s is written as up to 14 or as up to 15."""

    youngest: float
    ends: tuple[float, float]  # the likelier one first

    def among(self, bands: Collection[Band]) -> Band:
        """With the end at which one of the model's bands ends, if there is one."""
        fitting = [end for end in self.ends if any(math.isclose(band.upper, end) for band in bands)]
        return Band(self.youngest, (fitting or self.ends)[0])


def target_of(table: Table, keys: HistoryKeys, row: Row, columns: Mapping[str, int]) -> Target | None:
    """From the columns of the roles min_age and max_age, or `ages`. None if the row does not say."""
    cells = {role: row.cells[column] for role, column in columns.items() if not is_blank(row.cells[column])}
    if "ages" in cells and is_whole(cells["ages"]):
        return Target(0.0, (math.inf, math.inf))
    stated: dict[str, tuple[Band, float]] = {}  # each with the years in one of its units
    for role, cell in cells.items():
        text = age_in_english(cell)
        unit = keys.units.get(role) or _unit_in(described(table, columns[role]))  # type: ignore[call-overload]
        if not re.search("[a-z]$", text):
            if not unit and role != "min_age" and any(re.search(rf"\b{n}(\.0)?$", text) for n in _IN_MONTHS):
                raise unit_question(table, row, role, cell)
            text = f"{text} {unit}".strip()
        if not (band := band_of(text) or band_of(age_in_english(cell))):
            raise InputError(f"'{cell}' is no age. Write it as 15, 9 months or 6-59 months.", table.place(row))
        stated[role] = band, 1 / 12 if _unit_in(text.split()[-1]) == "months" else 1.0
    if "ages" in stated:
        band, step = stated["ages"]
        return Target(band.lower, (band.upper, band.upper - step))
    if not stated:
        return None
    youngest = stated["min_age"][0].lower if "min_age" in stated else 0.0
    if "max_age" not in stated:
        return Target(youngest, (math.inf, math.inf)) if "max_age" in columns else None
    oldest, step = stated["max_age"]
    if youngest > oldest.lower:
        raise InputError("the youngest age is above the oldest. Give each with its unit.", table.place(row))
    return Target(youngest, (oldest.lower, oldest.upper) if step == 1 else (oldest.upper, oldest.lower))


def unit_question(table: Table, row: Row, role: str, cell: str) -> InputError:
    choices = (Choice(f"units.{role}", unit) for unit in ("months", "years"))
    return question(f"the age '{cell}' has no unit.", table.place(row), *choices)


def _unit_in(title: str) -> str:
    """Of a title, or of a cell that names a unit."""
    words = [word for word in plain(title).split() if len(word) > 1] or plain(title).split()
    return next((unit for unit in _UNITS for word in words if means(word, unit)), "")


def age_columns(table: Table) -> list[int]:
    """Those with each row's age, the one in years first."""
    titled = columns_meaning(table, "age_of_a_row")
    ages = [
        c for c in titled if any(re.search(r"\d", cell) for cell in table.values(c)) and not _is_about_more(table, c)
    ]
    return sorted(ages, key=lambda column: _UNITS.index(_unit_in(described(table, column)) or "years"))


def _is_about_more(table: Table, column: int) -> bool:
    """As `age_vaccinated` is."""
    last_word = plain(table.title(column)).split()[-1]
    return not (_unit_in(last_word) or says(last_word, "age", "people") or means(table.title(column), "people"))


def unit_column(table: Table) -> int | None:
    """The one that holds each row's unit of age. Single letters need such a title, as A and D may be outcomes."""
    for column in table.columns:
        cells = [cell for cell in table.values(column) if not is_blank(cell)]
        is_titled = "unit" in plain(table.title(column)) or says(table.title(column), "age")
        if cells and all(means(cell, *_UNITS) and (is_titled or len(cell) > 2) for cell in cells):
            return column
    return None


def ages_by_birth(dated: DatedTable) -> dict[Row, str]:
    """In whole years on each row's date. A date of birth that cannot be read is passed over, and is never quoted."""
    table, ages = dated.table, {}
    column = next((column for column in table.columns if says(table.title(column), "birth")), None)
    if column is None:
        return {}
    day_first = day_comes_first([*table.values(column), *table.values(dated.columns[0])]) is not False
    for row, when in dated.starts.moments.items():
        with suppress(InputError):
            if isinstance(when, Days) and (born := parse_days(row.cells[column], day_first).first) <= when.last:
                ages[row] = str(int((when.last - born).days / 365.25))
    return ages


def class_columns(table: Table, counts: int) -> list[int]:
    """Those that count the cases of one class of age, such as cases_under5. `counts` may name their disease."""
    titles = {column: table.title(column) for column in table.columns if table.holds_numbers(column)}
    aged = [column for column, title in titles.items() if says(title, "age") and not means(title, "month")]
    others = other_diseases(table.title(counts))
    return [column for column in aged if not says(titles[column], "not_a_count", "death", others)]


def classes_of(table: Table, columns: Sequence[int]) -> dict[int, Band]:
    """The ages in these columns' titles, from the youngest up. Empty unless they are bands without a gap between."""
    labels = {age_in_english(_BEFORE_THE_AGE.sub("", table.title(column))): column for column in columns}
    bands = (bands_of(list(labels)) or {}) if len(labels) == len(columns) else {}
    has_gap = any(younger.upper < older.lower for younger, older in pairwise(bands.values()))
    return {} if has_gap else {labels[label]: band for label, band in bands.items()}


def cases_by_age(dated: DatedTable, rows: Sequence[Row], counts: int | None) -> Counter[Band]:
    """Of these rows; empty if the table has no ages. Ages that are read in part would favour those that happen to be
    readable, so they are refused."""
    table = dated.table
    if columns := age_columns(table):
        units = unit_column(table)
        ages = {row: _age_in_words(table, row, columns, units) for row in rows}
    elif counts is not None:
        return _from_classes(table, rows, counts)
    else:
        ages = ages_by_birth(dated)
    found, unreadable = Counter[Band](), Counter[str]()
    for row in (row for row in rows if ages.get(row)):
        band = band_of(ages[row])
        count = cell_of(table, row, None, counts).amount
        if band is None:
            unreadable.update({str(row.line): count})
        elif band.lower < NOT_KNOWN:
            found.update({band: count})
    if unreadable.total() > SMALL_SHARE * found.total():
        raise _unreadable(table, f"the ages on lines {listed(unreadable, 3)} cannot be read as in 7, 9 months or 5-14")
    return found


def _age_in_words(table: Table, row: Row, columns: Sequence[int], units: int | None) -> str:
    """Of a column in years and one in months, the second counts where the first is blank or 0."""
    filled = [column for column in columns if not is_blank(row.cells[column]) and not is_whole(row.cells[column])]
    if not filled:
        return ""
    column = next((column for column in filled if row.cells[column] != "0"), filled[0])
    unit = _unit_in(described(table, column) if units is None else row.cells[units])
    age = row.cells[column]
    with suppress(ValueError):
        age = f"{float(age):g}"
    with_unit = age_in_english(f"{age} {unit}")
    return with_unit if band_of(with_unit) else age_in_english(age)


def _from_classes(table: Table, rows: Sequence[Row], counts: int) -> Counter[Band]:
    """What is left of a row's count is older than the last of the classes."""
    columns, found = [column for column in class_columns(table, counts) if column != counts], Counter[Band]()
    if not columns:
        return found
    table, named = table.with_counts([counts, *columns]), listed(map(table.title, columns))
    bands = classes_of(table, columns)
    in_order = list(bands.values())
    if not bands or in_order[0].lower >= 1:
        raise _unreadable(table, f"the columns {named} are not bands that follow one another from the youngest on")
    for row in rows:
        by_band = {band: table.number(row, c) for c, band in bands.items() if not is_blank(row.cells[c])}
        rest = table.number(row, counts) - sum(by_band.values())
        if rest < 0 <= table.number(row, counts):
            raise _unreadable(table, f"on line {row.line}, {named} come to more than '{table.title(counts)}'")
        if by_band and rest >= 0:
            found.update(by_band)
            found.update({Band(in_order[-1].upper, math.inf): rest})
    return found


def _unreadable(table: Table, reason: str) -> InputError:
    return question(
        f"{reason}. Mend that.", table.place(), Choice("risk_by_age", "none", "a guess at the ages will do")
    )
