"""Settling the questions that a user's tables raise: by `--column`, at a terminal, or else by listing them all."""

import math
import re
import shlex
from collections.abc import Callable, Sequence
from typing import TypeVar

from sbmlvax.inputs.account import figure
from sbmlvax.inputs.errors import Choice, InputError, Problem, listed, suggest
from sbmlvax.tables.keys import CountKeys, HistoryKeys
from sbmlvax.tables.places import OF_VISITS
from sbmlvax.tables.suggest.draft import Keys, with_choice

T = TypeVar("T")
Attempt = Callable[[Keys], tuple[T, float]]
"""Reads a table with these stated keys, and gives the result and its total."""
Ask = Callable[[str, Sequence[str]], int]
"""Puts a question with its answers, and gives the position of the chosen one."""

MOST_QUESTIONS = 40
_ROLES = {
    "places": ("zone", "parent", "population", "under_five", "coverage", "latitude", "longitude", "year", *OF_VISITS),
    "cases": ("reported", "zone", "parent", "count", "date", "start", "end", "year", "id"),
    "doses": (
        "zone",
        "parent",
        "doses",
        "date",
        "start",
        "end",
        "year",
        "id",
        "round",
        "dose_number",
        "min_age",
        "max_age",
        "ages",
    ),
    "boundaries": ("zone", "parent", "latitude", "longitude"),
}
_KEYS = {"cases": tuple(CountKeys.model_fields), "doses": tuple(HistoryKeys.model_fields)}
_OTHER_NAMES = {"place": "zone", "name": "zone", "cases.cases": "count", "doses.count": "doses"}
_FLAG = re.compile(r"(\w+)\.(\w+)(\..+?)?(?<![<>])=(.+)", re.DOTALL)


def parse_flag(flag: str) -> tuple[str, Choice]:
    """TABLE.ROLE=TITLE, or TABLE.KEY=VALUE for any other key. A list has | between its values."""
    match = _FLAG.fullmatch(flag)
    if not match or match[1] not in _ROLES:
        raise InputError(
            f"--column {flag}: write TABLE.ROLE=TITLE, as in cases.count=suspected. TABLE is {listed(_ROLES)}."
        )
    table, name, entry, value = match[1], match[2], match[3] or "", match[4]
    name = _OTHER_NAMES.get(f"{table}.{name}") or _OTHER_NAMES.get(name, name)
    keys = [key for key in _KEYS.get(table, ("where", "without", "names")) if key != "columns"]
    if name in _ROLES[table] and not (name == "year" and value.isdigit()):
        return table, Choice(f"columns.{name}", value)
    if name not in keys:
        raise InputError(f"--column {flag}: '{name}' has no meaning here. {suggest(name, [*_ROLES[table], *keys])}")
    if bool(entry) != (name in ("where", "without", "names", "units")):
        raise InputError(f"--column {flag}: write it as in {table}.where.province=North, or cases.weeks=iso.")
    return table, Choice(name + entry, tuple(value.split("|")))


def _as_flag(table: str, choice: Choice) -> str:
    value = choice.value if isinstance(choice.value, str) else "|".join(choice.value)
    return "--column " + shlex.quote(f"{table}.{choice.key.removeprefix('columns.')}={value}")


class Interview:
    """Without `ask` it goes on with each question's first answer, to find the next one, and `finish` then refuses."""

    def __init__(self, flags: Sequence[str] = (), ask: Ask | None = None) -> None:
        self._ask = ask
        self._open: list[Problem] = []
        self.stated: dict[str, Keys] = {table: {} for table in _ROLES}
        for table, choice in map(parse_flag, flags):
            self.stated[table] = with_choice(self.stated[table], choice)

    def settle(self, table: str, attempt: Attempt[T]) -> T:
        asked: list[Problem] = []
        while True:
            try:
                return attempt(self.stated[table])[0]
            except InputError as error:
                problem = error.problems[0]
                if not problem.choices or problem in asked or len(asked) == MOST_QUESTIONS:
                    raise InputError([*self._open, *error.problems]) from None
            asked.append(problem)
            self.stated[table] = with_choice(self.stated[table], self._answer(table, problem, attempt))

    def _answer(self, table: str, problem: Problem, attempt: Attempt[T]) -> Choice:
        totals = [_total_with(attempt, with_choice(self.stated[table], choice)) for choice in problem.choices]
        answers = []
        for choice, total in zip(problem.choices, totals, strict=True):
            meaning = f" if {choice.meaning}" if choice.meaning else ""
            answers.append(
                _as_flag(table, choice)
                + meaning
                + ("" if total is None or math.isnan(total) else f" (total {figure(total)})")
            )
        doubt = Problem(problem.message, problem.place)
        if self._ask:
            return problem.choices[self._ask(str(doubt), answers)]
        lines = [f"{doubt.message} Run the command again with one of:", *answers]
        self._open.append(Problem("\n  ".join(lines), problem.place))
        return next(
            (c for c, total in zip(problem.choices, totals, strict=True) if total is not None), problem.choices[0]
        )

    def finish(self) -> None:
        if self._open:
            raise InputError(self._open)


def _total_with(attempt: Attempt[T], keys: Keys) -> float | None:
    """With the first answer to each of a few further questions. None if the table cannot be read so."""
    for _ in range(4):
        try:
            return attempt(keys)[1]
        except InputError as error:
            if not error.problems[0].choices:
                break
            keys = with_choice(keys, error.problems[0].choices[0])
    return None
