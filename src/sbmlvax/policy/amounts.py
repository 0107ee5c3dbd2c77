"""Doses per time for each group and period, for studies with a capacity, a store or a largest share."""

from collections.abc import Mapping

import numpy as np

from sbmlvax.model.expr import Array, add
from sbmlvax.policy.handout import Handout, Inputs, Part, within
from sbmlvax.policy.shape import Example
from sbmlvax.policy.shares import channel_words
from sbmlvax.study.ledger.delivery import Store
from sbmlvax.study.ledger.groups import Groups

AMOUNT = "amount"


class PlannedAmounts(Part):
    """By channel: doses per time, scaled down together when there are too few."""

    column = AMOUNT

    def __init__(self, groups: Groups) -> None:
        self.words = channel_words(groups)

    def offer(self, handout: Handout, inputs: Inputs) -> None:
        delivery = handout.ledger.delivery
        for v, shared in enumerate(handout.shared):
            positions = handout.groups.open_to(v)
            amounts = [inputs[position] for position in positions]
            if not handout.relaxed:
                amounts = within(amounts, shared)
            elif isinstance(delivery, Store):
                handout.overdrafts.append(handout.kept[v] - delivery.in_store[v])
            else:
                handout.overdrafts.append(add(amounts) - shared)
            for position, amount in zip(positions, amounts, strict=True):
                handout.offers[position] += amount


class Amounts:
    """Each decision is a part of the most that its channel can get. The supply is a constraint of the search."""

    def __init__(self, most: Array, arriving: Array) -> None:
        """`most` is [period, vaccine, group] and `arriving` [period, vaccine], both in doses per time."""
        self._most, self._arriving = most, arriving[..., None]
        self.lower, self.upper = np.zeros(most.size), np.ones(most.size)

    def columns(self, decisions: Array) -> dict[str, Array]:
        return {AMOUNT: (decisions * self._most.ravel()).reshape(len(self._most), -1)}

    def pull(self, decisions: Array, gradients: Mapping[str, Array]) -> Array:
        return gradients[AMOUNT].ravel() * self._most.ravel()

    def imitate(self, example: Example) -> Array:
        return np.clip(example.amounts / np.where(self._most > 0, self._most, 1), 0, 1).ravel()

    def random(self, generator: np.random.Generator) -> Array:
        parts = generator.random(self._most.shape)
        wanted = (parts * self._most).sum(axis=2, keepdims=True)
        return (parts * np.minimum(1, self._arriving / np.where(wanted > 0, wanted, 1))).ravel()
