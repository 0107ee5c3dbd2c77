"""The parser of formulas. It builds a syntax tree and never runs anything."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from sbmlvax.inputs.dates import Days, parse_days
from sbmlvax.inputs.errors import InputError

MOST_DEPTH = 60
MOST_CHARACTERS = 100_000
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(
    r"""\s*(?:(?P<date>(?:19|20)[0-9]{2}-(?:[0-9]{1,2}-[0-9]{1,2}|W[0-9]{2}|0[1-9]|1[0-2])(?![\w.]))
    |(?P<number>(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<name>[^\W\d]\w*)
    |(?P<label>"[^"]*"|'[^']*')
    |(?P<operator>\*\*|<=|>=|==|!=|[-+*/^()<>,\[])
    |(?P<end>\Z))""",
    re.VERBOSE,
)
_INDEX = re.compile(r"""\s*(?:([^\W\d]\w*)\s*=\s*)?(?:"([^"]*)"|'([^']*)'|([^,\]]*?))\s*([,\]])""")


@dataclass(frozen=True)
class Index:
    """One entry between brackets: a level or an index variable, perhaps after `axis=`."""

    text: str
    axis: str | None = None
    quoted: bool = False


@dataclass(frozen=True, eq=False)
class Number:
    value: float
    text: str


@dataclass(frozen=True, eq=False)
class Date:
    """In a formula, a day or a week stands for the time at which it begins."""

    days: Days


@dataclass(frozen=True, eq=False)
class Label:
    text: str


@dataclass(frozen=True, eq=False)
class Name:
    name: str
    indices: tuple[Index, ...] = ()


@dataclass(frozen=True, eq=False)
class Apply:
    """An operator or a function."""

    op: str
    args: tuple[Syntax, ...]


@dataclass(frozen=True)
class Loop:
    variable: str
    axis: str
    levels: tuple[Index, ...] | None = None


@dataclass(frozen=True, eq=False)
class Sum:
    body: Syntax
    loops: tuple[Loop, ...]  # if empty: every axis of the body that is not yet fixed


Syntax = Number | Date | Label | Name | Apply | Sum


@lru_cache(maxsize=4096)
def parse(text: str) -> Syntax:
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"the formula is longer than the limit of {MOST_CHARACTERS:,} characters.")
    parser = _Parser(text.replace("\u2212", "-"))
    tree = parser.formula()
    if parser.kind != "end":
        raise parser.unexpected("an operator")
    return tree


def parse_name(text: str) -> Name:
    """A name, perhaps with brackets."""
    tree = parse(text)
    if not isinstance(tree, Name):
        raise InputError(f"'{text}' is not a name. Use letters, digits and _, with any axes in brackets.")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.start = self.position = self.depth = 0
        self.kind = self.token = ""
        self.advance()

    def advance(self) -> str:
        previous = self.token
        match = _TOKEN.match(self.text, self.position)
        if match is None:
            self.start = len(self.text) - len(self.text[self.position :].lstrip())
            raise self.fail(f"'{self.text[self.start]}' cannot stand in a formula")
        self.kind = match.lastgroup or "end"
        self.token, self.start, self.position = match[self.kind], match.start(self.kind), match.end()
        return previous

    def fail(self, reason: str) -> InputError:
        near = self.text[max(0, self.start - 40) : self.start + 20]
        return InputError(f"{reason}, at character {self.start + 1} (near '{near}').")

    def unexpected(self, wanted: str) -> InputError:
        found = "the end" if self.kind == "end" else f"'{self.token}'"
        hint = "; write decimals with a point" if self.token == "," else ""
        return self.fail(f"expected {wanted} but found {found}{hint}")

    def accept(self, *tokens: str) -> str | None:
        return self.advance() if self.token in tokens else None

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(f"'{token}'")

    def nested(self, rule: Callable[[], Syntax]) -> Syntax:
        self.depth += 1
        if self.depth > MOST_DEPTH:
            raise self.fail(f"the formula is nested deeper than the limit of {MOST_DEPTH} levels")
        tree = rule()
        self.depth -= 1
        return tree

    def formula(self) -> Syntax:
        options = [self.conjunction()]
        while self.accept("or"):
            options.append(self.conjunction())
        return _joined("or", options)

    def conjunction(self) -> Syntax:
        conditions = [self.comparison()]
        while self.accept("and"):
            conditions.append(self.comparison())
        return _joined("and", conditions)

    def comparison(self) -> Syntax:
        if self.token == "not" and re.match(r"\s*[\w(]", self.text[self.position :]):
            self.advance()
            return Apply("not", (self.nested(self.comparison),))
        sides, links = [self.terms()], []
        while relation := self.accept("<", "<=", ">", ">=", "==", "!="):
            sides.append(self.terms())
            links.append(Apply(relation, (sides[-2], sides[-1])))
        return _joined("and", list(links)) if links else sides[0]

    def terms(self) -> Syntax:
        terms = [self.factors()]
        while sign := self.accept("+", "-"):
            term = self.factors()
            terms.append(term if sign == "+" else Apply("negate", (term,)))
        return _joined("+", terms)

    def factors(self) -> Syntax:
        above, below = [self.signed()], list[Syntax]()
        while operator := self.accept("*", "/"):
            (above if operator == "*" else below).append(self.signed())
        return Apply("/", (_joined("*", above), _joined("*", below))) if below else _joined("*", above)

    def signed(self) -> Syntax:
        if sign := self.accept("+", "-"):
            operand = self.nested(self.signed)
            return operand if sign == "+" else Apply("negate", (operand,))
        base = self.atom()
        return Apply("pow", (base, self.nested(self.signed))) if self.accept("^", "**") else base

    def atom(self) -> Syntax:
        if self.kind == "number":
            return Number(float(self.token), self.advance())
        if self.kind == "date":
            return Date(parse_days(self.advance()))
        if self.kind == "label":
            return Label(self.advance()[1:-1])
        if self.accept("("):
            inner = self.nested(self.formula)
            self.expect(")")
            return inner
        name = self.name("a number, a name or '('")
        if self.token == "[":
            return Name(name, self.indices())
        if not self.accept("("):
            return Name(name)
        args = [self.nested(self.formula)]
        if name == "sum":
            return Sum(args[0], self.loops())
        while self.accept(","):
            args.append(self.nested(self.formula))
        self.expect(")")
        return Apply(name, tuple(args))

    def name(self, wanted: str) -> str:
        if self.kind != "name":
            raise self.unexpected(wanted)
        return self.advance()

    def indices(self) -> tuple[Index, ...]:
        """Read raw text up to ']', since a level may hold almost any character."""
        found = []
        while True:
            match = _INDEX.match(self.text, self.position) if "]" in self.text[self.position :] else None
            if match is None or match[4] == "":
                raise self.fail("expected levels or axes and then ']'")
            self.position = match.end()
            found.append(Index(match[4] or match[2] or match[3] or "", match[1], quoted=match[4] is None))
            if match[5] == "]":
                self.advance()
                return tuple(found)

    def loops(self) -> tuple[Loop, ...]:
        found: list[Loop] = []
        while self.accept("for") or (found and self.accept(",")):
            variable = self.name("an axis")
            if not self.accept("in"):
                found.append(Loop(variable, variable))
            elif self.token == "[":
                found.append(Loop(variable, variable, self.indices()))
            else:
                found.append(Loop(variable, self.name("an axis or a list of levels")))
        self.expect(")")
        return tuple(found)


def _joined(op: str, parts: list[Syntax]) -> Syntax:
    return parts[0] if len(parts) == 1 else Apply(op, tuple(parts))
