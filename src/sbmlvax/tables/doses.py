"""Tables of doses: those delivered, and those given in the past, with whom each amount went to."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from sbmlvax.inputs.account import figure
from sbmlvax.inputs.dates import Days
from sbmlvax.inputs.errors import Choice, InputError, listed, located, question
from sbmlvax.inputs.tables import Table, fold
from sbmlvax.tables import running_totals
from sbmlvax.tables.ages import Target, target_of
from sbmlvax.tables.dated_table import DatedTable
from sbmlvax.tables.keys import HistoryKeys
from sbmlvax.tables.levels import levels_of_rows, rows_of_totals
from sbmlvax.tables.line_lists import has_no_amounts
from sbmlvax.tables.read import Reading, Timing, read_series
from sbmlvax.tables.rows import BLANK, columns_named, find_column
from sbmlvax.tables.series import NO_AMOUNT, Cell, LeftOut, Series, cell_of, total_of
from sbmlvax.tables.words import columns_meaning, is_blank, ordinals_in_english, says

ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
DOSE_COLUMNS = tuple(f"{ordinal}_doses" for ordinal in ORDINALS)
AGE_ROLES = ("min_age", "max_age", "ages")
ROLES = ("group", "vaccine", "doses", "dose_number", "round", *AGE_ROLES, *DOSE_COLUMNS)
MOST_BLANK = 1 / 20  # of the rows
DAYS_OF_A_CAMPAIGN = 365
MORE_IN_A_ROUND = 1.2  # a later round for the same people reaches at most so many times those of the first


def read_doses(
    dated: DatedTable, cells: Sequence[Cell], reading: Reading, timing: Timing, left_out: Iterable[LeftOut] = ()
) -> Series:
    """Past doses or deliveries. A running total is that at the end of its date."""
    table, series = dated.table, read_series(dated, cells, reading, timing, left_out)
    if series.is_running_total:
        return series
    if dated.keys.running_total is None and dated.ends is None and running_totals.doses_keep_growing(series):
        raise running_totals.is_it_a_total(series)
    blank = [row for left in series.left_out if left.why == NO_AMOUNT for row in left.rows]
    if len(blank) > MOST_BLANK * len(cells):
        title = next(table.title(column) for column in reading.amounts if is_blank(blank[0].cells[column]))
        raise question(
            f"{len(blank)} row(s) have no number of doses. Fill it in, with 0 if that is so.",
            table.place(blank[0]),
            Choice(f"without.{title}", (BLANK,), "those rows do not count"),
        )
    return series


@dataclass(frozen=True)
class Takers:
    """Whom an amount of past doses went to."""

    labels: tuple[str, ...]  # by column of the groups: the level, or the cell if it names none
    vaccine: str
    target: Target | None
    number: int  # of the dose in their course


@dataclass(frozen=True)
class Course:
    """What the model tells apart."""

    labels: Mapping[int, Sequence[str]]  # each column of the groups, with the levels that it may name
    doses: int = 1
    vaccine: int | None = None  # the column, if there is a choice of vaccines
    shares_by_age: bool = True  # whether a row's ages say which groups it went to
    is_by_visit: bool = False  # a row is a campaign's visit, and so of the first round unless it says otherwise


def read_past_doses(dated: DatedTable, keys: HistoryKeys, course: Course, timing: Timing) -> Series:
    """A Series by Takers. Doses that come later in a course than any of the model's are left out."""
    table = dated.table
    ages = {role: find_column(table, keys, role) for role in AGE_ROLES if course.shares_by_age}
    of_ages = {role: column for role, column in ages.items() if column is not None and column not in course.labels}
    numbers = find_column(table, keys, "dose_number")
    rounds = _round_column(table, keys) if numbers is None else None
    others = [column for column in (course.vaccine, numbers, rounds, *of_ages.values()) if column is not None]
    has_one_column = course.is_by_visit and find_column(table, keys, DOSE_COLUMNS[1]) is None
    is_numbered = numbers is not None or has_one_column
    columns = _amount_columns(dated, keys, course.doses, [*course.labels, *others], is_numbered=is_numbered)
    amounts = [column for column in columns.values() if column is not None]
    dated = replace(dated, table=table.with_counts(amounts))

    levels = {column: levels_of_rows(table, keys, column, names) for column, names in course.labels.items()}
    totals = {row for column in (*levels, *others) for row in rows_of_totals(dated, column, levels.get(column, ()))}
    cells, left_out = [], [LeftOut.of_cells("totals", [cell_of(dated.table, row, None, columns[1]) for row in totals])]
    for row in (row for row in table.rows if row not in totals):
        labels = tuple(named.get(row, row.cells[column]) for column, named in levels.items())
        vaccine = "" if course.vaccine is None else fold(row.cells[course.vaccine])
        target = target_of(table, keys, row, of_ages)
        for number, column in columns.items():
            if numbers is not None:
                with located(table.place(row)):
                    number = _dose_number(row.cells[numbers], course.doses)
            cells.append(cell_of(dated.table, row, Takers(labels, vaccine, target, number), column))
    if rounds is not None:
        cells = _by_round(dated, cells, rounds)
    beyond = [cell for cell in cells if takers_of(cell.group).number > course.doses]
    left_out.append(LeftOut.of_cells("of a dose that the model lacks", beyond))
    cells = [cell for cell in cells if takers_of(cell.group).number <= course.doses]
    others += columns_named(table, keys.columns.values())
    return read_doses(dated, cells, Reading("history", amounts, list(levels), others), timing, left_out)


def takers_of(group: object) -> Takers:
    assert isinstance(group, Takers)
    return group


def _round_column(table: Table, keys: HistoryKeys) -> int | None:
    """None if the study says that its rounds were for different people."""
    column = find_column(table, keys, "round")
    if column is None:
        column = next(iter(columns_meaning(table, "round")), None)
    return None if column in columns_named(table, keys.add_up) else column


def _amount_columns(
    dated: DatedTable, keys: HistoryKeys, doses_in_model: int, known: Collection[int], *, is_numbered: bool
) -> dict[int, int | None]:
    """The number of a dose -> its column. With a column of the doses' numbers, the first is that of them all."""
    table = dated.table
    roles = ("doses",) if keys.own_name("doses") else ("first_doses", "doses")
    first = next((column for role in roles if (column := find_column(table, keys, role)) is not None), None)
    is_list = has_no_amounts(table, [*dated.columns, *known]) if keys.line_list is None else keys.line_list
    if first is None and not is_list:
        raise InputError(
            f"needs a column 'doses'. {table.found} Name its own, as in 'columns: {{doses: vaccinated}}'. If each row "
            "is one dose, add 'line_list: true'.",
            table.place(),
        )
    columns = {1: first}
    for number, name in enumerate(DOSE_COLUMNS[1:doses_in_model] if not is_numbered else (), start=2):
        columns[number] = find_column(table, keys, name)
        if columns[number] is None:
            raise InputError(
                f"the model has a {ORDINALS[number - 1]} dose, so this needs a column '{name}', or a column "
                f"'dose_number'. {table.found}",
                table.place(),
            )
    return columns


def _dose_number(cell: str, doses_in_model: int) -> int:
    """From 2, 2nd, dose 2, D2 or second. A booster is nobody's first dose, whatever its own number."""
    if says(cell, "booster") and doses_in_model == 1:
        return 2
    if says(cell, "booster"):
        choices = (Choice(f"names.{cell}", f"dose {number}") for number in range(2, doses_in_model + 2))
        raise question(f"nothing says which dose of a course the booster '{cell}' is.", None, *choices)
    numbers = _numbers_in(cell)
    if len(numbers) != 1 or numbers[0] < 1:
        raise InputError(f"'{cell}' is not the number of a dose. Write 1, 2 and so on, or choose rows with 'where'.")
    return numbers[0]


def _numbers_in(cell: str) -> list[int]:
    in_digits = [int(float(digits)) for digits in re.findall(r"\d+(?:\.0)?", cell)]
    words = ordinals_in_english(cell).split()
    return in_digits or [number for number, ordinal in enumerate(ORDINALS, start=1) if ordinal in words]


def _by_round(dated: DatedTable, cells: Sequence[Cell], column: int) -> list[Cell]:
    """A group's second round gives its people their second dose, whatever number that round has in the table.

    After a year without doses a new campaign begins, for children who were too young for the last.
    """
    table, moments = dated.table, dated.starts.moments
    day_of = {row: when.first.toordinal() for row, when in moments.items() if isinstance(when, Days)}
    campaigns: dict[object, list[list[Cell]]] = defaultdict(list)  # by group
    for cell in sorted(cells, key=lambda cell: day_of.get(cell.row, 0)):
        earlier = campaigns[cell.group]
        if not earlier or day_of.get(cell.row, 0) - day_of.get(earlier[-1][-1].row, 0) > DAYS_OF_A_CAMPAIGN:
            earlier.append([])
        earlier[-1].append(cell)

    numbered = []
    for campaign in chain.from_iterable(campaigns.values()):
        by_round = defaultdict(list)
        for cell in campaign:
            by_round[min(_numbers_in(cell.row.cells[column]), default=math.inf)].append(cell)
        rounds, takers = [by_round[number] for number in sorted(by_round)], takers_of(campaign[0].group)
        for before, of_round in enumerate(rounds):
            if total_of(of_round) > MORE_IN_A_ROUND * total_of(rounds[0]):
                title, label = table.title(column), of_round[0].row.cells[column]
                raise question(
                    f"the round '{label}' reached {figure(total_of(of_round))} in {listed(takers.labels)}, more than "
                    "the first, so it was not only for the same people.",
                    table.place(of_round[0].row),
                    Choice("add_up", (title,), "each round was for other people"),
                    Choice(f"where.{title}", label, "that round alone counts"),
                )
            numbered += [replace(cell, group=replace(takers, number=takers.number + before)) for cell in of_round]
    return numbered
