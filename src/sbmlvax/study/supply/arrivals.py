"""The supply of one case in numbers: what arrives in each period, and what expires."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.model.periods import ROUNDING, period_of, union_of_edges
from sbmlvax.study.supply.lots import Lot


@dataclass(frozen=True)
class Expiries:
    """By period of the supply. A batch is a run of lots, one after another, that expire at the period's start."""

    rates: Array  # [period, vaccine]: doses per time whose shelf life ends, used or not
    sizes: Array  # [period, vaccine, batch]
    newer: Array  # [period, vaccine, batch]: the doses that arrived after the batch and have not expired


@dataclass(frozen=True)
class Arrivals:
    edges: Array
    rates: Array  # [period, vaccine], in doses per time
    stockpile: Array  # [vaccine]
    expiries: Expiries
    listed_edges: Array  # of the periods that the source lists; else just 0 and the horizon

    def on(self, edges: Array) -> Array:
        """[period, vaccine]: the rates on periods that the supply's own edges do not cut."""
        return np.asarray(self.rates[period_of(self.edges, edges)])

    def arrived_by(self, time: float) -> Array:
        """[vaccine], with the stockpile."""
        return np.asarray(self.stockpile + np.diff(np.minimum(self.edges, time)) @ self.rates)

    def mean_on(self, edges: Array) -> Array:
        """[period, vaccine]: the mean rates on any periods."""
        fine = union_of_edges(edges, self.edges)
        doses = np.zeros((len(edges) - 1, self.rates.shape[1]))
        np.add.at(doses, period_of(edges, fine), self.on(fine) * np.diff(fine)[:, None])
        return np.asarray(doses / np.diff(edges)[:, None])


def arrivals_of(lots: Sequence[Sequence[Lot]], lives: Array, horizon: float, batches: int, listed: Array) -> Arrivals:
    """`lots` are by vaccine. Those without a date of expiry keep for their vaccine's life from each dose's arrival."""
    times = []
    for own, life in zip(lots, lives, strict=True):
        for lot in own:
            times += [lot.start, lot.end]
            times += [lot.expires] if lot.expires < np.inf else [lot.start + life, lot.end + life]
    edges = union_of_edges(listed, np.array(times))
    middles = (edges[:-1] + edges[1:]) / 2
    rates, stockpile = np.zeros((len(middles), len(lots))), np.zeros(len(lots))
    expiries = Expiries(np.zeros_like(rates), *np.zeros((2, *rates.shape, batches)))
    for v, (own, life) in enumerate(zip(lots, lives, strict=True)):
        for lot in own:
            if lot.start == lot.end:
                stockpile[v] += lot.doses
                continue
            rate = lot.doses / (lot.end - lot.start)
            rates[(lot.start < middles) & (middles < lot.end), v] += rate
            if lot.expires == np.inf:
                expiries.rates[(lot.start + life < middles) & (middles < lot.end + life), v] += rate
        for time in sorted({lot.expires for lot in own if lot.expires < horizon * (1 - ROUNDING)}):
            period = int(np.abs(edges - time).argmin())
            for batch, (size, newer) in enumerate(expiring_batches(own, time)):
                expiries.sizes[period, v, batch], expiries.newer[period, v, batch] = size, newer
    return Arrivals(edges, rates, stockpile, expiries, listed)


def expiring_batches(lots: Sequence[Lot], time: float) -> list[tuple[float, float]]:
    """The size of each batch that expires at this time, and the doses that are newer. The newest comes first."""
    batches: list[tuple[float, float]] = []
    newer, in_batch = 0.0, False
    for lot in reversed([lot for lot in lots if lot.expires >= time and lot.start < time]):
        doses = lot.between(0, time).doses
        if lot.expires == time and in_batch:
            batches[-1] = (batches[-1][0] + doses, batches[-1][1])
        elif lot.expires == time:
            batches.append((doses, newer))
        newer, in_batch = newer + doses, lot.expires == time
    return batches
