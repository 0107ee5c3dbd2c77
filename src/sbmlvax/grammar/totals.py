"""People in a new compartment still belong to the totals of an SBML model, such as N = S + I + R.

A total is a sum in which a susceptible species and one that is not have the same weight. Without the vaccinated,
it would shrink with each dose, and so raise the force of infection and lower the births.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from sbmlvax.model.expr import Expr, add, rebuild, sym, walk
from sbmlvax.model.infection import Infections, Term
from sbmlvax.model.network import Model


def count_in_totals(model: Model, origins: Mapping[str, Collection[str]]) -> None:
    """`origins` has each new compartment, with the model's species that its people come from."""
    infections = Infections(model)

    def newcomers(addends: list[Expr]) -> Iterator[Expr]:
        by_weight: dict[Expr, set[str]] = defaultdict(set)
        for addend in addends:
            weight, people = Term.of(addend).parted(infections.states)
            if len(people.above) == 1 and people.above[0].op == "sym" and not people.below:
                by_weight[weight.formula].add(people.above[0].value)
        for factor, species in by_weight.items():
            if species & infections.susceptible.keys() and species - infections.susceptible.keys():
                yield from (factor * sym(name) for name, sources in origins.items() if not species.isdisjoint(sources))

    def counted(formula: Expr) -> Expr:
        done: dict[Expr, Expr] = {}
        for current in walk([formula]):
            done[current] = rebuild(current, tuple(done[arg] for arg in current.args))
            if current.op == "add" and (more := list(newcomers(_addends(current)))):
                done[current] = add([*(done.get(addend, addend) for addend in _addends(current)), *more])
        return done[formula]

    for id_, variable in model.variables.items():
        for key in ("rule", "rate"):
            if formula := getattr(variable, key):
                model.change(id_, **{key: counted(formula)})
    model.reactions = {id_: replace(one, rate=counted(one.rate)) for id_, one in model.reactions.items()}
    model.events = [replace(event, trigger=counted(event.trigger)) for event in model.events]


def _addends(formula: Expr) -> list[Expr]:
    """With the sums within it opened, as in N - (S + I)."""
    if formula.op == "add":
        return [addend for arg in formula.args for addend in _addends(arg)]
    if formula.op == "neg":
        return [-addend for addend in _addends(formula.args[0])]
    return [formula]
