"""The keys of one table while they are being found, with a note of each choice."""

import re
from collections.abc import Iterable, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from sbmlvax.inputs.errors import Choice, InputError, listed, question
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Table
from sbmlvax.inputs.yamlfile import S, read_section
from sbmlvax.tables.keys import DatedKeys
from sbmlvax.tables.rows import BLANK, PLUS, chosen_rows, is_period, label_of, one_period_to_a_row, with_sum
from sbmlvax.tables.words import TITLES, Meaning, is_personal, says

Keys = dict[str, Any]
"""As they are written in a study."""
MOST_LISTED = 100  # values of a closed filter
_NUMBER = re.compile(r"[+-]?[\d\s.,'\u2019]*\d([eE][+-]?\d+)?\s?%?")


def open_file(file: Path) -> Table:
    table = one_period_to_a_row(read_table(file, [title for titles in TITLES.values() for title in titles]))
    if any(map(is_period, table.header.cells)):  # then it is a record, and may be a patient's
        raise InputError("its first row holds a date, and should hold the columns' titles. Add them.", table.place())
    return table


def with_choice(keys: Keys, choice: Choice) -> Keys:
    keys = deepcopy(keys)
    key, _, entry = choice.key.partition(".")
    values = [choice.value] if isinstance(choice.value, str) else list(choice.value)
    if key in ("where", "without"):
        keys.setdefault(key, {}).setdefault(entry, []).extend(values)
    elif key in ("add_up", "ages"):
        keys.setdefault(key, []).extend(values)
    elif entry:
        keys.setdefault(key, {})[entry] = values[0]
    else:
        keys[key] = {"true": True, "false": False}.get(values[0].lower(), values[0])
    return keys


class Draft:
    def __init__(self, whole: Table, stated: Keys) -> None:
        self.whole = whole
        self.keys: Keys = {"columns": {}, "where": {}, "without": {}, "names": {}, "add_up": []} | deepcopy(stated)
        self.notes: list[str] = []
        for title in self.keys["columns"].values():
            self.add_sum(title)

    def add_sum(self, title: str) -> None:
        self.whole = with_sum(self.whole, title) if PLUS in title else self.whole

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.whole.path.name}: {sentence}")

    def as_keys(self, kind: type[S]) -> S:
        return read_section(kind, self.keys, self.whole.place())

    def as_filter(self) -> DatedKeys:
        """The keys that any table has."""
        common = {key: value for key, value in self.keys.items() if key in DatedKeys.model_fields}
        return read_section(DatedKeys, common, self.whole.place())

    def rows(self) -> Table:
        """Those that the filters so far leave."""
        return chosen_rows(self.whole, self.as_filter())

    def column(self, role: str) -> int | None:
        return self.whole.column(title) if (title := self.keys["columns"].get(role)) else None

    def is_settled(self, column: int) -> bool:
        """Whether a key says what to do with its rows."""
        titles = [*self.keys["where"], *self.keys["without"], *self.keys["add_up"]]
        return column in map(self.whole.column, titles)

    def like(
        self, *meanings: Meaning, but_not: Sequence[Meaning] = (), among: Iterable[int] | None = None
    ) -> list[int]:
        """The columns whose title or tag has a word of these meanings."""

        def has(column: int, wanted: Sequence[Meaning]) -> bool:
            return bool(wanted) and (says(self.whole.title(column), *wanted) or says(self.whole.tag(column), *wanted))

        columns = self.whole.columns if among is None else among
        return [column for column in columns if has(column, meanings) and not has(column, but_not)]

    def with_numbers(self) -> list[int]:
        """The columns with a cell that is one, however its thousands are marked."""
        return [column for column in self.whole.columns if any(map(_NUMBER.fullmatch, self.whole.values(column)))]

    def choose(self, role: str, meaning: str, *tiers: Sequence[int], may_add: bool = False) -> int | None:
        """The stated column, or else the one in the first tier that has any. Several that differ are a question."""
        column, table = self.column(role), self.whole
        if column is None:
            candidates = {tuple(table.texts(c)): c for c in reversed(next(filter(None, tiers), []))}
            if len(candidates) > 1:
                titles = [table.title(column) for column in sorted(candidates.values())]
                choices = [Choice(f"columns.{role}", title) for title in titles]
                if may_add:
                    choices.append(Choice(f"columns.{role}", PLUS.join(titles), "they are parts of it"))
                raise question(f"{meaning} could be the column {' or '.join(titles)}.", table.place(), *choices)
            column = next(iter(candidates.values()), None)
        if column is not None:
            self.keys["columns"][role] = table.title(column)
            self.note(f"{meaning} is the column '{table.title(column)}'.")
        return column

    def keep_only(self, column: int, kept: Sequence[str], dropped: Sequence[str]) -> None:
        """Write a closed filter."""
        title = self.whole.title(column)
        self.keys["where"][title] = [value or BLANK for value in kept]
        self.keys["without"][title] = [value or BLANK for value in dropped]
        if dropped:
            self.note(f"rows with {listed(self.keys['without'][title], 6)} under '{title}' are left out.")

    def close_filters(self) -> None:
        """List the values that a stated `where` drops, so that one more next week is not dropped unseen."""
        for title in [title for title in self.keys["where"] if title not in self.keys["without"]]:
            column, kept = self.whole.column(title), self.keys["where"].pop(title)
            self.whole.where(title, [value for value in kept if value != BLANK])  # refuses a value that no row has
            others = [value for value in self.whole.values(column) if label_of(value) not in map(label_of, kept)]
            if len(others) <= MOST_LISTED and not is_personal(title):
                self.keep_only(column, kept, others)
            else:
                self.keys["where"][title] = kept
