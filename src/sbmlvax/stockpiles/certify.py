"""The best split by branch and bound, with an upper bound that says how far from the best it can be.

At any price per dose, each population's best number of doses is its lower bound or a tangent point, and
the sum of their profits bounds the infections averted. Bisection finds the price that clears the
stockpile. What is left over goes to one population on its convex part, and the search branches on that.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.stockpiles.herd import Tangents
from sbmlvax.stockpiles.populations import Populations

GAP, MOST_NODES = 1e-6, 2000
_CACHED_NUMBERS = 10_000_000

Cuts = tuple[tuple[int, int, float, float], ...]  # population, which end of its range, doses, infections averted


@dataclass(frozen=True)
class Certificate:
    doses: Array
    averted: float
    bound: float  # no split averts more infections
    gap: float  # their difference, as a part of the additional herd effect
    nodes: int


@dataclass(frozen=True)
class _Demand:
    price: float
    z: Array
    doses: Array
    averted: Array


class _Search:
    def __init__(self, populations: Populations, stockpile: float, least: Array, known: Sequence[Array]) -> None:
        self.populations, self.stockpile = populations, stockpile
        self.tangents, self.start = Tangents(populations.herd), populations.herd(0)
        self.ends = np.array([least, populations.most_doses])
        self.values = np.array([populations.averted(end) for end in self.ends])
        self.yields = np.maximum(populations.immunised_per_dose, 1e-300)
        self.top_price = (
            float((self.yields * (populations.herd.slope(populations.herd.inflection) + 1)).max()) * 1.01 + 1e-9
        )
        self.cache: dict[float, tuple[Array, Array, Array]] = {}
        self.best, self.averted, self.scale = least, -np.inf, 1.0
        for doses in known:
            self.offer(doses, float(populations.averted(doses).sum()))

    def offer(self, doses: Array, averted: float) -> None:
        if averted > self.averted:
            self.best, self.averted = doses, averted
            herd_effect = averted - float(self.populations.immunised_per_dose @ doses)
            self.scale = max(abs(herd_effect), 1e-3 * averted, 1e-12 * float(self.populations.people.sum()))

    def demand(self, price: float, low: Array, high: Array, ends: Array, values: Array) -> _Demand:
        if price not in self.cache:
            if len(self.cache) * len(low) > _CACHED_NUMBERS:
                self.cache.clear()
            z = self.tangents.solve(price / self.yields - 1, low, high)
            fraction, herd = self.tangents.point(z)
            people = self.populations.people
            self.cache[price] = z, fraction * people / self.yields, people * (herd - self.start + fraction)
        z, doses, averted = self.cache[price]
        above = doses >= ends[1]
        doses, averted = np.where(above, ends[1], doses), np.where(above, values[1], averted)
        pays = (doses > ends[0]) & (averted - values[0] > price * (doses - ends[0]))
        return _Demand(price, z, np.where(pays, doses, ends[0]), np.where(pays, averted, values[0]))

    def relax(self, cuts: Cuts, gap: float) -> tuple[float, tuple[Cuts, Cuts] | None]:
        """The box's bound, and its two halves if it needs splitting."""
        ends, values = self.ends.copy(), self.values.copy()
        for j, end, at, value in cuts:
            ends[end, j], values[end, j] = at, value
        if not ends[0].sum() * (1 - 1e-12) <= self.stockpile <= ends[1].sum() * (1 + 1e-12):
            return -np.inf, None
        over = _Demand(0.0, self.tangents.lowest, ends[1], values[1])  # a dose never adds infections
        under = _Demand(self.top_price, self.tangents.highest, ends[0], values[0])
        bound = float(values[1].sum())
        for _ in range(70):
            found = self.demand((over.price + under.price) / 2, over.z, under.z, ends, values)
            spare = self.stockpile - found.doses.sum()
            bound = min(bound, float(found.averted.sum() + found.price * spare))
            over, under = (over, found) if spare >= 0 else (found, under)
            if bound <= self.averted:
                return bound, None
            if (under.price - over.price) * (over.doses - under.doses).sum() < 0.01 * gap * self.scale:
                break
        doses, partial = self.fill(under.doses, over.doses)
        averted = self.populations.averted(doses)
        self.offer(doses, float(averted.sum()))
        low, high = ends[:, partial]
        if high - low <= 1e-12 * high:
            return bound, None
        doses = doses.copy()
        doses[partial] = middle = np.clip(doses[partial], 0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high)
        value = float(self.populations.averted(doses)[partial])
        return bound, ((*cuts, (partial, 0, middle, value)), (*cuts, (partial, 1, middle, value)))

    def fill(self, under: Array, over: Array) -> tuple[Array, int]:
        """Spend the rest on those who jump at the clearing price, largest first. One is left part-way."""
        jumps, doses = np.maximum(over - under, 0), under.copy()
        left, partial = max(0.0, self.stockpile - under.sum()), int(jumps.argmax())
        large = jumps > 1e-3 * jumps[partial]
        if (small := jumps[~large].sum()) > 0:
            doses[~large] += jumps[~large] * min(1.0, left / small)
            left = max(0.0, left - small)
        fits = True
        for j in np.flatnonzero(large)[np.argsort(-jumps[large], kind="stable")].tolist():
            if jumps[j] <= left:
                doses[j], left = over[j], left - jumps[j]
            else:
                partial, fits = j, False
        doses[partial] += 0 if fits else left
        return doses, partial


def certify(
    populations: Populations,
    stockpile: float,
    least: Array,
    known: Sequence[Array],
    gap: float = GAP,
    most_nodes: int = MOST_NODES,
) -> Certificate:
    """`known` are splits to beat. At the node limit the answer comes with the gap that is left."""
    search = _Search(populations, min(stockpile, populations.most_doses.sum()), least, known)
    order, nodes, closed = count(), 0, -np.inf
    pending: list[tuple[float, int, Cuts]] = [(-np.inf, 0, ())]
    while pending and nodes < most_nodes and -pending[0][0] - search.averted > gap * search.scale:
        parent, _, cuts = heapq.heappop(pending)
        bound, halves = search.relax(cuts, gap)
        nodes += 1
        closed = closed if halves else max(closed, min(bound, -parent))
        for half in halves or ():
            heapq.heappush(pending, (max(-bound, parent), next(order), half))
    bound = max(search.averted, closed, -pending[0][0] if pending else -np.inf)
    return Certificate(search.best, search.averted, bound, (bound - search.averted) / search.scale, nodes)
