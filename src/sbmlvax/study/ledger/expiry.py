"""Doses that expire in a store, from which those that expire first are used first.

Both kinds of expiry are booked at each edge of the supply's periods, and each says what may be left in store then.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from sbmlvax.model.expr import ZERO, Array, Expr, add, maximum, minimum
from sbmlvax.model.network import Model
from sbmlvax.study.supply.arrivals import Arrivals, rates_of


@dataclass(frozen=True)
class Stocktaking:
    """What happens to one vaccine's store at an edge."""

    good: Expr  # the doses that have not expired by then
    assignments: dict[str, Expr] = field(default_factory=dict)  # of the expiry's own states


class Expiry(ABC):
    """Of one vaccine. `good` are the doses in store that can be used, and `decay` those per time that cannot."""

    good: Expr
    decay: Expr = ZERO
    amounts: list[Expr]  # its inputs that are doses
    flags: list[Expr]  # and the others

    @abstractmethod
    def at_an_edge(self, is_counted: Expr, counted: Expr) -> Stocktaking:
        """Where `is_counted` is 1, the store then holds the `counted` doses."""

    @abstractmethod
    def input_table(self, supply: Arrivals, vaccine: int, counted_in: int | None) -> Array:
        """[period of the supply, input]: the amounts, then the flags. The store is counted as `counted_in` starts."""


class NoExpiry(Expiry):
    def __init__(self, store: Expr) -> None:
        self.good, self.amounts, self.flags = store, [], []

    def at_an_edge(self, is_counted: Expr, counted: Expr) -> Stocktaking:
        return Stocktaking(self.good)

    def input_table(self, supply: Arrivals, vaccine: int, counted_in: int | None) -> Array:
        return np.empty((len(supply.rates), 0))


class ShelfLife(Expiry):
    """The store holds the newest doses, and at most the `fresh` ones: those that arrived within the shelf life.

    Any excess has expired. It is also booked steadily between the edges, in case use overtakes expiry in a period.
    """

    def __init__(self, model: Model, name: str, store: Expr, arriving: Expr, run_out: Expr) -> None:
        ending, self._batch = model.define("shelf_life_ending", name), model.define("expiring_batch", name)
        start = model.variables[store.value].initial
        self._fresh = model.define("doses_fresh", name, initial=start, rate=arriving - ending)
        self.amounts, self.flags = [ending, self._batch], []
        self.good = minimum(store, self._fresh)
        self.decay = maximum(0, store - self._fresh) / run_out

    def at_an_edge(self, is_counted: Expr, counted: Expr) -> Stocktaking:
        fresh = self._fresh - self._batch
        return Stocktaking(minimum(self.good, fresh), {self._fresh.value: maximum(fresh, counted)})

    def input_table(self, supply: Arrivals, vaccine: int, counted_in: int | None) -> Array:
        lots = supply.lots[vaccine]
        batches = np.zeros(len(supply.rates))
        for lot in lots:
            if lot.start == lot.end and (period := supply.period_from(lot.end + lot.life)) is not None:
                batches[period] += lot.doses
        return np.column_stack([rates_of(lots, supply.edges, [lot.life for lot in lots]), batches])


class ExpiryDates(Expiry):
    """Lots with dates. For each date, a state L counts the doses in store that keep beyond it.

    Those are used only when no other is left, so at each edge L becomes min(L + the like doses that have arrived since
    the last edge, the store). When the date comes, all but L expire.
    """

    def __init__(self, model: Model, name: str, store: Expr, dates: int) -> None:
        numbers = [str(i + 1) for i in range(dates)]
        self._lasting = [model.define("doses_outlasting", name, number) for number in numbers]
        self.amounts = [model.define("delivered_outlasting", name, number) for number in numbers]
        self.flags = [model.define("expiry_date_is_over", name, number) for number in numbers]
        self.good = store

    def at_an_edge(self, is_counted: Expr, counted: Expr) -> Stocktaking:
        store, expiring, assignments = self.good, [], {}
        for lasting, arrived, is_over in zip(self._lasting, self.amounts, self.flags, strict=True):
            # At a count, `arrived` holds all the like doses so far, as the count is taken to have found the last to go.
            like = (1 - is_counted) * lasting + arrived
            expiring.append(is_over * maximum(0, store - like))
            assignments[lasting.value] = minimum(like, (1 - is_counted) * store + counted)
        return Stocktaking(store - add(expiring), assignments)

    def input_table(self, supply: Arrivals, vaccine: int, counted_in: int | None) -> Array:
        lots, count = supply.lots[vaccine], len(self.flags)
        table = np.zeros((len(supply.rates), 2 * count))
        for slot, date in enumerate(sorted({lot.expires for lot in lots} - {math.inf})):
            if (period := supply.period_from(date)) is None:
                break
            later = [lot for lot in lots if lot.expires > date]
            table[1:, slot] = (rates_of(later, supply.edges) * np.diff(supply.edges))[:-1]
            table[1:2, slot] += sum(lot.doses for lot in later if lot.end == 0)
            if counted_in is not None:
                found = sum(lot.doses for lot in later if 0 < lot.start == lot.end)
                table[counted_in, slot] = table[: counted_in + 1, slot].sum() + found
            table[period, count + slot] = 1
        return table
