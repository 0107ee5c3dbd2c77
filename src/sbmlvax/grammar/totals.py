"""People in a new compartment still belong to the totals of an SBML model, such as N = S + I + R.

A total is a sum in which a susceptible species and one that is not have the same weight. Without the vaccinated,
it would shrink with each dose, and so raise the force of infection and lower the births.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from sbmlvax.model.expr import Expr, add, rebuild, sym, walk
from sbmlvax.model.infection import Infections
from sbmlvax.model.network import Model
from sbmlvax.model.terms import Term, terms_of


def count_in_totals(
    model: Model, states: Collection[str], origins: Mapping[str, Collection[str]], susceptible: Collection[str]
) -> None:
    """`origins` has each new compartment, with the model's species that its people come from."""
    counted = _Counting(Infections(model, states), origins, set(susceptible)).counted
    for id_, variable in model.variables.items():
        for key in ("rule", "rate") if variable.kind == "species" else ("rule", "rate", "initial"):
            if formula := getattr(variable, key):
                model.change(id_, **{key: counted(formula)})
    model.reactions = {id_: replace(one, rate=counted(one.rate)) for id_, one in model.reactions.items()}
    for i, event in enumerate(model.events):
        assignments = {id_: counted(formula) for id_, formula in event.assignments.items()}
        model.events[i] = replace(event, trigger=counted(event.trigger), assignments=assignments)


class _Counting:
    def __init__(self, infections: Infections, origins: Mapping[str, Collection[str]], susceptible: set[str]) -> None:
        self._rules, self._states = infections.rules, infections.states
        self._origins, self._susceptible = origins, susceptible
        self._counted: dict[Expr, Expr] = {}
        self._written_out: dict[Expr, Expr] = {}  # the same, with its rules in place of their names

    def counted(self, formula: Expr) -> Expr:
        """The innermost sum that is a total gets the newcomers, and those around it then have them."""
        for current in (one for one in walk([formula]) if one not in self._counted):
            counted = rebuild(current, tuple(self._counted[arg] for arg in current.args))
            written_out = rebuild(current, tuple(self._written_out[arg] for arg in current.args))
            if current.op == "sym" and current.value in self._rules:
                self.counted(self._rules[current.value])
                written_out = self._written_out[self._rules[current.value]]
            if current.op == "add" and (newcomers := list(self._missing_from(written_out))):
                counted, written_out = add([counted, *newcomers]), add([written_out, *newcomers])
            self._counted[current], self._written_out[current] = counted, written_out
        return self._counted[formula]

    def _missing_from(self, formula: Expr) -> Iterator[Expr]:
        weights: dict[object, Term] = {}
        members: dict[object, set[str]] = defaultdict(set)
        for term in terms_of(formula, self._states):
            people, weight = term.only(self._states), term.without(self._states).reduced
            if len(people.above) == 1 and people.above[0].op == "sym" and not people.below:
                key = (frozenset(Counter(weight.above).items()), frozenset(Counter(weight.below).items()))
                weights[key] = weight
                members[key].add(people.above[0].value)
        for alike, species in members.items():
            if species & self._susceptible and species - self._susceptible - self._origins.keys():
                for name, sources in self._origins.items():
                    if name not in species and not species.isdisjoint(sources):
                        yield weights[alike].formula * sym(name)
