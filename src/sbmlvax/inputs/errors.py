"""Errors and warnings that are meant for users: where, what, and what to do."""

import difflib
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

MOST_PROBLEMS_SHOWN = 30


class SbmlvaxError(Exception):
    """A failure that the user can act on. Commands print it without a traceback."""


class SbmlvaxWarning(UserWarning):
    """Something that a reader of the results should know. Reports repeat these."""


@dataclass(frozen=True)
class Place:
    """A file, and a line in it (0 if unknown)."""

    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        file = self.file.removeprefix(f"{Path.cwd()}/")  # a brief is sent on, and needs no path of this machine
        return f"{file}, line {self.line}" if self.line else file


@dataclass(frozen=True)
class Choice:
    """One reading of a table that has several, as the key that states it."""

    key: str  # such as `weeks`, or `where.kind` for the entry `kind` under `where`
    value: str | tuple[str, ...]
    meaning: str = ""  # completes "if ..."

    def __str__(self) -> str:
        key, _, entry = self.key.partition(".")
        value = _in_yaml(self.value) if isinstance(self.value, str) else f"[{', '.join(map(_in_yaml, self.value))}]"
        line = f"{key}: {{{_in_yaml(entry)}: {value}}}" if entry else f"{key}: {value}"
        return f"'{line}' if {self.meaning}" if self.meaning else f"'{line}'"


def _in_yaml(text: str) -> str:
    return text if re.fullmatch(r"\w[\w ./+()-]*", text) else json.dumps(text, ensure_ascii=False)


@dataclass(frozen=True)
class Problem:
    """With choices it is a question, which `sbmlvax new` can put to the user."""

    message: str
    place: Place = Place()
    choices: tuple[Choice, ...] = ()

    def __str__(self) -> str:
        advice = f" Add {', or '.join(map(str, self.choices))}." if self.choices else ""
        return f"{self.place}: {self.message}{advice}" if self.place.file else self.message + advice


class InputError(SbmlvaxError):
    """One or more problems in the user's input."""

    def __init__(self, problems: str | Iterable[Problem], place: Place | None = None) -> None:
        if isinstance(problems, str):
            problems = [Problem(problems, place or Place())]
        self.problems = list(dict.fromkeys(problems))
        lines = [str(problem) for problem in self.problems[:MOST_PROBLEMS_SHOWN]]
        if len(self.problems) > len(lines):
            lines.append(f"... and {len(self.problems) - len(lines)} more")
        super().__init__("\n".join(lines))


def question(message: str, place: Place | None, *choices: Choice) -> InputError:
    return InputError([Problem(message, place or Place(), choices)])


class Findings:
    """Collects problems, so that one check reports all of them."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []

    def add(self, message: str, place: Place | None = None) -> None:
        self.problems.append(Problem(message, place or Place()))

    @contextmanager
    def at(self, place: Place | None = None, subject: str = "") -> Iterator[None]:
        """Record the block's InputError, naming `subject`, and `place` where it has none."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                message = f"{subject}: {problem.message}" if subject else problem.message
                where = problem.place if problem.place.file else place or Place()
                self.problems.append(replace(problem, message=message, place=where))

    def raise_any(self) -> None:
        if self.problems:
            raise InputError(self.problems)


@contextmanager
def located(place: Place | None = None, subject: str = "") -> Iterator[None]:
    """Raise the block's InputError at once, with what `Findings.at` adds to it."""
    findings = Findings()
    with findings.at(place, subject):
        yield
    findings.raise_any()


def warn(message: str) -> None:
    warnings.warn(message, SbmlvaxWarning, stacklevel=2)


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names for a sentence, cut short if there are many."""
    every = list(names)
    rest = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), by_lower, n=1)
    if close:
        return f"Did you mean '{by_lower[close[0]]}'?"
    return f"Known: {listed(by_lower.values())}." if by_lower else "None is defined."


class SolverError(SbmlvaxError):
    """A simulation failed or left the numbers."""
