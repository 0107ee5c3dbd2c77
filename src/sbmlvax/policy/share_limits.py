"""A policy's smallest and largest shares of the arriving doses.

A label that stands for several groups, such as a region, bounds their sum, as it does under `shares`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array, Expr, add, maximum, minimum
from sbmlvax.policy.handout import Handout, Inputs, Part
from sbmlvax.policy.shares import channel_words, population_shares
from sbmlvax.study.case import Case
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.ledger.delivery import Pulse, Store
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.ledger.limits import Limit
from sbmlvax.study.schema import ByLevel

FLOOR = "floor"


class Floors(Part):
    """By channel: the share of the arriving doses that it is offered before any is shared."""

    column, rank = FLOOR, 2

    def __init__(self, groups: Groups) -> None:
        self.words = channel_words(groups)

    def claim(self, handout: Handout, inputs: Inputs) -> None:
        for v, arriving in enumerate(handout.ledger.delivery.arriving):
            basis = minimum(arriving, handout.shared[v])
            floors = {position: inputs[position] * basis for position in handout.groups.open_to(v)}
            for position, doses in floors.items():
                handout.offers[position] += doses
            handout.shared[v] = maximum(0, handout.shared[v] - add(floors.values()))


class Ceiling(Part):
    """The largest share of one vaccine's arriving doses that some channels get together."""

    idle, words = 1e9, ("share",)

    def __init__(self, groups: Groups, channels: tuple[int, ...]) -> None:
        self.channels, self._vaccine = channels, groups.first[channels[0]].vaccine
        self.column = "ceiling:" + ",".join(map(str, channels))

    def prepare(self, handout: Handout, inputs: Inputs) -> None:
        most = inputs[0] * handout.ledger.delivery.arriving[self._vaccine]
        handout.limit_throughput(Limit(self.channels, most, counts_people=False))


@dataclass(frozen=True)
class Bound:
    channels: tuple[int, ...]  # of one vaccine
    share: Expr


def _read_bounds(formulas: Formulas, groups: Groups, shares: ByLevel | None, key: str) -> list[Bound]:
    """A bound holds for each group on its own if no label names groups, or if its formula tells them apart."""
    every_group, every_vaccine = list(range(len(groups.names))), list(range(len(groups.vaccines)))
    entries = [] if shares is None or isinstance(shares, Mapping) else [(every_group, every_vaccine, shares)]
    if isinstance(shares, Mapping):
        entries = [(*groups.select(label), text) for label, text in shares.items()]
    bounds = []
    for members, vaccines, text in entries:
        for vaccine in vaccines:
            positions = groups.open_to(vaccine, members)
            own = [Bound((p,), formulas.constant(text, groups.first[p].cell, key)) for p in positions]
            is_joint = 1 < len(members) < len(every_group) and len({bound.share for bound in own}) == 1
            bounds += [Bound(tuple(positions), own[0].share)] if is_joint else own
    return bounds


class ShareLimits:
    def __init__(self, formulas: Formulas, ledger: Ledger, lowest: ByLevel | None, highest: ByLevel | None) -> None:
        if lowest and not (ledger.supply.has_deliveries or isinstance(ledger.delivery, Pulse)):
            raise InputError("min_share is a share of the deliveries, and there are none.")
        if highest and isinstance(ledger.delivery, Store):
            raise InputError("max_share has no meaning when doses carry over. Use allocation.capacity.")
        self._ledger = ledger
        self.floors = _read_bounds(formulas, ledger.groups, lowest, "min_share")
        self.ceilings = _read_bounds(formulas, ledger.groups, highest, "max_share")
        self.parts: list[Part] = [Ceiling(ledger.groups, bound.channels) for bound in self.ceilings]
        if self.floors:
            self.parts.append(Floors(ledger.groups))

    def _shares(self, bounds: list[Bound], case: Case) -> Array:
        shares = case.evaluate(bound.share for bound in bounds)
        if not ((shares >= 0) & (shares <= 1)).all():
            raise InputError("min_share and max_share must lie between 0 and 1.")
        return shares

    def floor(self, case: Case) -> Array:
        """[vaccine, group]. The floor of several groups is spread over them by population."""
        floor = np.zeros(len(self._ledger.groups.first))
        if self.floors:
            people = population_shares(self._ledger, case).ravel() + 1e-300
            for bound, share in zip(self.floors, self._shares(self.floors, case), strict=True):
                own = list(bound.channels)
                floor[own] = np.maximum(floor[own], share * people[own] / people[own].sum())
        floor = floor.reshape(self._ledger.groups.shape)
        if (total := floor.sum(axis=1).max()) > 1 + 1e-9:
            raise InputError(f"the minimum shares add up to {total:g}. Lower them to 1 or less.")
        return floor

    def ceiling(self, case: Case) -> Array:
        """[vaccine, group]: the largest share that each channel could get."""
        ceiling = np.ones(len(self._ledger.groups.first))
        for bound, share in zip(self.ceilings, self._shares(self.ceilings, case), strict=True):
            ceiling[list(bound.channels)] = np.minimum(ceiling[list(bound.channels)], share)
        return ceiling.reshape(self._ledger.groups.shape)

    def row(self, case: Case) -> dict[str, Array]:
        """The inputs of its parts, which are the same in every period."""
        floor = self.floor(case).ravel()
        row = {FLOOR: floor} if self.floors else {}
        for part, bound, share in zip(self.parts, self.ceilings, self._shares(self.ceilings, case), strict=False):
            if floor[list(bound.channels)].sum() > share + 1e-12:
                raise InputError("a min_share is above its max_share.")
            row[part.column] = np.minimum(row.get(part.column, 1), [share])
        return row
