"""Tables with a row for each place: its people, its coverage, and where it lies."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from sbmlvax.inputs.cells import parse_number
from sbmlvax.inputs.errors import Choice, Findings, InputError, listed, question
from sbmlvax.inputs.geojson import degrees
from sbmlvax.inputs.tables import Row, Table, bare, is_total
from sbmlvax.tables.keys import DatedKeys
from sbmlvax.tables.levels import levels_of_rows, with_parent
from sbmlvax.tables.rows import filters_on
from sbmlvax.tables.sums import holds_only_numbers
from sbmlvax.tables.words import described, is_blank, means, says, without_words

MOST_PLACES = 1000  # each takes about 10 MB in a run
OF_VISITS = ["per_team_day", "reached", "closed"]  # a place's own pace and coverage in the campaign; 1 if it is closed
VALUES = ["population", "under_five", "coverage", "longitude", "latitude", *OF_VISITS]


@dataclass(frozen=True)
class Places:
    table: pd.DataFrame  # [name, VALUES]; NaN where not known
    parents: Mapping[str, str] = field(default_factory=dict)  # name -> its province, or the like
    aliases: Mapping[str, str] = field(default_factory=dict)  # the `core` of a place's names and codes -> its name

    @classmethod
    def of(cls, people: Mapping[str, float]) -> "Places":
        table = pd.DataFrame({"population": people}, columns=VALUES, dtype=float).rename_axis("zone")
        return cls(table, aliases=_unambiguous([(core(name), name) for name in people]))

    @property
    def names(self) -> list[str]:
        return list(self.table.index)


def core(name: str) -> str:
    """'kalemie' of 'tn Kalemie Zone de Santé', as DHIS2 has it. The signs of an age band are lost."""
    prefix, _, rest = name.partition(" ")
    name = rest if len(prefix) == 2 and prefix.islower() and rest[:1].isupper() else name
    return bare(without_words(name, "kind_of_place")) or bare(name)


def _unambiguous(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    meanings = Counter(alias for alias, _ in set(pairs))
    return {alias: name for alias, name in pairs if alias and meanings[alias] == 1}


def _column(table: Table, keys: DatedKeys, role: str) -> int | None:
    return table.column(title) if (title := keys.own_name(role)) else None


def read_places(table: Table, keys: DatedKeys, year: int) -> Places:
    """The places and their people. Namesakes are told apart by their parents, as in 'Cala (North)'."""
    zone, parent = table.column(keys.own_name("zone") or "zone"), _column(table, keys, "parent")
    people = table.column(keys.own_name("population") or "population")
    table = table.with_counts([people]).with_rows([row for row in table.rows if not _is_a_total(row, zone)])
    if not table.rows:
        raise InputError("has only a total, and no places.", table.place())
    names = {row: " ".join(row.cells[zone].split()) for row in table.rows}
    parents = {row: "" if parent is None else row.cells[parent] for row in table.rows}
    namesakes = Counter(name for name, _ in {(bare(names[row]), bare(parents[row])) for row in table.rows})
    if namesakes.total() > MOST_PLACES:
        message = f"has {namesakes.total():,} places, and the limit is {MOST_PLACES:,}. Choose some, or wider ones."
        raise InputError(f"{message} A flag such as --column places.where.province=North does that.", table.place())
    levels = {row: with_parent(n, parents[row]) if namesakes[bare(n)] > 1 else n for row, n in names.items()}
    rows, findings, sizes = _one_row_each(table, keys, levels, year), Findings(), {}
    for name, row in rows.items():
        with findings.at(table.place(row)):
            sizes[name] = _people_in(table, row, people)
            if not bare(name) or sizes[name] < 1:
                raise InputError("a place needs a name and people. Give both, or remove the row.")
    findings.raise_any()
    _refuse_unnamed_totals(table, zone, rows, sizes, {name: parents[row] for name, row in rows.items()})
    titled = [c for c in table.columns if says(table.title(c), "name", "code") or means(table.title(c), "district")]
    telling = [column for column in titled if len(table.values(column)) >= len(table.values(zone))]
    aliases = [(core(row.cells[column]), name) for name, row in rows.items() for column in (zone, *telling)]
    of_names = {name: parents[row] for name, row in rows.items() if parents[row]}
    return _with_values(replace(Places.of(sizes), parents=of_names, aliases=_unambiguous(aliases)), table, keys, rows)


def _is_a_total(row: Row, zone: int) -> bool:
    return is_total(row.cells[zone]) or (not row.cells[zone] and any(map(is_total, row.cells)))


def _people_in(table: Table, row: Row, column: int) -> float:
    return table.number(row, column) * (1000 if says(described(table, column), "thousands") else 1)


def _refuse_unnamed_totals(
    table: Table, zone: int, rows: Mapping[str, Row], sizes: Mapping[str, float], parents: Mapping[str, str]
) -> None:
    """A row with as many people as three or more others together, in all or in its province."""
    by_parent = defaultdict(list)
    for name in sizes:
        by_parent[parents[name]].append(name)
    for names in (list(sizes), *by_parent.values()):
        largest = max(names, key=sizes.__getitem__)
        is_sum = math.isclose(2 * sizes[largest], sum(sizes[name] for name in names), rel_tol=1e-6)
        if is_sum and (len(names) > 3 or bare(parents[largest]) == bare(rows[largest].cells[zone])):
            raise question(
                f"{largest} has as many people as {len(names) - 1} others. If that is chance, change it by one.",
                table.place(rows[largest]),
                Choice(f"without.{table.title(zone)}", (rows[largest].cells[zone],), "it is their total"),
            )


def _one_row_each(table: Table, keys: DatedKeys, levels: Mapping[Row, str], year: int) -> dict[str, Row]:
    """Of a place's rows by year, that of the latest year up to this one, or else of the first."""
    years, by_place = _column(table, keys, "year"), defaultdict(list)
    for row, name in levels.items():
        by_place[bare(name)].append(row)
    amounts = [column for role in VALUES if (column := _column(table, keys, role)) is not None]
    chosen = {}
    for rows in by_place.values():
        if years is not None:
            filled = [row for row in rows if not any(is_blank(row.cells[column]) for column in amounts[:1])] or rows
            known = sorted(table.number(row, years) for row in filled)
            wanted = max((each for each in known if each <= year), default=known[0])
            rows = [row for row in filled if table.number(row, years) == wanted]
        if len({tuple(row.cells) for row in rows}) > 1:
            raise _several_rows(table, levels[rows[0]], rows)
        chosen[levels[rows[0]]] = rows[0]
    return chosen


def _several_rows(table: Table, name: str, rows: Sequence[Row]) -> InputError:
    choices = []
    for column in table.columns:
        if len({bare(row.cells[column]) for row in rows}) > 1 and not holds_only_numbers(table, column):
            choices += filters_on(table, column)
    message = f"'{name}' is on line {rows[0].line} too. Give each place one row, under a name of its own."
    return question(message, table.place(rows[1]), *choices)


def with_columns_of(places: Places, table: Table, keys: DatedKeys, year: int) -> Places:
    """From a further table. What an earlier one has given stays."""
    levels = levels_of_rows(table, keys, table.column(keys.own_name("zone") or "zone"), places.names)
    return _with_values(places, table, keys, _one_row_each(table, keys, levels, year))


def _with_values(places: Places, table: Table, keys: DatedKeys, rows: Mapping[str, Row]) -> Places:
    found = places.table.copy()
    young, coverage, longitude, latitude, pace, reached, closed = (_column(table, keys, role) for role in VALUES[1:])
    table = table.with_counts([column for column in (young, pace) if column is not None])
    for name, row in rows.items():
        if young is not None and not is_blank(row.cells[young]):
            found.loc[name, "under_five"] = _people_in(table, row, young)
            if found.under_five[name] > found.population[name]:
                raise InputError(f"{name} has more children under five than people.", table.place(row))
        if longitude is not None and latitude is not None:
            found.loc[name, ["longitude", "latitude"]] = degrees(table, row, longitude, latitude) or math.nan
        if pace is not None and not is_blank(row.cells[pace]):
            found.loc[name, "per_team_day"] = table.number(row, pace)
        if closed is not None:
            found.loc[name, "closed"] = float(_is_closed(table, row, closed))
    if coverage is not None:
        found["coverage"] = _coverage(table, rows, coverage)
    if reached is not None:
        found["reached"] = _coverage(table, rows, reached).clip(upper=1)
    return replace(places, table=places.table.fillna(found))


def _is_closed(table: Table, row: Row, column: int) -> bool:
    """The column may say yes or no to being closed, or to being open; or name either state."""
    cell, title = row.cells[column], table.title(column)
    if is_blank(cell) or means(cell, "open", "closed"):
        return means(cell, "closed")
    if not means(cell, "yes", "no"):
        raise InputError(
            f"'{cell}' under '{title}' is neither yes nor no. For dates, use the study's 'closed'.", table.place(row)
        )
    return means(cell, "yes") == says(title, "closed")


def _coverage(table: Table, rows: Mapping[str, Row], column: int) -> pd.Series:
    """As parts. Numbers without a % are in percent if most are above 2."""
    parts, numbers = {}, {}
    for name, row in rows.items():
        if row.cells[column].endswith("%"):
            parts[name] = parse_number(row.cells[column].replace(",", "."), ".")
        elif not is_blank(row.cells[column]):
            numbers[name] = table.number(row, column)
    plain = pd.Series(numbers, dtype=float)
    coverage = (plain / 100 if (plain > 2).mean() > 0.5 else plain).combine_first(pd.Series(parts, dtype=float))
    if wrong := list(coverage.index[(coverage < 0) | (coverage > 5)]):
        raise InputError(
            f"{listed(wrong)}: this is no coverage. Write all as parts or as percent.", table.place(rows[wrong[0]])
        )
    return coverage
