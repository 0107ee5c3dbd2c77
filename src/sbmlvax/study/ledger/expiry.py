"""Doses that expire in a store from which the oldest are used first.

Such a store always holds the newest of the doses that have not expired. Two rules follow from that:

- When a batch reaches its date, min(size, max(0, store - newer)) of it is left to expire, where `newer` counts the
  unexpired doses that came after it.
- Under a shelf life the store holds at most the `fresh` doses, those that arrived within it. Any excess has expired.

Both are booked by an event at each edge of the supply's periods. The excess is also booked steadily between the
edges, in case use overtakes expiry within a period.
"""

from collections.abc import Sequence

import numpy as np

from sbmlvax.model.expr import ZERO, Array, Expr, add, compare, maximum, minimum, num
from sbmlvax.model.network import Event, Model
from sbmlvax.study.supply.arrivals import Arrivals


class Expiry:
    def __init__(self, model: Model, vaccines: Sequence[str], batches: int) -> None:
        self._model, self._vaccines = model, vaccines
        self._odd = model.define("supply_period_is_odd")  # its change is what triggers an event at an edge
        self._rates = [model.define("shelf_life_ending", vaccine) for vaccine in vaccines]
        self._sizes, self._newer = (
            [[model.define(word, vaccine, str(batch)) for batch in range(batches)] for vaccine in vaccines]
            for word in ("expiring_batch", "newer_than_batch")
        )
        by_batch = [doses for own in (*self._sizes, *self._newer) for doses in own]
        self.inputs = [doses.value for doses in (self._odd, *self._rates, *by_batch)]
        self._assignments: dict[str, Expr] = {}

    def input_table(self, supply: Arrivals) -> Array:
        """[period of the supply, input]"""
        expiries, count = supply.expiries, len(supply.rates)
        odd = np.arange(count)[:, None] % 2
        return np.hstack([odd, expiries.rates, expiries.sizes.reshape(count, -1), expiries.newer.reshape(count, -1)])

    def watch(self, vaccine: int, store: Expr, arriving: Expr, run_out: Expr) -> tuple[Expr, Expr]:
        """Let a store's doses expire. Return the doses in it that are good, and those that have expired."""
        model, name, variable = self._model, self._vaccines[vaccine], self._model.variables[store.value]
        fresh = model.define("doses_fresh", name, initial=variable.initial, rate=arriving - self._rates[vaccine])
        good = minimum(store, fresh)
        excess = maximum(0, store - fresh)
        booked = model.define("doses_written_off", name, rate=excess / run_out)
        model.change(store.value, rate=(variable.rate or ZERO) - excess / run_out)
        batches = zip(self._sizes[vaccine], self._newer[vaccine], strict=True)
        dated = add(minimum(size, maximum(0, good - newer)) for size, newer in batches)
        self._assignments |= {
            store.value: good - dated,
            booked.value: booked + excess + dated,
            fresh.value: fresh - add(self._sizes[vaccine]),
        }
        return good, booked + excess

    def add_events(self) -> None:
        for word, relation in (("odd", ">"), ("even", "<")):
            trigger = compare(relation, self._odd, num(0.5))
            id_ = self._model.fresh_id("expiry", word)
            self._model.events.append(Event(id_, trigger, self._assignments, fires_at_start=False))
