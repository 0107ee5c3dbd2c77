"""Shares of the available doses, and the holding back that shares below 1 mean in a store."""

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array, add, maximum, minimum
from sbmlvax.policy.handout import Handout, Inputs, Part
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.ledger.ledger import Ledger

SHARE, HELD = "share", "held"


def channel_words(groups: Groups) -> list[str]:
    return [f"{groups.names[channel.group]}_{groups.vaccines[channel.vaccine]}" for channel in groups.first]


def population_shares(ledger: Ledger, case: Case) -> Array:
    """[vaccine, group], among the groups that can take each vaccine; even if the study gives no population."""
    people = case.evaluate(ledger.population) if ledger.population else np.ones(len(ledger.groups.names))
    eligible = people * ledger.groups.is_open
    if not (np.isfinite(people).all() and (people >= 0).all() and (eligible.sum(axis=1) > 0).all()):
        raise InputError("the groups' populations must be 0 or more, and not all 0.")
    return np.asarray(eligible / eligible.sum(axis=1, keepdims=True))


def offer_shares(handout: Handout, shares: Inputs) -> None:
    """`shares` is by channel."""
    for position, (channel, share) in enumerate(zip(handout.groups.first, shares, strict=True)):
        handout.offers[position] += share * handout.shared[channel.vaccine]


class Shares(Part):
    """By channel: its share of the doses that are left to share."""

    column = SHARE

    def __init__(self, groups: Groups) -> None:
        self.words = channel_words(groups)

    def offer(self, handout: Handout, inputs: Inputs) -> None:
        offer_shares(handout, inputs)


class HeldBack(Part):
    """By vaccine: the part h of the deliveries that stays in store.

    The doses held, H, grow by h of what arrives, but never stay above h of all that has arrived. So a period with
    a lower h releases what earlier ones held.
    """

    column, rank = HELD, 3

    def __init__(self, groups: Groups) -> None:
        self.words = groups.vaccines

    def claim(self, handout: Handout, inputs: Inputs) -> None:
        model, ledger, groups = handout.model, handout.ledger, handout.groups
        for v, part in enumerate(inputs):
            arriving, supplied = ledger.delivery.arriving[v], ledger.delivery.supplied[v]
            held = model.define("doses_held", groups.vaccines[v], initial=supplied)
            model.change(held.value, rate=part * arriving - maximum(0, held - part * supplied) / handout.run_out)
            given = add(ledger.given[position] for position in groups.open_to(v))
            released = maximum(0, supplied - minimum(held, part * supplied) - given)
            allowed = (1 - part) * arriving + released / handout.run_out
            floors = add(handout.offers[position] for position in groups.open_to(v))
            handout.shared[v] = minimum(handout.shared[v], maximum(0, allowed - floors))
