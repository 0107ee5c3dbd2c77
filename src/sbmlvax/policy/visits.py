"""The part of a schedule that holds a campaign's doses. `policy.calendar` works them out."""

from sbmlvax.policy.handout import Handout, Inputs, Part
from sbmlvax.policy.shares import channel_words
from sbmlvax.study.ledger.groups import Groups

VISITS = "visits"


class Visits(Part):
    """By channel: doses per time. The calendar has already kept them within the teams and the supply."""

    column = VISITS

    def __init__(self, groups: Groups) -> None:
        later = groups.channels[len(groups.first) :]
        self.words = [*channel_words(groups), *(f"{groups.names[own.group]}_round_{own.number}" for own in later)]

    def finish(self, handout: Handout, inputs: Inputs) -> None:
        channels = handout.groups.channels
        handout.give({position: doses for position, doses in enumerate(inputs) if channels[position].is_open}, ())
