"""What a brief is made of.

A message is one whole sentence or label. Its id is its English text, by which a catalogue finds it, and its values
are numbers, dates and names.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import date
from typing import Literal, TypeAlias


@dataclass(frozen=True)
class Number:
    value: float
    style: Literal["count", "about", "percent", "exact", "money"]
    digits: int = 0  # that are significant, in an estimate. By default three, and two below 100
    currency: str = ""


@dataclass(frozen=True)
class Name:
    """A label of the study. The catalogues have those of the templates, and any other stays as it is."""

    text: str


@dataclass(frozen=True)
class Day:
    date: date
    shows: Literal["day", "month", "year"] = "year"  # the largest part that is written


@dataclass(frozen=True)
class Message:
    id: str
    values: Mapping[str, "Value"] = field(default_factory=dict)
    plural: str = ""  # the id for more than one of its value `n`


Value: TypeAlias = Message | Number | Name | Day | str | Sequence["Value"]
"""A string stays as it is, as a place's name must. A sequence is a list in words."""


def say(text: str, /, **values: Value) -> Message:
    return Message(text, values)


def say_n(one: str, several: str, n: float, /, **values: Value) -> Message:
    return Message(one, {"n": count(n), **values}, several)


def count(value: float) -> Number:
    """Of people, doses or reported cases: whole and exact."""
    return Number(float(value), "count")


def about(value: float, digits: int = 0) -> Number:
    return Number(float(value), "about", digits)


def exact(value: float) -> Number:
    return Number(float(value), "exact")


def percent(part: float) -> Number:
    return Number(float(part), "percent")


@dataclass(frozen=True)
class Steps:
    """A numbered list."""

    items: Sequence[Value]


@dataclass(frozen=True)
class Grid:
    columns: Sequence[Value]
    rows: Sequence[Sequence[Value]]
    caption: Value = ""


@dataclass(frozen=True)
class Bar:
    label: Value
    value: float
    text: Value
    is_marked: bool = False  # it is the plan itself, or what the others are measured against


@dataclass(frozen=True)
class Bars:
    caption: Message
    bars: Sequence[Bar]


@dataclass(frozen=True)
class CalendarRow:
    number: int  # of its place, as on the map
    place: str
    detail: Value  # its round or ages, where the visits differ in those
    dates: Value
    start: float  # these two are parts of the calendar's length
    end: float
    people: Number
    doses: Number
    is_whole: bool
    round: int


@dataclass(frozen=True)
class Timeline:
    columns: Sequence[Message]  # place, dates, people and doses
    rows: Sequence[CalendarRow]


@dataclass(frozen=True)
class Drawing:
    """A figure that the page draws from the result files."""

    name: Literal["map_plan", "fit_total"]
    caption: Sequence[Message]
    labels: Mapping[str, Value] = field(default_factory=dict)
    numbers: Mapping[str, int] = field(default_factory=dict)  # place -> its number in the calendar


Part = Message | Steps | Grid | Bars | Timeline | Drawing


@dataclass(frozen=True)
class Section:
    id: str
    title: Message
    parts: Sequence[Part]


@dataclass(frozen=True)
class Verdict:
    kind: Literal["campaign", "request", "no_campaign", "plan", "not_advised", "no_better"]
    policy: str
    baseline: str
    trust: Literal["moderate", "low", "untested", "illustration"]
    is_draft: bool


@dataclass(frozen=True)
class Brief:
    title: Sequence[Name]  # its parts, between colons
    subtitle: Value
    verdict: Verdict
    totals: Mapping[str, float]  # from today, and means over the draws if there are any. docs/report.md lists them
    sections: Sequence[Section]

    def section(self, id_: str) -> Sequence[Part]:
        return next((section.parts for section in self.sections if section.id == id_), ())

    def as_json(self) -> str:
        return json.dumps(_plain(self), indent=1, ensure_ascii=False, allow_nan=False)


def _plain(node: object) -> object:
    match node:
        case Number(value=value) | (float() as value):
            return value if math.isfinite(value) else None
        case Name(text=text):
            return text
        case Day(date=day):
            return day.isoformat()
        case Message():
            return {"id": node.id, "values": _plain(node.values)}
        case Mapping():
            return {key: _plain(value) for key, value in node.items()}
        case list() | tuple():
            return list(map(_plain, node))
    if is_dataclass(node):
        return {"type": type(node).__name__.lower()} | {
            key.name: _plain(getattr(node, key.name)) for key in fields(node)
        }
    return node
