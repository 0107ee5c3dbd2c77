"""How the user's tables of cases and of past doses are to be read: the keys that the study gets for each."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.dates import Days, looks_like_date
from sbmlvax.inputs.errors import InputError, listed, warn
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Table, bare
from sbmlvax.model.calendar import Calendar
from sbmlvax.starter.columns import (
    AN_AGE,
    PLACE_TITLES,
    Spellings,
    choose,
    column_of_places,
    columns_like,
    plain_words,
    spellings,
    warn_of_likely,
    with_numbers,
)
from sbmlvax.tables.dated_table import DATE_COLUMNS, END_COLUMNS, START_COLUMNS, DatedTable, read_dates
from sbmlvax.tables.keys import DatedKeys
from sbmlvax.tables.running_totals import is_called_cumulative, levels_off_like_a_total, rises_like_a_total
from sbmlvax.tables.series import Interval
from sbmlvax.tables.sums import SMALL_COUNT, looks_like_line_list

DAY = timedelta(1)
_TITLES = (*DATE_COLUMNS, *START_COLUMNS, *END_COLUMNS, *PLACE_TITLES, "cases", "cas", "doses")
_CASES = (
    r"^(new|nouveaux) cas(es)?$",
    r"^(total )?cas(es)?( total| totaux)?$",
    r"\bcas(es)?\b",
    r"^(count|n|nb|nombre|total|value)$",
)
_NO_CASES = rf"{AN_AGE}|\b(id|no|num\w*|code|deaths?|deces|rate|taux|fatality|household|menage)\b|^case( number)?$"
_DOSES = (r"^doses?$", r"\bdoses\b", r"\bvaccin(ated|e|es|ees)\b", r"\b(given|administ\w*|reached)\b")
_NO_DOSES = r"target|cible|coverage|couverture|percent|taux|received|recues|wasted|planned|prevu"
_REPORTED = r"(?=.*date).*(report|notif|consult|admi|visit|seen|declar)"
_ONSET = r"onset|rash|eruption|(?=.*date).*(debut|sympt)"
_OTHER_DATES = r"birth|naiss|\bdob\b|death|deces|discharge|sortie|sample|specimen|prelev|result"
_DISCARDED = re.compile(r"discard|reject|rejet|ecart|exclu|infirm|not a case|non cas|negati")


@dataclass(frozen=True)
class Source:
    """A dated table, as the study is to read it."""

    keys: dict[str, Any]  # those of a dated table
    spellings: Spellings


@dataclass(frozen=True)
class Cases(Source):
    column: str  # of the counts; none in a line list
    is_running_total: bool
    first: date
    after: date  # the day after the last that a row covers
    spacing: int  # days
    dated: DatedTable

    @property
    def is_line_list(self) -> bool:
        return bool(self.keys.get("line_list"))


def _places_of(table: Table, places: Sequence[str], notes: list[str]) -> tuple[dict[str, str], Spellings]:
    """The entry under `columns`; a table with a column for each place needs none."""
    column = column_of_places(table, places)
    if column is None and not set(map(bare, places)) & set(map(bare, table.header.cells)):
        raise InputError(
            f"no column holds the places' names, such as {places[0]}. Add one, or spell them alike in both tables.",
            table.place(),
        )
    found = spellings(table.header.cells if column is None else table.texts(column), places)
    warn_of_likely(table.path.name, found, "If so, take the # from that line under 'names' in the study.")
    if column is None:
        return {}, found
    choose(table, [column], "the place", notes)
    return {"zone": table.header.cells[column]}, found


def _dates_of(table: Table, preferred: Sequence[str], notes: list[str]) -> dict[str, str]:
    """The entries under `columns`: a start and an end, or one date."""
    titles = table.header.cells

    def filled(column: int) -> int:
        return sum(not is_missing(cell) for cell in table.texts(column))

    starts = columns_like(table, (r"\b(start|debut|from|du)\b",), r"sympt|erupt|signes|malad")
    ends = columns_like(table, (r"\b(end|fin|to|au)\b",), AN_AGE)
    if starts and ends and starts[0] != ends[0]:
        notes.append(f"{table.path.name}: a row lasts from '{titles[starts[0]]}' to '{titles[ends[0]]}'.")
        return {"start": titles[starts[0]], "end": titles[ends[0]]}
    usual = [column for title in DATE_COLUMNS if (column := table.find(title)) is not None]
    by_title = columns_like(table, (r"\bdate\b", r"week|semaine|^se$"), _OTHER_DATES)
    by_cells = [
        column for column in columns_like(table, ("",), _OTHER_DATES) if looks_like_date(max(table.texts(column)))
    ]
    candidates = list(dict.fromkeys([*columns_like(table, preferred, _OTHER_DATES), *usual, *by_title, *by_cells]))
    most = max(map(filled, candidates), default=0)
    candidates.sort(key=lambda column: filled(column) < 0.98 * most)
    column = choose(table, candidates, "the date", notes)
    if column is None:
        raise InputError(f"needs a column 'date' or 'week_start'. Found: {listed(titles)}.", table.place())
    return {"date": titles[column]}


def _columns_of_counts(table: Table) -> list[int]:
    """A line list's 'N\xb0 cas' numbers its rows, and counts nothing."""

    def numbers_the_rows(column: int) -> bool:
        cells = table.texts(column)
        is_serial = (
            len(cells) > 3 and all(map(str.isdigit, cells)) and all(int(b) == int(a) + 1 for a, b in pairwise(cells))
        )
        return is_serial or bool(re.search("[\xb0\xba#\u2116]", table.header.cells[column]))

    return [
        column for column in with_numbers(table, columns_like(table, _CASES, _NO_CASES)) if not numbers_the_rows(column)
    ]


def read_cases(file: Path, places: Sequence[str], notes: list[str]) -> Cases:
    """Of a line list's dates, that of the report goes first: by onset, the last days always lack their late reports."""
    table = read_table(file, _TITLES)
    columns, found = _places_of(table, places, notes)
    keys: dict[str, Any] = {"columns": columns | _dates_of(table, (_REPORTED, _ONSET), notes)}
    dated = read_dates(table, DatedKeys.model_validate(keys), Calendar(None, "day"))
    counts = choose(table, _columns_of_counts(table), "the count of cases", notes) if columns else None
    if columns and counts is None:
        keys |= _as_line_list(dated, table.column(columns["zone"]), notes)
    title = "" if counts is None else table.header.cells[counts]
    is_total = counts is not None and _is_a_running_total(dated, counts, table.column(columns["zone"]))
    first, after, spacing, covers = _time_covered(dated, is_by_day=is_total or "line_list" in keys)
    if is_total:
        notes.append(f"{file.name}: '{title}' holds all the cases so far, and not the new ones.")
    elif "line_list" not in keys:
        keys["missing"] = _meaning_of_missing(table, counts, notes)
        if covers:
            notes.append(f"{file.name}: each row is taken to cover {spacing} day(s) {covers} its date.")
    if covers and "line_list" not in keys:
        keys["covers"] = covers
    return Cases(keys, found, title, is_total, first, after, spacing, dated)


def _is_a_running_total(dated: DatedTable, counts: int, of_places: int) -> bool:
    """By its title; or, with a warning, because it does not fall as new cases would."""
    table, title = dated.table, dated.table.header.cells[counts]
    if is_called_cumulative(title):
        return True
    by_place = defaultdict[str, Counter[int]](Counter)  # and then by day, so that rows by age add up
    for row in table.rows:
        when = dated.starts.moments.get(row.line)
        if isinstance(when, Days) and not is_missing(row.cells[counts]):
            by_place[row.cells[of_places]].update({when.first.toordinal(): table.number(row, counts)})
    in_order = [[Interval(day, day, own[day], ()) for day in sorted(own)] for own in by_place.values()]
    fewest_rises = 15 if "total" in plain_words(title) else 50
    if looks_like_a_total := levels_off_like_a_total(in_order) or rises_like_a_total(in_order, fewest_rises):
        warn(
            f"{table.path.name}: '{title}' hardly ever falls, so it is taken as the cases so far. If each row has "
            "only new ones, write 'increase' for 'total' in the study."
        )
    return looks_like_a_total


def _as_line_list(dated: DatedTable, of_places: int, notes: list[str]) -> dict[str, Any]:
    table = dated.table
    of_a_person = columns_like(table, (r"^(age|sexe?|gender|id|outcome|issue)\b|\bid$", _ONSET))
    has_parts = columns_like(table, (rf"(?=.*\bcas(es)?\b).*({AN_AGE})",), r"^age\b")
    if with_numbers(table, has_parts) or not (of_a_person or looks_like_line_list(table, [*dated.columns, of_places])):
        raise InputError(
            f"needs a column 'cases' with all the cases of a row. Found: {listed(table.header.cells)}.", table.place()
        )
    notes.append(f"{table.path.name}: each row is one case, and they are added up by week.")
    if re.search(_ONSET, plain_words(table.header.cells[dated.columns[0]])):
        notes.append(
            "By their onset the last days may lack cases that are yet to be reported. If so, move 'today' back."
        )
    keys: dict[str, Any] = {"line_list": True, "interval": 7}
    for column in columns_like(table, (r"classif|\b(status|statut)\b",), r"vacc"):
        values = list(dict.fromkeys(table.texts(column)))
        if discarded := [value for value in values if _DISCARDED.search(plain_words(value))]:
            keys["where"] = {table.header.cells[column]: [value for value in values if value not in discarded]}
            notes.append(f"{table.path.name}: rows that are {listed(discarded)} are no cases.")
    return keys


def _time_covered(dated: DatedTable, *, is_by_day: bool) -> tuple[date, date, int, str]:
    """The first day, the day after the last, the days of a row, and `covers` where the table leaves that open."""
    starts = [when for when in dated.starts.moments.values() if isinstance(when, Days)]
    if not starts:
        raise InputError("needs dates, or weeks with their year.", dated.table.place())
    days = sorted({when.first for when in starts})
    gaps = Counter((later - earlier).days for earlier, later in pairwise(days))
    spacing = gaps.most_common(1)[0][0] if gaps and not dated.is_weekly else 7
    if is_by_day and not dated.is_weekly:
        spacing = 1  # however far apart its cases or its totals are
    last = max(when.last for when in (dated.ends or dated.starts).moments.values() if isinstance(when, Days))
    if dated.ends or starts[0].last > starts[0].first:
        return days[0], last + DAY, spacing, ""
    begins_a_week = days[0].weekday() == 0 or dated.is_weekly or "start" in dated.title
    covers = "from" if (begins_a_week or spacing == 1) and not dated.gives_last_days else "through"
    first, after = (days[0], last + spacing * DAY) if covers == "from" else (days[0] - (spacing - 1) * DAY, last + DAY)
    return first, after, spacing, "" if dated.is_weekly else covers


def _meaning_of_missing(table: Table, counts: int | None, notes: list[str]) -> str:
    """A table of small counts in which none is 0 lists only the times that had cases."""
    rows = [row for row in table.rows if counts is not None and not is_missing(row.cells[counts])]
    known = [table.number(row, counts) for row in rows if counts is not None]
    if known and min(known) > 0 and sum(count <= SMALL_COUNT for count in known) > len(known) / 10:
        notes.append(f"{table.path.name}: no count is 0, so a missing row is taken as no cases.")
        return "zero"
    notes.append(f"{table.path.name}: a place has no cases before its first row. A later missing row is not known.")
    return "zero_at_first"


def read_doses(file: Path, places: Sequence[str], usual_ages: Sequence[str], notes: list[str]) -> Source:
    table = read_table(file, _TITLES)
    columns, found = _places_of(table, places, notes)
    amounts = choose(table, with_numbers(table, columns_like(table, _DOSES, _NO_DOSES)), "the number vaccinated", notes)
    if amounts is None or not columns:
        raise InputError(
            f"needs the columns zone, start, end and doses. Found: {listed(table.header.cells)}.", table.place()
        )
    columns |= _dates_of(table, (), notes) | {"doses": table.header.cells[amounts]}
    for ours, limit in (("min_age", r"min|youngest|lower"), ("max_age", r"max|oldest|upper")):
        in_years = with_numbers(table, columns_like(table, (rf"(?=.*\bage).*({limit})",), r"month|mois"))
        if (column := choose(table, in_years, f"the {ours[:3]}imum age in years", notes)) is not None:
            columns[ours] = table.header.cells[column]
    keys: dict[str, Any] = {"columns": columns}
    if table.find("age") is None:
        keys["ages"] = list(usual_ages)
        notes.append(f"{file.name}: a row without ages is taken to be for {listed(usual_ages)}.")
    return Source(keys, found)
