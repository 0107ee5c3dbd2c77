"""The formulas that take doses from the supply to the groups, within every limit."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sbmlvax.model.expr import ZERO, Expr, add, maximum, minimum, sym
from sbmlvax.model.network import Model
from sbmlvax.policy import schedule as columns
from sbmlvax.policy.policies import Policy
from sbmlvax.policy.spline import spline_shares
from sbmlvax.study.allocation import Allocation, Limit

TINY = 1e-30  # keeps 0 / 0 away


@dataclass(frozen=True)
class Delivery:
    allocated: list[Expr]  # by channel, in doses per time
    overdrafts: list[Expr]  # in a relaxed delivery, what must stay at or below 0


def _within(amounts: Sequence[Expr], bound: Expr) -> list[Expr]:
    """The amounts, scaled down together if their sum is above the bound."""
    if len(amounts) == 1:
        return [minimum(amounts[0], bound)]
    factor = bound / maximum(maximum(bound, TINY), add(amounts))
    return [factor * amount for amount in amounts]


class _Ledger:
    """What each channel has been allocated so far, and so what each limit has left."""

    def __init__(self, size: int, limits: Sequence[Limit]) -> None:
        self.allocated = [ZERO] * size
        self._left = {limit: limit.bound for limit in limits}
        self._limits_on: dict[int, list[Limit]] = defaultdict(list)
        for limit in limits:
            for channel in limit.channels:
                self._limits_on[channel].append(limit)

    def grant(self, offers: Mapping[int, Expr], ignoring: Sequence[Limit] = ()) -> None:
        """Allocate what the limits let through."""
        self._book(self._clipped(offers, set(ignoring)))

    def fill(self, tiers: Sequence[Sequence[int]], doses: Expr) -> Expr:
        """Serve the tiers in turn, each in proportion to what its channels can take. Return what is left."""
        for tier in tiers:
            wanted = {c: self._left[self._limits_on[c][0]] if self._limits_on[c] else doses for c in tier}
            wanted = self._clipped(wanted, set())
            total = add(wanted.values())
            self._book(dict(zip(tier, _within(list(wanted.values()), doses), strict=True)))
            doses = maximum(0, doses - total)
        return doses

    def _clipped(self, offers: Mapping[int, Expr], ignoring: set[Limit]) -> dict[int, Expr]:
        clipped = dict(offers)
        for limit in self._touched(offers):
            members = [channel for channel in limit.channels if channel in offers]
            if limit not in ignoring:
                clipped |= zip(members, _within([clipped[c] for c in members], self._left[limit]), strict=True)
        return clipped

    def _book(self, granted: Mapping[int, Expr]) -> None:
        for channel, doses in granted.items():
            self.allocated[channel] += doses
        for limit in self._touched(granted):
            self._left[limit] = maximum(0, self._left[limit] - add(granted.get(c, ZERO) for c in limit.channels))

    def _touched(self, channels: Mapping[int, Expr]) -> list[Limit]:
        touched = {limit for channel in channels for limit in self._limits_on[channel]}
        return [limit for limit in self._left if limit in touched]


def deliver(
    model: Model,
    allocation: Allocation,
    inputs: Mapping[str, Sequence[Expr]],
    rules: Sequence[Policy],
    given: Sequence[Expr],
    *,
    relaxed: bool,
) -> Delivery:
    """`given` is each channel's running count of doses.

    A relaxed delivery lets planned amounts pass the supply and the capacity, and reports by how much.
    The search then sees smooth constraints where a real delivery has a kink.
    """
    count, channels = len(allocation.groups), allocation.channels
    run_out = model.emptying_time(allocation.run_out)
    supply = inputs[columns.SUPPLY]
    sharing_room: dict[Expr, list[int]] = defaultdict(list)
    for i, channel in enumerate(channels):
        if channel.room is not None:
            sharing_room[channel.room].append(i)
    rooms = [Limit(tuple(members), maximum(0, room)) for room, members in sharing_room.items()]
    willing = [
        Limit(limit.channels, maximum(0, limit.bound - add(given[c] for c in limit.channels)) / run_out)
        for limit in allocation.max_doses
    ]
    ceilings = [Limit((i,), c * supply[i // count]) for i, c in enumerate(inputs.get(columns.CEILING, ()))]
    ledger = _Ledger(len(channels), [*rooms, *willing, *allocation.capacity, *ceilings])
    # Where no dose can come back or move on, the model's own guard is the only one needed.
    ignoring = [] if allocation.spec.overflow or allocation.carries_over else list(rooms)
    ignoring += [*allocation.capacity, *ceilings] if relaxed else []

    stores, available = [], list(supply)
    for v, vaccine in enumerate(allocation.vaccines):
        if allocation.carries_over:
            stores.append(model.define("doses_in_store", vaccine, initial=allocation.stockpile[v]))
            available[v] += maximum(0, stores[v]) / run_out
        if allocation.second:
            first = len(allocation.first) + v * count
            available[v] = ledger.fill([range(first, first + count)], available[v])

    offers: dict[int, Expr] = {}
    shared, overdrafts = [], []
    for v in range(len(supply)):
        own = slice(v * count, (v + 1) * count)
        arriving = minimum(supply[v], available[v])
        floors = [floor * arriving for floor in inputs.get(columns.FLOOR, ())[own]] or [ZERO] * count
        shared.append(maximum(0, available[v] - add(floors)) if columns.FLOOR in inputs else available[v])
        amounts = list(inputs.get(columns.AMOUNT, ())[own])
        if amounts and relaxed:
            overdrafts.append(-stores[v] if stores else add(amounts) - shared[v])
        amounts = [ZERO] * count if not amounts else amounts if relaxed else _within(amounts, shared[v])
        for g, share in enumerate(_shares(inputs, rules, own, count)):
            offers[own.start + g] = floors[g] + share * shared[v] + amounts[g]
    ledger.grant(offers, ignoring)
    refused = [offers[c] - ledger.allocated[c] for c in offers]
    for v in range(len(supply)):
        own = slice(v * count, (v + 1) * count)
        for rule in (rule for rule in rules if rule.tiers):
            tiers = [[own.start + g for g in tier] for tier in rule.tiers]
            ledger.fill(tiers, inputs[columns.RULE + rule.name][0] * shared[v])
        if allocation.spec.overflow:
            ledger.fill([range(own.start, own.stop)], maximum(0, add(refused[own])))

    for v, store in enumerate(stores):
        taken = [c.given or sym(c.allocated) for c in channels if c.vaccine == v]
        model.change(store.value, rate=supply[v] - add(taken))
    if relaxed:
        crowded = [limit for limit in allocation.capacity if len(limit.channels) > 1]
        overdrafts += [add(ledger.allocated[c] for c in limit.channels) - limit.bound for limit in crowded]
    return Delivery(ledger.allocated, overdrafts)


def _shares(inputs: Mapping[str, Sequence[Expr]], rules: Sequence[Policy], own: slice, count: int) -> list[Expr]:
    """One vaccine's shares: the sum over all shapes, of which a schedule fills one and leaves the rest at 0."""
    parts = [list(inputs[columns.SHARE][own])] if columns.SHARE in inputs else []
    if columns.SPLINE in inputs:
        parts.append(spline_shares(inputs[columns.SPLINE], own))
    for rule in (rule for rule in rules if rule.weights):
        weights = [maximum(TINY, weight) for weight in rule.weights]
        unit = inputs[columns.RULE + rule.name][0] / add(weights)
        parts.append([unit * weight for weight in weights])
    return [add(part[g] for part in parts) for g in range(count)]
