"""The search among orders of the groups: the obvious ones, and moves of one group at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.change import Tiers
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.kinds.priority import orders_by_number
from sbmlvax.search.descent import Descent
from sbmlvax.search.problem import Problem

NEAR = 10  # with more groups than this, a group is not tried in every place
MOST_TRIALS = 4000


def obvious_orders(problem: Problem) -> dict[str, Tiers]:
    """The study's own orders, oldest and youngest first, and the groups by what all doses to each would gain."""
    policy, groups = problem.policy, problem.policy.ledger.groups
    every = range(len(groups.names))
    found: dict[str, Sequence[Sequence[int]]] = {}
    found |= {rule.name: rule.tiers for rule in problem.situation.rules if rule.tiers}
    for axis, tiers in orders_by_number(groups).items():
        found |= {f"{axis} from the top": tiers, f"{axis} from the bottom": tiers[::-1]}
    alone = [problem.rank(problem.decisions.in_order([[group]], problem.baseline))[1] for group in every]
    found["by the gain from each group"] = [[group] for group in np.argsort(alone, kind="stable").tolist()]
    found["all together"] = [list(every)]
    if not _allows_ties(policy):
        found = {name: [[group] for tier in tiers for group in tier] for name, tiers in found.items()}
    return {name: tuple(map(tuple, tiers)) for name, tiers in found.items()}


def _allows_ties(policy: Optimised) -> bool:
    return not (policy.ledger.capacity or policy.spec.max_share)


def _moves(order: Tiers, group: int, *, ties: bool) -> Iterator[Tiers]:
    """The orders with this group elsewhere: between two tiers, or in one."""
    here = next(place for place, tier in enumerate(order) if group in tier)
    rest = tuple(kept for tier in order if (kept := tuple(other for other in tier if other != group)))
    for place in range(len(rest) + 1):
        distance = abs(place - here)
        if len(rest) < NEAR or place in (0, len(rest)) or distance & (distance - 1) == 0:  # a power of two
            yield (*rest[:place], (group,), *rest[place:])
            if ties and place < len(rest):
                yield (*rest[:place], tuple(sorted((*rest[place], group))), *rest[place + 1 :])


def reordered(problem: Problem, point: Array) -> Descent:
    """Move one group at a time to its best place, until no move gains. A tie must gain more than a plain move."""
    turns = problem.decisions.turns
    order: Tiers = tuple(map(tuple, turns.tiers(problem.decisions.turns_of(point))))
    ranks: dict[Tiers, tuple[float, float]] = {}

    def rank(trial: Tiers) -> tuple[float, float]:
        if trial not in ranks:
            ranks[trial] = problem.rank(problem.decisions.in_order(trial, point))
        violation, objective = ranks[trial]
        return violation, objective - 1e-5 * problem.goal.scale * len(trial)

    def gains(trial: Tiers) -> bool:
        (violation, objective), (before, earlier) = rank(trial), rank(order)
        return violation < before or (violation == before and objective < earlier - 1e-7 * problem.goal.scale)

    has_gained = True
    while has_gained and len(ranks) < MOST_TRIALS:
        has_gained = False
        for group in [group for tier in order for group in tier]:
            best = min(_moves(order, group, ties=_allows_ties(problem.policy)), key=rank)
            if gains(best):
                order, has_gained = best, True
    violation, objective = ranks[order]
    return Descent(problem.decisions.in_order(order, point), objective, violation, len(ranks))
