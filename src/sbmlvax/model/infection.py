"""Which terms of a model's formulas are infections, for a model that does not say.

A term is an infection of the species S if it takes people out of S, and is a function of S alone times a force, whose
numerator reads other states and not S:

    beta S I / N        S (a I + b A)        S B / (K + B)        S (1 - exp(-beta I / N))

A death at the rate mu N S is none, since N holds S. The same term is an infection wherever else it stands.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from sbmlvax.model.expr import Expr, substitute, sym
from sbmlvax.model.network import Model
from sbmlvax.model.terms import MINUS, Term, in_numerators, read_among, terms_of


class Loss(NamedTuple):
    species: str
    by: str  # a reaction; or the species itself, for its rate rule
    term: Term  # people per time


class Infection(NamedTuple):
    at_risk: Expr  # the susceptible people, with the term's constants
    force: Expr


class Infections:
    def __init__(self, model: Model, more_states: Collection[str] = ()) -> None:
        self._model = model
        changing = (model.variables[id_] for id_ in model.derivatives())
        self.states = {one.id for one in changing if one.kind == "species" or one.rate} | set(more_states)
        rules = model.inline(model.rules())
        self.rules = {id_: rule for id_, rule in model.rules().items() if read_among([rules[id_]], self.states)}
        self._written_out = {sym(id_): rule for id_, rule in model.inline(self.rules).items()}
        self.susceptible: dict[str, list[str]] = {}  # with what infects it
        self._whose: dict[frozenset[Expr], str] = {}  # by its varying factors, to know a term again where it is a gain
        for species, by, term in self.losses():
            if self._of(term, {species}):
                self._whose[frozenset(term.only(self.states).above)] = species
                self.susceptible[species] = list(dict.fromkeys([*self.susceptible.get(species, ()), by]))

    def terms(self, formula: Expr) -> list[Term]:
        """With the rules that read a state written out."""
        return terms_of(substitute([formula], self._written_out)[0], self.states)

    def losses(self) -> Iterator[Loss]:
        for reaction in self._model.reactions.values():
            terms = [term for term in self.terms(reaction.rate) if not term.is_negative]
            for species, count in self._model.changes(reaction).items():
                yield from (Loss(species, reaction.id, term) for term in terms if count < 0)
        for variable in self._model.variables.values():
            terms = self.terms(variable.rate) if variable.rate else []
            yield from (Loss(variable.id, variable.id, MINUS * term) for term in terms if term.is_negative)

    def _of(self, term: Term, susceptible: Collection[str]) -> Infection | None:
        others = self.states - set(susceptible)
        own, force = term.without(others), term.only(others)
        for factor in force.above:  # such as (S / N)^2, which others only lower
            if (raising := in_numerators([factor], self.states)) and not raising & others:
                own, force = own * Term((factor,)), (force * Term((), (factor,))).reduced
        at_risk, raising = in_numerators(own.above, self.states), in_numerators(force.above, self.states)
        return Infection(own.formula, force.formula) if at_risk and raising and not raising & at_risk else None

    def infection(self, term: Term, sources: Collection[str] = ()) -> Infection | None:
        """If the term is one. `sources` are the species that its reaction consumes."""
        if sources:
            return self._of(term, self.susceptible.keys() & sources)
        known = self._whose.get(frozenset(term.only(self.states).above))
        return self._of(term, [known] if known else self.susceptible)

    def unclear_losses(self, species: str) -> list[str]:
        """What takes its people at a rate that is one function of them and of others, such as a minimum."""
        found = []
        for loss in (loss for loss in self.losses() if loss.species == species):
            read = [in_numerators([factor], self.states) for factor in loss.term.above if factor.op != "add"]
            found += [loss.by for ids in read if species in ids and len(ids) > 1]
        return found
