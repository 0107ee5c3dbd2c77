"""Which terms of a model's formulas are infections, for a model that does not say.

A formula is written out as a sum of products. A term is an infection of the species S if it takes people out of S,
and is a function of S alone times a force, whose numerator reads other states and not S:

    beta S I / N        S (a I + b A)        S B / (K + B)

A death at the rate mu N S is none, since N holds S. The same term is an infection wherever else it stands.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from sbmlvax.model.expr import Expr, mul, num, substitute, sym, symbols_in
from sbmlvax.model.network import Model


@dataclass(frozen=True)
class Term:
    above: tuple[Expr, ...] = ()  # the factors of its numerator
    below: tuple[Expr, ...] = ()

    @classmethod
    def of(cls, formula: Expr) -> "Term":
        """The formula as one product."""
        if formula.op == "neg":
            return cls((num(-1),)) * cls.of(formula.args[0])
        if formula.op == "mul":
            return math.prod(map(cls.of, formula.args), start=cls())
        if formula.op == "div":
            divisor = cls.of(formula.args[1])
            return cls.of(formula.args[0]) * cls(divisor.below, divisor.above)
        return cls((formula,))

    def __mul__(self, other: "Term") -> "Term":
        return Term(self.above + other.above, self.below + other.below)

    @property
    def formula(self) -> Expr:
        return mul(self.above) / mul(self.below)

    @property
    def is_negative(self) -> bool:
        return math.prod(factor.value for factor in (*self.above, *self.below) if factor.op == "num") < 0

    def parted(self, ids: Collection[str]) -> tuple["Term", "Term"]:
        """The factors that read none of these ids, and those that read some."""
        sides = (self.above, self.below)
        without = (tuple(factor for factor in side if not read_among([factor], ids)) for side in sides)
        with_some = (tuple(factor for factor in side if read_among([factor], ids)) for side in sides)
        return Term(*without), Term(*with_some)


def read_among(formulas: Iterable[Expr], ids: Collection[str]) -> set[str]:
    return {id_ for id_ in symbols_in(formulas) if id_ in ids}


class Infections:
    def __init__(self, model: Model) -> None:
        self._model = model
        changing = model.derivatives()
        self.states = {id_ for id_ in changing if model.variables[id_].kind == "species" or model.variables[id_].rate}
        rules = model.inline(model.rules())
        of_states = {id_: rule for id_, rule in model.rules().items() if read_among([rules[id_]], self.states)}
        self.rules = model.inline(of_states)  # those that read a state, written out
        self._of_terms: dict[frozenset[Expr], str] = {}  # by the factors above that read a state
        self.susceptible: dict[str, list[str]] = {}  # with the reactions that infect it
        for species, reaction, term in self.losses():
            if self._parts(term, {species}):
                self._of_terms[frozenset(term.parted(self.states)[1].above)] = species
                self.susceptible[species] = list(dict.fromkeys([*self.susceptible.get(species, ()), reaction]))

    def losses(self) -> Iterator[tuple[str, str, Term]]:
        """Each species, with the reaction (or itself, for its rate rule) and a term by which people leave it."""
        for reaction in self._model.reactions.values():
            for species, count in self._model.changes(reaction).items():
                for term in self.terms(reaction.rate) if count < 0 else ():
                    yield species, reaction.id, term
        for variable in self._model.variables.values():
            for term in self.terms(variable.rate) if variable.rate else ():
                if term.is_negative:
                    yield variable.id, variable.id, term * Term((num(-1),))

    def terms(self, formula: Expr) -> list[Term]:
        """Its sums are multiplied out, but for weighted totals of states, such as N or a I + b A."""
        pending = [Term.of(substitute([formula], {sym(id_): rule for id_, rule in self.rules.items()})[0])]
        found = []
        while pending:
            term = pending.pop()
            sums = [factor for factor in term.above if factor.op == "add" and read_among([factor], self.states)]
            is_alone = len(term.parted(self.states)[1].above) == 1
            opened = next((factor for factor in sums if is_alone or not self._is_total(factor)), None)
            if opened is None:
                found.append(term)
                continue
            others = list(term.above)
            others.remove(opened)
            pending += [Term(tuple(others), term.below) * Term.of(addend) for addend in reversed(opened.args)]
        return found

    def _is_total(self, formula: Expr) -> bool:
        if formula.op != "add":
            return formula.op == "sym"
        varying = [Term.of(addend).parted(self.states)[1] for addend in formula.args]
        return all(len(term.above) == 1 and not term.below and self._is_total(term.above[0]) for term in varying)

    def _parts(self, term: Term, susceptible: Collection[str]) -> tuple[Expr, Expr] | None:
        own, force = term.parted(self.states - set(susceptible))
        at_risk = read_among(own.above, self.states)
        if at_risk and force.above and not read_among(force.above, at_risk):
            return own.formula, force.formula
        return None

    def parts(self, term: Term, sources: Collection[str] = ()) -> tuple[Expr, Expr] | None:
        """Of an infection: its constants with its susceptible people, and its force. `sources` are its reaction's."""
        known = self._of_terms.get(frozenset(term.parted(self.states)[1].above))
        return self._parts(term, sources or ([known] if known else self.susceptible))
