"""A formula as a sum of products, for telling what its terms do."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from sbmlvax.model.evaluate import value_of
from sbmlvax.model.expr import CONDITIONS, ONE, ZERO, Expr, call, mul, num, select, symbols_in

ANY_VALUE = 0.7  # for a parameter, where only the form of a formula matters


@dataclass(frozen=True)
class Term:
    above: tuple[Expr, ...] = ()  # the factors of its numerator
    below: tuple[Expr, ...] = ()

    @classmethod
    def of(cls, formula: Expr) -> "Term":
        """The formula as one product."""
        if formula.op == "neg":
            return MINUS * cls.of(formula.args[0])
        if formula.op == "mul":
            return math.prod(map(cls.of, formula.args), start=cls())
        if formula.op == "div":
            divisor = cls.of(formula.args[1])
            return cls.of(formula.args[0]) * cls(divisor.below, divisor.above)
        if formula.op == "pow" and formula.args[1].op == "num" and formula.args[1].value < 0:
            return cls((), (call("pow", formula.args[0], -formula.args[1]),))
        return cls((formula,))

    def __mul__(self, other: "Term") -> "Term":
        return Term(self.above + other.above, self.below + other.below)

    @property
    def formula(self) -> Expr:
        return mul(self.above) / mul(self.below)

    @property
    def is_negative(self) -> bool:
        return math.prod(factor.value for factor in (*self.above, *self.below) if factor.op == "num") < 0

    @property
    def reduced(self) -> "Term":
        """Without the factors that cancel, such as a compartment's size."""
        above, below = Counter(self.above), Counter(self.below)
        return Term(tuple((above - below).elements()), tuple((below - above).elements()))

    def without(self, ids: Collection[str]) -> "Term":
        """The factors that read none of these ids."""
        return Term(*(tuple(one for one in side if not read_among([one], ids)) for side in (self.above, self.below)))

    def only(self, ids: Collection[str]) -> "Term":
        """The factors that read some."""
        return Term(*(tuple(one for one in side if read_among([one], ids)) for side in (self.above, self.below)))


MINUS = Term((num(-1),))


def read_among(formulas: Iterable[Expr], ids: Collection[str]) -> set[str]:
    return {id_ for id_ in symbols_in(formulas) if id_ in ids}


def in_numerators(formulas: Iterable[Expr], ids: Collection[str]) -> set[str]:
    """Those of the ids that the formulas read outside any divisor or condition."""
    pending = list(formulas)
    seen = set(pending)
    while pending:
        current = pending.pop()
        operands = () if current.op in CONDITIONS else current.args[: 1 if current.op == "div" else None]
        pending += [operand for operand in operands if operand not in seen]
        seen.update(operands)
    return {one.value for one in seen if one.op == "sym" and one.value in ids}


def vanishes(formula: Expr, states: Collection[str]) -> bool:
    """Whether it is 0 when the states in its numerators are, as a force of infection is."""
    values = dict.fromkeys(symbols_in([formula]), ANY_VALUE) | dict.fromkeys(in_numerators([formula], states), 0.0)
    return value_of(formula, values) == 0


def terms_of(formula: Expr, states: Collection[str]) -> list[Term]:
    """With its sums and cases multiplied out, but for those that act as one quantity: N, a I + b A, 1 - exp(-I)."""
    pending, found = [Term.of(formula)], []
    while pending:
        term = pending.pop()
        varying = term.only(states).above
        # A sum that no other state multiplies is the formula's own list of terms.
        opened = next((one for one in varying if (one.op == "add" and len(varying) == 1) or _opens(one, states)), None)
        if opened is None:
            found.append(term)
            continue
        others = list(term.above)
        others.remove(opened)
        pending += [Term(tuple(others), term.below) * part for part in reversed(_parts(opened))]
    return found


def _opens(factor: Expr, states: Collection[str]) -> bool:
    if factor.op == "select":
        return len(in_numerators([factor], states)) > 1
    if factor.op != "add" or _is_linear(factor, states):
        return False
    has_a_constant = any(not read_among([addend], states) for addend in factor.args)
    return not (has_a_constant and vanishes(factor, states))


def _parts(factor: Expr) -> list[Term]:
    if factor.op == "add":
        return list(map(Term.of, factor.args))
    condition, then, otherwise = factor.args
    cases = [(select(condition, ONE, ZERO), then), (select(condition, ZERO, ONE), otherwise)]
    return [Term((holds,)) * Term.of(formula) for holds, formula in cases if formula is not ZERO]


def _is_linear(formula: Expr, states: Collection[str]) -> bool:
    if formula.op != "add":
        return formula.op == "sym"
    varying = [Term.of(addend).only(states) for addend in formula.args]
    return all(len(term.above) == 1 and not term.below and _is_linear(term.above[0], states) for term in varying)
