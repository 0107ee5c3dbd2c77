"""The formulas of a study file, resolved against its model and calendar.

Every part of a study reads its formulas through here, so that each problem has its line, and so that the study
knows which values anything reads.
"""

from contextlib import AbstractContextManager

from sbmlvax.grammar.declare import require_constant
from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.inputs.dates import looks_like_date, parse_days
from sbmlvax.inputs.errors import InputError, located
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.calendar import Calendar
from sbmlvax.model.expr import TIME, Expr, num, substitute, sym, symbols_in, walk


def _about(text: Text, key: str) -> AbstractContextManager[None]:
    return located(text.place, f"{key} '{text}'".strip())


class Formulas:
    """`key`, where a method has one, names the formula's key in an error."""

    def __init__(self, scope: Scope, calendar: Calendar) -> None:
        self.scope, self.model, self.calendar = scope, scope.model, calendar
        self.read: set[str] = set()  # the ids that these formulas name
        self._changing: tuple[int, set[Expr]] = (-1, set())

    @property
    def changing(self) -> set[Expr]:
        """Time and all that changes with it, in the model as it now stands."""
        if self._changing[0] != len(self.model.variables):
            self._changing = len(self.model.variables), self.model.changing()
        return self._changing[1]

    def is_constant(self, formula: Expr) -> bool:
        return self.changing.isdisjoint(walk([formula]))

    def any(self, text: Text, stratum: Stratum | None = None, key: str = "") -> Expr:
        with _about(text, key):
            formula = self.scope.formula(text, stratum)
        self.read.update(symbols_in([formula]))
        return formula

    def constant(self, text: Text, stratum: Stratum | None = None, key: str = "") -> Expr:
        formula = self.any(text, stratum, key)
        if formula.op == "num":
            return formula
        with _about(text, key):
            if live := [id_ for id_ in symbols_in([formula]) if id_ in self.model.live]:
                raise InputError(
                    f"it must be constant, and a change gives '{self.model.label(live[0])}' a formula of time or of "
                    "the state. For its value at time 0, write initial(...) around it."
                )
            require_constant(self.model, self.changing.intersection(walk([formula])), [formula])
        return formula

    def positive_number(self, text: Text) -> float:
        formula = self.constant(text)
        if formula.op != "num" or not formula.value > 0:
            raise InputError(f"'{text}' must be a number above 0.", text.place)
        return float(formula.value)

    def written_out(self, text: Text, stratum: Stratum | None = None, key: str = "") -> Expr:
        """A formula without the model's rules in it, so that it shows whether it reads time or a state."""
        formula = self.any(text, stratum, key)
        if self.is_constant(formula):
            return formula
        rules = self.model.inline(self.model.rules())
        (written_out,) = substitute([formula], {sym(id_): rule for id_, rule in rules.items()})
        # The ledger's names are not yet defined when the limits are read, so a formula of the state keeps its names.
        return formula if self.follows_state(written_out) else written_out

    def follows_state(self, formula: Expr) -> bool:
        return any(node in self.changing and node is not TIME for node in walk([formula]))

    def beginning(self, text: Text, stratum: Stratum | None = None, key: str = "") -> Expr:
        """A time. A date stands for the moment at which that day begins."""
        if not looks_like_date(text):
            return self.constant(text, stratum, key)
        with _about(text, key):
            return num(self.calendar.beginning(parse_days(text)))

    def end(self, text: Text, stratum: Stratum | None = None, key: str = "") -> Expr:
        """A time. A date stands for the moment at which that day is over."""
        if not looks_like_date(text):
            return self.constant(text, stratum, key)
        with _about(text, key):
            return num(self.calendar.end(parse_days(text)))
