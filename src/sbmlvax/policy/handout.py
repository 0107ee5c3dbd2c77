"""The formulas that take available doses to the channels within every limit, and the parts that steer them.

A part is one column of a schedule with its formulas. A model has the parts of several policies at once, and a
schedule leaves those of the others idle. `hand_out` asks the parts step by step; most parts act in only one step.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from sbmlvax.model.expr import ONE, ZERO, Expr, add, maximum, minimum
from sbmlvax.model.network import Model
from sbmlvax.study.ledger.delivery import Store
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.ledger.limits import Limit

TINY = 1e-30  # keeps 0 / 0 away

Inputs = Sequence[Expr]
Tier = Mapping[int, Sequence[int]]
"""Vaccine -> the channels that are served together."""


class Part:
    column: str
    words: Sequence[str]  # what tells its inputs apart, for a reader of the exported SBML
    idle = 0.0  # the value of its inputs under a schedule that lacks its column
    rank = 0  # of its claim; the lowest goes first
    serves = False  # whether it has a `serve` step

    def prepare(self, handout: "Handout", inputs: Inputs) -> None:
        """Add limits, before any dose is handed out."""

    def claim(self, handout: "Handout", inputs: Inputs) -> None:
        """Take doses out of `handout.shared`, after the later doses and before any first dose."""

    def serve(self, handout: "Handout", inputs: Inputs) -> None:
        """Give some groups all that they can take of `handout.shared`, before the rest is offered."""

    def offer(self, handout: "Handout", inputs: Inputs) -> None:
        """Add to `handout.offers`, which are then granted as far as the limits allow."""

    def finish(self, handout: "Handout", inputs: Inputs) -> None:
        """Use what first doses have left."""

    def top_up(self, handout: "Handout", inputs: Inputs) -> None:
        """Add doses from outside the supply."""

    def controls(self, inputs: Inputs) -> Sequence[Expr]:
        """What it adds to each of the study's controls; nothing if it has no bearing on them."""
        return ()


def within(amounts: Sequence[Expr], bound: Expr) -> list[Expr]:
    """The amounts, scaled down together if their sum is above the bound."""
    if len(amounts) == 1:
        return [minimum(amounts[0], bound)]
    factor = bound / maximum(maximum(bound, TINY), add(amounts))
    return [factor * amount for amount in amounts]


class Handout:
    """What each channel has been allocated so far, and so what each limit has left. All is in doses per time.

    A relaxed handout lets planned amounts pass the supply and the capacity, and notes by how much as overdrafts.
    The search then sees smooth constraints where a real one has a kink.
    """

    def __init__(self, model: Model, ledger: Ledger, *, relaxed: bool) -> None:
        self.model, self.ledger, self.groups, self.relaxed = model, ledger, ledger.groups, relaxed
        self.run_out = model.emptying_time(ledger.run_out)
        self.shared = list(ledger.delivery.available)  # by vaccine: what is left to share out
        self.kept = [ZERO] * len(self.shared)  # by vaccine: the doses that must stay in store
        self.offers = [ZERO] * len(self.groups.first)
        self.allocated = [ZERO] * len(self.groups.channels)
        self.refused: list[list[Expr]] = [[] for _ in self.shared]  # by vaccine: the offers that a limit turned away
        self.overdrafts: list[Expr] = []  # what must stay at or below 0
        self.first_call = ONE  # the part of the available doses that later doses may take before the first
        self.overflows = ONE if ledger.spec.overflow else ZERO  # 1 where refused doses go to the other groups
        # Where no dose can come back or move on, the model's own guard is the only one that a pool needs.
        self.counts_refusals = ONE if ledger.spec.overflow or isinstance(ledger.delivery, Store) else ZERO
        self._left: dict[Limit, Expr] = {}
        self._limits_on: dict[int, list[Limit]] = defaultdict(list)

        sharing_room = defaultdict(list)
        for position, channel in enumerate(self.groups.channels):
            if channel.room is not None and channel.is_open:
                sharing_room[channel.room].append(position)
        self._rooms = [Limit(tuple(members), maximum(0, room)) for room, members in sharing_room.items()]
        self._people = list(self._rooms)
        for limit in ledger.max_doses:
            self._people.append(Limit(limit.channels, maximum(0, ledger.still_willing(limit)) / self.run_out))
        self._throughput: list[Limit] = []
        for limit in self._people:
            self._track(limit)
        for limit in ledger.capacity:
            self.limit_throughput(limit)

    def _track(self, limit: Limit) -> None:
        if limit not in self._left:
            self._left[limit] = limit.bound
            for position in limit.channels:
                self._limits_on[position].append(limit)

    def limit_throughput(self, limit: Limit) -> None:
        self._throughput.append(limit)
        self._track(limit)

    def spare(self) -> list[Expr]:
        delivery, spare = self.ledger.delivery, []
        for vaccine, arriving in enumerate(delivery.arriving):
            sent = (self.allocated[c] for c, channel in enumerate(self.groups.channels) if channel.vaccine == vaccine)
            in_store = delivery.in_store[vaccine] - self.kept[vaccine]
            spare.append(in_store if isinstance(delivery, Store) else arriving - add(sent))
        return spare

    def per_unit(self, limit: Limit, position: int) -> Expr:
        """The doses of a channel that take up one unit of a limit."""
        return self.groups.channels[position].uses if limit.counts_people else ONE

    def _load(self, limit: Limit, doses: Mapping[int, Expr]) -> Expr:
        return add(doses[c] / self.per_unit(limit, c) for c in limit.channels if c in doses)

    def limits_on(self, positions: Collection[int]) -> dict[Limit, Expr]:
        """Each limit that holds for any of these channels, with what it has left."""
        return {limit: self._left[limit] for limit in self._touched(positions)}

    def give(self, offers: Mapping[int, Expr], within_limits: Collection[Limit]) -> dict[int, Expr]:
        """Allocate offers, scaled down to what these limits have left, and return what each channel got."""
        granted = self._clipped(offers, within_limits)
        self._book(granted)
        return granted

    def grant(self) -> None:
        """Allocate the offers so far as the limits allow, and note what they refuse."""
        groups = self.groups
        if all(offer is ZERO for offer in self.offers):
            return
        offers = {position: doses for position, doses in enumerate(self.offers) if groups.first[position].is_open}
        passed = {limit for limit in self._throughput if limit.is_constant} if self.relaxed else set()
        counted = self._clipped(offers, self._left.keys() - passed)
        uncounted = self._clipped(offers, self._left.keys() - passed - set(self._rooms))
        weight = self.counts_refusals
        granted = {position: weight * counted[position] + (1 - weight) * uncounted[position] for position in offers}
        self._book(granted)
        for position, (channel, offer) in enumerate(zip(groups.first, self.offers, strict=True)):
            self.refused[channel.vaccine].append(offer - granted.get(position, ZERO))
        self.offers = [ZERO] * len(self.offers)
        for limit in self._throughput:
            if limit in passed and len(limit.channels) > 1:  # for one channel, the bounds of a search see to it
                self.overdrafts.append(self._load(limit, dict(enumerate(self.allocated))) - limit.bound)

    def fill(self, tier: Tier, doses: Sequence[Expr]) -> list[Expr]:
        """Give a tier all that it can take of these doses, by vaccine, and return the rest.

        The doses go by the people that each channel has left. What a capacity, or another vaccine's claim on the
        same people, then turns away goes by what each channel can still take.
        """
        left = list(doses)
        touched = self._touched([position for positions in tier.values() for position in positions])
        people = [limit for limit in touched if limit in self._people]
        may_turn_away = len(people) < len(touched) or len(tier) > 1
        has_choice = any(len(positions) > 1 for positions in tier.values())
        for weighed in [people, touched] if people and may_turn_away and has_choice else [touched]:
            offers: dict[int, Expr] = {}
            for vaccine, positions in tier.items():
                wanted = self._wanted(positions, set(weighed), left[vaccine])
                offers |= zip(positions, within(wanted, left[vaccine]), strict=True)
            if len(tier) > 1 or len(weighed) < len(touched):
                offers = self._clipped(offers, set(touched))
            self._book(offers)
            for vaccine, positions in tier.items():
                left[vaccine] = maximum(0, left[vaccine] - add(offers[position] for position in positions))
        return left

    def _wanted(self, positions: Sequence[int], limits: Collection[Limit], unlimited: Expr) -> list[Expr]:
        most = {}
        for position in positions:
            first = next((limit for limit in self._limits_on[position] if limit in limits), None)
            most[position] = self._left[first] * self.per_unit(first, position) if first else unlimited
        return list(self._clipped(most, limits).values())

    def _clipped(self, offers: Mapping[int, Expr], limits: Collection[Limit]) -> dict[int, Expr]:
        clipped = dict(offers)
        for limit in self._touched(offers):
            if limit in limits:
                members = [position for position in limit.channels if position in offers]
                units = [self.per_unit(limit, position) for position in members]
                loads = within([clipped[c] / unit for c, unit in zip(members, units, strict=True)], self._left[limit])
                clipped |= {c: load * unit for c, load, unit in zip(members, loads, units, strict=True)}
        return clipped

    def _book(self, granted: Mapping[int, Expr]) -> None:
        for position, doses in granted.items():
            self.allocated[position] += doses
        for limit in self._touched(granted):
            self._left[limit] = maximum(0, self._left[limit] - self._load(limit, granted))

    def _touched(self, positions: Collection[int]) -> list[Limit]:
        touched = {limit for position in positions for limit in self._limits_on[position]}
        return [limit for limit in self._left if limit in touched]


def hand_out(model: Model, ledger: Ledger, parts: Mapping[Part, Inputs], *, relaxed: bool) -> Handout:
    handout, groups = Handout(model, ledger, relaxed=relaxed), ledger.groups
    for part, inputs in parts.items():
        part.prepare(handout, inputs)
    if groups.later and not ledger.teams:  # teams give later doses only in the rounds of a calendar
        left = handout.fill(groups.later, [handout.first_call * doses for doses in handout.shared])
        handout.shared = [
            rest + (1 - handout.first_call) * all_ for rest, all_ in zip(left, handout.shared, strict=True)
        ]
    for part in sorted(parts, key=lambda part: part.rank):
        part.claim(handout, parts[part])
    if any(part.serves for part in parts):
        handout.grant()  # the floors come before any order
    for part, inputs in parts.items():
        part.serve(handout, inputs)
    for part, inputs in parts.items():
        part.offer(handout, inputs)
    handout.grant()
    if handout.overflows is not ZERO:
        refused = [handout.overflows * maximum(0, add(doses)) for doses in handout.refused]
        handout.fill({vaccine: groups.open_to(vaccine) for vaccine in range(len(groups.vaccines))}, refused)
    for part, inputs in parts.items():
        part.finish(handout, inputs)
    for part, inputs in parts.items():
        part.top_up(handout, inputs)
    return handout
