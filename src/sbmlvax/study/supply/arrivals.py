"""The supply of one case in numbers: its lots, and what arrives in each period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.model.periods import period_of, union_of_edges
from sbmlvax.study.supply.lots import Lot


@dataclass(frozen=True)
class Arrivals:
    lots: Sequence[Sequence[Lot]]  # by vaccine
    edges: Array  # at which a lot starts or ends to arrive, or to expire
    rates: Array  # [period, vaccine], in doses per time
    stockpile: Array  # [vaccine]
    listed_edges: Array  # of the periods that the source lists; else just 0 and the horizon
    counted: Array  # [vaccine]: the doses in store today, where the study states them; else NaN
    mismatches: tuple[str, ...] = ()  # between the history and the deliveries, as warnings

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

    def period_from(self, time: float) -> int | None:
        """The period that starts at this edge. None at the horizon and beyond."""
        period = int(np.abs(self.edges - min(time, self.edges[-1])).argmin())
        return period if period < len(self.rates) else None


def rates_of(lots: Sequence[Lot], edges: Array, delay: Sequence[float] | None = None) -> Array:
    """[period]: the doses per time of the lots that arrive over some time, each with its `delay`."""
    middles, rates = (edges[:-1] + edges[1:]) / 2, np.zeros(len(edges) - 1)
    for i, lot in enumerate(lots):
        times = middles - delay[i] if delay else middles
        if lot.end > lot.start:
            rates[(lot.start < times) & (times < lot.end)] += lot.doses / (lot.end - lot.start)
    return rates


def arrivals_of(
    lots: Sequence[Sequence[Lot]], listed: Array, counted: Array, mismatches: Sequence[str] = ()
) -> Arrivals:
    """A lot that comes all at once is the stockpile at time 0, and later what a count of the store has found."""
    times = []
    for lot in (lot for own in lots for lot in own):
        times += [lot.start, lot.end, lot.expires, lot.start + lot.life, lot.end + lot.life]
    edges = union_of_edges(listed, np.array(times))
    rates = np.array([rates_of(own, edges) for own in lots]).reshape(len(lots), len(edges) - 1).T
    stockpile = np.array([sum(lot.doses for lot in own if lot.end == 0) for own in lots], dtype=float)
    return Arrivals(lots, edges, rates, stockpile, listed, counted, tuple(mismatches))


def no_supply(horizon: float) -> Arrivals:
    return arrivals_of([], np.array([0.0, horizon]), np.empty(0))
