"""Doses that drive a model's own reactions, where no `doses` transition says what the parameter means.

The reactions that the parameter v switches on move m(v) people per time out of their sources, which hold P people.
The slope dm/dv near v = 0 says what v is:

    1, however large P is       a count per time. The doses that are given are m, which a guard may hold below v
    e P, with e at most 1       a rate for each person, of whom the part e is moved. Then v = doses / P

Anything else, such as a count that is shared with people whom it does not move, gets the doses per time as they are.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sbmlvax.grammar.head_counts import population_sizes
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import ZERO, Expr, add, substitute, sym, symbols_in
from sbmlvax.model.network import Model, StartValues
from sbmlvax.model.terms import read_among, terms_of

LEAST_EFFICACY = 0.05  # a smaller e is taken for 1 / N, in a count that is shared among N people
TIMES = np.append(0, np.geomspace(0.01, 1e4, 200))
SAME = 0.02  # between slopes. A guard such as P / (P + 1) keeps them a little apart


class Dosing(NamedTuple):
    moved: Expr  # people per time
    people: Expr  # in the sources
    is_count: bool
    is_per_person: bool


def _probe(model: Model, formula: Expr, ids: Collection[str]) -> tuple[dict[str, float], float]:
    """The values at the start with these ids just above 0, and the largest amount of people."""
    start = StartValues(model, [*symbols_in([formula]), *model.people, *model.derivatives()])({})
    size = float(np.nanmax([start[id_] for id_ in model.people or model.derivatives()])) or 1.0
    return start | dict.fromkeys(ids, 1e-6 * min(1.0, size)), size


def _most_over_time(formula: Expr, values: Mapping[str, float]) -> float:
    """Vaccination may be switched on only later."""
    return float(Program([formula])({"sym": values, "time": TIMES}, TIMES.shape).max())


def moved_by(model: Model, ids: Collection[str]) -> tuple[Expr, list[str]]:
    """The people per time whom these ids move beyond those who move when they are 0, and the sources of those."""
    rules = model.inline({id_: rule for id_, rule in model.rules().items() if id_ not in ids})
    idle = {sym(id_): ZERO for id_ in ids}
    terms, sources = [], []
    for reaction in model.reactions.values():
        left = [id_ for id_, count in model.changes(reaction).items() if count < 0 and model.variables[id_].is_people]
        if left and read_among([rules[reaction.id]], ids):
            terms.append(rules[reaction.id] - substitute([rules[reaction.id]], idle)[0])
            sources += left
    # A rate rule is a source if the ids lower it.
    ruled = {id_: variable.rate for id_, variable in model.variables.items() if variable.rate}
    slopes = substitute(ruled.values(), {sym(id_): rule for id_, rule in rules.items()})
    for id_, slope in zip(ruled, slopes, strict=True):
        if read_among([slope], ids):
            loss = substitute([slope], idle)[0] - slope
            values, size = _probe(model, loss, ids)
            if _most_over_time(loss, values | {id_: size}) > 0:
                terms.append(loss)
                sources.append(id_)
    return add(terms), list(dict.fromkeys(sources))


def dosing_by(model: Model, parameters: Sequence[str]) -> Dosing:
    moved, sources = moved_by(model, parameters)
    people = add(map(sym, sources))
    if not sources:
        return Dosing(moved, people, False, False)
    values, size = _probe(model, moved, parameters)

    def slope(each: float) -> float:
        return _most_over_time(moved, values | dict.fromkeys(sources, each)) / values[parameters[0]]

    full, half = slope(size), slope(size / 2)
    part_moved = full / (size * len(sources))
    is_count = abs(full - 1) < SAME and abs(half - 1) < SAME
    is_proportional = abs(full - 2 * half) < SAME * full and LEAST_EFFICACY <= part_moved < 1 + SAME
    dosed = [term for term in terms_of(moved, [*sources, *parameters]) if term.only(parameters).above]
    is_shared_with_all = bool(population_sizes(model, dosed))  # which in a model of fractions has the slope P too
    return Dosing(moved, people, is_count, is_proportional and not is_shared_with_all)
