"""Where people can go in a network, and at what rate for each of them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise

from sbmlvax.inputs.errors import listed
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import ONE, ZERO, Expr, maximum, mul, substitute, sym, symbols_in
from sbmlvax.model.network import FAILED, Model, Reaction

NOBODY = 1e-12  # keeps 0 / 0 away from an empty compartment

Path = tuple[str, str]
"""From one compartment's cell to another."""


def reachable(starts: Iterable[str], paths: Iterable[Path]) -> set[str]:
    """The starts, and every cell that the paths lead to from them."""
    targets = defaultdict(list)
    for source, target in paths:
        targets[source].append(target)
    return _reached(starts, targets)


def _reached(starts: Iterable[str], targets: Mapping[str, list[str]]) -> set[str]:
    found = set(starts)
    pending = list(found)
    while pending:
        new = set(targets.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


def on_the_way(starts: Iterable[str], ends: Iterable[str], paths: Collection[Path]) -> set[str]:
    """The cells that lie on some route from a start to an end."""
    backwards = [(target, source) for source, target in paths]
    return reachable(starts, paths) & reachable(ends, backwards)


def paths_of(model: Model, reactions: Iterable[Reaction]) -> list[Path]:
    """Between cells. Where a reaction moves people whom a dose has marked, their own species stands for the cell."""

    def ends(side: Iterable[str]) -> list[str]:
        species = [model.variables[id_] for id_ in side]
        return [own.id for own in species if own.role == FAILED] or [own.id for own in species if own.is_people]

    return [(source, target) for r in reactions for source in ends(r.reactants) for target in ends(r.products)]


def marks_by_cell(model: Model) -> dict[str, list[str]]:
    """Cell -> the species that count those in it whom a dose has not moved. Each always reacts with its cell."""
    people, marks = set(model.people), set(model.with_role(FAILED))
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for reaction in model.reactions.values():
        for side in (reaction.reactants, reaction.products):
            for cell in people.intersection(side):
                found[cell] |= dict.fromkeys(id_ for id_ in side if id_ in marks)
    return {cell: list(own) for cell, own in found.items() if own}


def populations_of(model: Model) -> list[set[str]]:
    """The cells in sets between which nobody ever moves, such as people and mosquitoes. A compartment is one whole."""
    people = set(model.people)
    links = [(a, b) for r in model.reactions.values() for a in r.reactants for b in r.products if {a, b} <= people]
    for symbol in model.symbols.values():
        links += pairwise(id_ for id_ in symbol.cells.values() if id_ in people)
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    populations, seen = [], set[str]()
    for cell in model.people:
        if cell not in seen:
            populations.append(_reached([cell], neighbours))
            seen |= populations[-1]
    return populations


def keeps_its_people(model: Model, cells: Collection[str]) -> bool:
    """Whether people only move among these cells, so that their sum is constant."""
    members = set(cells)
    for reaction in model.reactions.values():
        if sum(count for id_, count in model.changes(reaction).items() if id_ in members):
            return False
    assigned = {id_ for event in model.events for id_ in event.assignments}
    return not any(model.variables[id_].rate or id_ in assigned for id_ in members)


def per_person_rates(model: Model) -> dict[str, Expr]:
    """Reaction -> its rate for each person in its source, for the one-way reactions that are proportional to that."""
    in_streams = {id_ for stream in model.streams for id_ in stream.reactions}
    rates = {}
    for reaction in model.reactions.values():
        if reaction.reversible or reaction.id in in_streams or not reaction.reactants:
            continue
        sources = [sym(id_) for id_ in reaction.reactants]
        if substitute([reaction.rate], dict.fromkeys(sources, ZERO))[0] is ZERO:
            # Without a plain factor the source is divided out in a way that keeps the rate's sign, since an empty
            # one may be a hair below 0 by the solver's rounding.
            source = sources[0]
            divided = reaction.rate * source / maximum(NOBODY**2, source * source)
            rates[reaction.id] = _without(reaction.rate, sources) or divided
    return rates


def without_factor(rate: Expr, source: Expr) -> Expr:
    return _without(rate, [source]) or rate / maximum(NOBODY, source)


def _without(rate: Expr, sources: Sequence[Expr]) -> Expr | None:
    """None if no source is a plain factor. A rate such as (1 - S / K) * S keeps the source in its other factors."""
    for source in sources:
        if rate is source:
            return ONE
        if rate.op == "mul" and source in rate.args:
            others = list(rate.args)
            others.remove(source)
            return mul(others)
    return None


def backward_flow(model: Model, reaction: str, rate: float, time: float, values: Mapping[str, float]) -> str:
    """The warning for a negative rate per person, with the start values of the parameters that it is made of."""
    changing = model.changing()
    read = symbols_in([model.reactions[reaction].rate])
    parameters = [id_ for id_ in read if id_ in model.variables and sym(id_) not in changing]
    shown = listed(f"{model.label(id_)} = {values[id_]:g}" for id_ in parameters)
    return (
        f"The rate of '{model.label(reaction)}' is negative ({rate:.3g} per person at time {time:.4g}), so people "
        f"flow backwards. Check its formula{f', in which {shown}' if shown else ''}. A fraction such as an "
        "efficacy lies between 0 and 1."
    )


def backward_flows_at_start(model: Model, rates: Mapping[str, Expr], values: Mapping[str, float]) -> Sequence[str]:
    """The warning for the most negative of `per_person_rates` at time 0, if one is negative."""
    numbers = dict(zip(rates, Program(rates.values())({"sym": values, "time": 0.0}).tolist(), strict=True))
    negative = [id_ for id_, rate in numbers.items() if rate < -1e-12]
    if not negative:
        return []
    worst = min(negative, key=numbers.__getitem__)
    return [backward_flow(model, worst, numbers[worst], 0, values)]
