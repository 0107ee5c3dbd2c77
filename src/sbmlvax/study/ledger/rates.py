"""Doses that drive a model's own reactions, where no `doses` transition says what the parameter means.

The reactions that the parameter v switches on move m(v) people per time out of their sources, which hold P people.
The slope dm/dv near v = 0 says what v is:

    1, however large P is       a count per time. The doses that are given are m, which a guard may hold below v
    e P, with e at most 1       a rate for each person, of whom the part e is moved. Then v = doses / P

Anything else, such as a count that is shared with people whom it does not move, is driven as it is written.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import ZERO, Expr, add, substitute, sym, symbols_in
from sbmlvax.model.network import Model, StartValues

LEAST_EFFICACY = 0.05  # a smaller e is taken for 1 / N, in a count that is shared among N people
SAME = 0.02  # between slopes. A guard such as P / (P + 1) keeps them a little apart


class Dosing(NamedTuple):
    moved: Expr  # people per time
    people: Expr  # in the sources
    is_count: bool
    is_per_person: bool


def moved_by(model: Model, ids: Collection[str]) -> tuple[Expr, list[str]]:
    """The people per time whom these ids move beyond those who move when they are 0, and the sources of those."""
    rates = model.inline({id_: rule for id_, rule in model.rules().items() if id_ not in ids})
    terms, sources = [], []
    for reaction in model.reactions.values():
        changes = model.changes(reaction)
        left = [id_ for id_, count in changes.items() if count < 0 and model.variables[id_].is_people]
        if left and not set(ids).isdisjoint(symbols_in([rates[reaction.id]])):
            (without,) = substitute([rates[reaction.id]], {sym(id_): ZERO for id_ in ids})
            terms.append(rates[reaction.id] - without)
            sources += left
    return add(terms), list(dict.fromkeys(sources))


def dosing_by(model: Model, parameters: Collection[str]) -> Dosing:
    moved, sources = moved_by(model, parameters)
    people = add(map(sym, sources))
    if not sources:
        return Dosing(moved, people, False, False)
    start = StartValues(model, [*symbols_in([moved]), *model.people])({})
    size = np.nanmax([start[id_] for id_ in model.people]) or 1.0
    small = 1e-6 * min(1.0, size)

    def slope(each: float) -> float:
        values: Mapping[str, float] = start | dict.fromkeys(sources, each) | dict.fromkeys(parameters, small)
        return float(Program([moved])({"sym": values, "time": 0.0})[0]) / small

    full, half = slope(size), slope(size / 2)
    efficacy = full / (size * len(sources))
    is_count = abs(full - 1) < SAME and abs(half - 1) < SAME
    is_per_person = abs(full - 2 * half) < SAME * full and LEAST_EFFICACY <= efficacy < 1 + SAME
    return Dosing(moved, people, is_count, is_per_person)
