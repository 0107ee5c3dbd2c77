"""Doses from outside the study, which are 0 unless their worth is being measured."""

from sbmlvax.model.expr import add
from sbmlvax.policy.handout import Handout, Inputs, Part
from sbmlvax.policy.shares import channel_words
from sbmlvax.study.ledger.groups import Groups

EXTRA = "extra"


class Extra(Part):
    """By channel, first doses on top of what a policy gives it."""

    column = EXTRA

    def __init__(self, groups: Groups) -> None:
        self.words = channel_words(groups)

    def top_up(self, handout: Handout, inputs: Inputs) -> None:
        for vaccine in range(len(handout.groups.vaccines)):
            positions = handout.groups.open_to(vaccine)
            for position in positions:
                handout.allocated[position] += inputs[position]
            handout.ledger.delivery.donate(handout.model, vaccine, add(inputs[position] for position in positions))
