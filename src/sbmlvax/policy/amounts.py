"""Doses per time for each group and period, for studies with a capacity, a store or a largest share."""

from sbmlvax.model.expr import add
from sbmlvax.policy.handout import Handout, Inputs, Part, within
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
