"""The three ways in which a supply reaches the groups: as a flow, through a store, or in one pulse.

Each adds its own inputs and states to the study's model. A policy then says only who gets what is available.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import TIME, ZERO, Array, Expr, add, call, compare, maximum, select, substitute, sym
from sbmlvax.model.network import WHOLE_NUMBERS, Event, Model
from sbmlvax.model.periods import period_of
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.expiry import Expiry
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.supply.supply import Supply


def whole(model: Model, amount: Expr, rounding: float) -> Expr:
    """The amount, rounded down to whole people in a stochastic run. It may fall short by `rounding`."""
    people = model.method_parameter(WHOLE_NUMBERS)
    return select(call("lt", 0, people), call("floor", amount * people + rounding) / maximum(people, 1), amount)


class Delivery(ABC):
    """Lists are by vaccine."""

    def __init__(self, model: Model, groups: Groups) -> None:
        self._model, self._groups = model, groups
        self.arriving = [model.define("supply", vaccine) for vaccine in groups.vaccines]  # doses per time
        self.inputs = [doses.value for doses in self.arriving]
        self.flags: list[str] = []  # the inputs that are no doses
        self.available = list(self.arriving)  # doses per time that can be handed out now
        self.in_store = [ZERO] * len(self.arriving)
        self.expired = [ZERO] * len(self.arriving)
        self._receiving: list[list[str]] = [[] for _ in self.arriving]  # the states that count what arrives

    @property
    @abstractmethod
    def supplied(self) -> list[Expr]:
        """Doses so far."""

    def donate(self, model: Model, vaccine: int, doses: Expr) -> None:
        """In a copy of the model, count these doses as supplied, though no policy sees them arrive."""
        for id_ in self._receiving[vaccine]:
            model.change(id_, rate=(model.variables[id_].rate or ZERO) + doses)

    def so_far(self, name: str, doses: Expr) -> Expr:
        """The running total of something in the unit of `allocated`."""
        return self._model.define(name, rate=doses)

    def input_table(self, case: Case, edges: Array) -> Array:
        """[period, input], on periods that the supply's own edges do not cut."""
        return case.supply.on(edges)

    def to_share(self, case: Case, edges: Array) -> Array:
        """[period, vaccine]: what arrives, in the unit of `allocated`, on any periods."""
        return case.supply.mean_on(edges)

    def durations(self, edges: Array) -> Array:
        """[period]: the doses that one unit of `allocated` makes."""
        return np.diff(edges)

    def spans(self, case: Case, edges: Array) -> tuple[Array, Array]:
        """When the doses of each period start and end."""
        return edges[:-1], edges[1:]

    def drive(self, model: Model, drives: dict[str, Expr]) -> dict[str, Expr]:
        """Connect the channels to a copy of the model, and return the formulas of the parameters that they drive."""
        return drives


class Flow(Delivery):
    """Doses that are not given as they arrive are lost."""

    def __init__(self, model: Model, groups: Groups) -> None:
        super().__init__(model, groups)
        self._supplied = [self.so_far(f"{doses.value}_so_far", doses) for doses in self.arriving]
        self._receiving = [[supplied.value] for supplied in self._supplied]

    @property
    def supplied(self) -> list[Expr]:
        return self._supplied


class Store(Delivery):
    """Doses wait until they are given or expire: dS/dt = arriving - given - expiring.

    The store can hand out what arrives and S / run_out more, so that it never falls below 0.
    """

    def __init__(self, model: Model, groups: Groups, supply: Supply, run_out: Expr) -> None:
        super().__init__(model, groups)
        self._expiry = Expiry(model, groups.vaccines, supply.batches) if supply.expires else None
        self._supplied = []
        for v, (vaccine, stockpile) in enumerate(zip(groups.vaccines, supply.stockpile, strict=True)):
            arrived = self.so_far(f"{self.arriving[v].value}_so_far", self.arriving[v])
            self._supplied.append(stockpile + arrived)
            taken = add(c.given or sym(c.allocated) for c in groups.channels if c.vaccine == v)
            store = model.define("doses_in_store", vaccine, initial=stockpile, rate=self.arriving[v] - taken)
            self.in_store[v], self._receiving[v] = store, [arrived.value, store.value]
            if self._expiry:
                self.in_store[v], self.expired[v] = self._expiry.watch(v, store, self.arriving[v], run_out)
            self.available[v] = self.arriving[v] + maximum(0, self.in_store[v]) / run_out
        if self._expiry:
            self._expiry.add_events()
            self.inputs += self._expiry.inputs
            self.flags = self._expiry.inputs[:1]

    @property
    def supplied(self) -> list[Expr]:
        return self._supplied

    def input_table(self, case: Case, edges: Array) -> Array:
        table = super().input_table(case, edges)
        if self._expiry is None:
            return table
        return np.hstack([table, self._expiry.input_table(case.supply)[period_of(case.supply.edges, edges)]])


class Pulse(Delivery):
    """The whole stockpile is offered at one time. `allocated` is then a count of doses, and not a rate."""

    def __init__(self, model: Model, groups: Groups, time: Expr) -> None:
        super().__init__(model, groups)
        self.time = time

    @property
    def supplied(self) -> list[Expr]:
        return self.arriving

    def keep_the_rest(self, given: Sequence[Expr]) -> None:
        """`given` is by channel. What is not given stays in store."""
        for v, stockpile in enumerate(self.arriving):
            own = (doses for doses, c in zip(given, self._groups.channels, strict=True) if c.vaccine == v)
            self.in_store[v] = whole(self._model, stockpile, 1e-3) - add(own)

    def so_far(self, name: str, doses: Expr) -> Expr:
        count, trigger = self._model.define(name), compare(">=", TIME, self.time)
        self._model.events.append(Event(self._model.fresh_id(name, "counted"), trigger, {count.value: doses}))
        return count

    def input_table(self, case: Case, edges: Array) -> Array:
        return self.to_share(case, edges)

    def to_share(self, case: Case, edges: Array) -> Array:
        return np.tile(case.supply.stockpile, (len(edges) - 1, 1))

    def durations(self, edges: Array) -> Array:
        return np.ones(len(edges) - 1)

    def spans(self, case: Case, edges: Array) -> tuple[Array, Array]:
        (time,) = case.evaluate([self.time])
        if not case.today <= time <= case.horizon:
            raise InputError(f"the pulse must come between time {case.today:g} and the horizon.")
        return np.array([time]), np.array([time])

    def drive(self, model: Model, drives: dict[str, Expr]) -> dict[str, Expr]:
        """An event fires the dose reactions all at once. A pool takes at most as many doses as it has people."""
        streams = [(channel.stream, sym(channel.allocated)) for channel in self._groups.first if channel.stream]
        if not streams:
            return drives
        demand: dict[str, list[Expr]] = defaultdict(list)
        for stream, doses in streams:
            demand[stream.pool].append(doses)
        changes: dict[str, list[Expr]] = defaultdict(list)
        for stream, doses in streams:
            *giving, unused = (model.reactions[id_] for id_ in stream.reactions)
            per_person = doses / maximum(1e-12, maximum(sym(stream.pool), add(demand[stream.pool])))
            exact = substitute((reaction.rate for reaction in giving), {sym(stream.per_person): per_person})
            firings = [whole(model, count, 1e-6) for count in exact]
            for reaction, count in zip([*giving, unused], [*firings, doses - add(firings)], strict=True):
                for species, change in model.changes(reaction).items():
                    changes[species].append(change * count)
        assignments = {species: sym(species) + add(terms) for species, terms in changes.items()}
        model.events.append(Event(model.fresh_id("pulse"), compare(">=", TIME, self.time), assignments))
        return dict.fromkeys(drives, ZERO)
