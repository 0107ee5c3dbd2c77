"""What every source of deliveries offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar

from sbmlvax.inputs.account import Account
from sbmlvax.inputs.errors import Place
from sbmlvax.inputs.yamlfile import Section, Text
from sbmlvax.model.calendar import Calendar
from sbmlvax.model.expr import Expr
from sbmlvax.study.formulas import Formulas

ByVaccine = dict[Text, Text] | Text


def named(entries: ByVaccine | None) -> dict[str, Text]:
    """Vaccine -> formula. The name is empty where one formula stands alone."""
    if isinstance(entries, Mapping):
        return {str(name): formula for name, formula in entries.items()}
    return {} if entries is None else {"": entries}


@dataclass(frozen=True)
class Consignment:
    """Doses that arrive evenly from `start` to `end`. With a negative rate they are sent back."""

    vaccine: str  # as the source names it; empty if it names none
    start: float
    end: float
    rate: Expr  # doses per time, a constant
    expires: float = math.inf
    place: Place = field(default_factory=Place)


@dataclass(frozen=True)
class Deliveries:
    consignments: list[Consignment]
    accounts: Callable[[float], list[Account]] = lambda horizon: []  # of the file that they come from


class Source(ABC):
    """Reads its keys and its file at once. Dates become times later, since its first day may be the calendar's."""

    key: ClassVar[str]  # under `supply`, which selects it
    keys: ClassVar[type[Section]]  # all its keys there

    vaccines: tuple[str, ...] = ("",)
    first_day: date | None = None
    population: float | None = None  # that its doses were meant for, if it says
    lists_periods: bool = False  # its rows cover time period by period, so a gap is suspect and plans follow them
    fills_a_store: bool = False  # its doses wait until they are used, unless the study says otherwise

    @abstractmethod
    def __init__(self, spec: Section, calendar: Calendar) -> None:
        """`calendar` has a start only if the study states one."""

    @abstractmethod
    def read(self, formulas: Formulas) -> Deliveries: ...
