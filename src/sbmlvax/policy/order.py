"""An order of the groups as numbers, so that a search can change it without compiling anything."""

import itertools
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from sbmlvax.model.expr import ONE, Array, Expr, add, maximum, minimum
from sbmlvax.policy.handout import TINY, Handout, Inputs, Part
from sbmlvax.policy.schedule import Schedule
from sbmlvax.study.ledger.ledger import Ledger

ORDER = "order"


def order_in_words(names: Sequence[str], tiers: Sequence[Sequence[int]]) -> str:
    return "serves " + ", then ".join(" and ".join(names[group] for group in tier) for tier in tiers)


def plain_order(schedule: Schedule, groups: int) -> list[list[int]]:
    """The tiers of a schedule that is nothing but an order; else none."""
    inputs = schedule.columns.get(ORDER)
    if inputs is None or not inputs[:, :groups].all():
        return []
    before = np.zeros((groups, groups))
    before[~np.eye(groups, dtype=bool)] = inputs[0, groups:]
    ahead = before.sum(axis=0)
    return [np.flatnonzero(ahead == count).tolist() for count in np.unique(ahead)]


class Order(Part):
    """Some groups take all that they can, one after another, and the rest is left to the plan's shares.

    Its inputs are, by group, 1 if it takes a turn, and then for each pair (h, g) 1 if h comes before g. Of D doses,
    a group that wants w[g] gets

        w[g] * clamp((D - the wants of those before it) / the wants of those tied with it, itself included)

    A capacity that groups share is divided in the same way. Under a capacity there are no ties.
    """

    column, serves = ORDER, True

    def __init__(self, ledger: Ledger) -> None:
        names = ledger.groups.names
        self._count, self._has_ties = len(names), not ledger.capacity
        self._pairs = list(itertools.permutations(range(len(names)), 2))
        self.words = [*names, *(f"{first}_before_{then}" for first, then in self._pairs)]

    def serve(self, handout: Handout, inputs: Inputs) -> None:
        groups = handout.groups
        takes_turn, before = inputs[: self._count], dict(zip(self._pairs, inputs[self._count :], strict=True))
        # Vaccines go down the order side by side. What one loses to another's claim on a group goes down it again.
        for _ in groups.vaccines:
            offers: dict[int, Expr] = {}
            for vaccine in range(len(groups.vaccines)):
                offers |= self._offers(handout, vaccine, takes_turn, before)
            limits = handout.limits_on(offers)
            contested = [limit for limit in limits if len({groups.channels[c].vaccine for c in limit.channels}) > 1]
            granted = handout.give(offers, contested)
            for vaccine, shared in enumerate(handout.shared):
                handout.shared[vaccine] = maximum(0, shared - add(granted[c] for c in groups.open_to(vaccine)))

    def _offers(
        self, handout: Handout, vaccine: int, takes_turn: Inputs, before: Mapping[tuple[int, int], Expr]
    ) -> dict[int, Expr]:
        groups, doses = handout.groups, handout.shared[vaccine]
        group_of = {position: groups.first[position].group for position in groups.open_to(vaccine)}
        most: dict[int, list[Expr]] = {group: [] for group in group_of.values()}
        shared_limits = []
        for limit, left in handout.limits_on(group_of).items():
            units = {group_of[c]: handout.per_unit(limit, c) for c in limit.channels if c in group_of}
            if len(units) == 1:
                ((group, unit),) = units.items()
                most[group].append(left * unit)
            else:
                shared_limits.append((units, left))
        wanted = {group: takes_turn[group] * reduce(minimum, own or [doses]) for group, own in most.items()}
        shared_limits.sort(key=lambda pair: len(pair[0]))
        for units, bound in [*shared_limits, (dict.fromkeys(wanted, ONE), doses)]:
            loads = self._in_turn({group: wanted[group] / unit for group, unit in units.items()}, bound, before)
            wanted |= {group: loads[group] * unit for group, unit in units.items()}
        return {position: wanted[group] for position, group in group_of.items()}

    def _in_turn(
        self, wanted: Mapping[int, Expr], bound: Expr, before: Mapping[tuple[int, int], Expr]
    ) -> dict[int, Expr]:
        granted = {}
        for group, own in wanted.items():
            others = [other for other in wanted if other != group]
            reaching = maximum(0, bound - add(before[other, group] * wanted[other] for other in others))
            if self._has_ties:
                tied = add((1 - before[other, group] - before[group, other]) * wanted[other] for other in others)
                granted[group] = own * (reaching / maximum(maximum(reaching, TINY), own + tied))
            else:
                granted[group] = minimum(own, reaching)
        return granted


class Turns:
    """One decision for each group: from which period on it is served until it is done.

    Lower turns go first. A plain order has all of them below 0. They have no gradient.
    """

    def __init__(self, periods: int, groups: int) -> None:
        self._periods = periods
        self.never = np.full(groups, float(periods))

    def columns(self, turns: Array) -> dict[str, Array]:
        if turns.min() >= self._periods:
            return {}
        takes_turn = turns <= np.arange(self._periods)[:, None]
        first, then = np.nonzero(~np.eye(len(turns), dtype=bool))
        before = np.tile(turns[first] < turns[then], (self._periods, 1))
        return {ORDER: np.hstack([takes_turn, before]).astype(float)}

    def of_tiers(self, tiers: Sequence[Sequence[int]]) -> Array:
        turns = self.never.copy()
        for place, tier in enumerate(tiers):
            turns[list(tier)] = place / len(turns) - 1
        return turns

    def tiers(self, turns: Array) -> list[list[int]]:
        """Of the groups that ever take a turn."""
        return [np.flatnonzero(turns == turn).tolist() for turn in np.unique(turns[turns < self._periods])]
