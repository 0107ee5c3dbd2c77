"""The three ways in which a supply reaches the groups: as a flow, through a store, or in one pulse.

Each adds its own inputs and states to the study's model. A policy then says only who gets what is available.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import TIME, ZERO, Array, Expr, add, call, compare, maximum, num, select, substitute, sym
from sbmlvax.model.network import WHOLE_NUMBERS, Event, Model
from sbmlvax.model.periods import period_of
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.expiry import Expiry, ExpiryDates, NoExpiry, ShelfLife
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
        self.counted: list[str] = []  # those of them that hold the stock as it is counted today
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

    The store can hand out what arrives and S / run_out more, so that it never falls below 0. At each edge of the
    supply's periods an event books what has expired, and at today it takes over the study's count of the stock.
    """

    def __init__(self, model: Model, groups: Groups, supply: Supply, run_out: Expr, usable: Expr) -> None:
        """`usable` is the part of the doses taken out that is given. The rest is lost."""
        super().__init__(model, groups)
        self._supplied, self._expiries, self._is_counted = [], list[Expiry](), supply.is_counted
        self._takes_stock = supply.expires or supply.is_counted
        odd = self._flag("supply_period_is_odd") if self._takes_stock else ZERO  # its change triggers the event
        is_counted = self._flag("store_is_counted") if supply.is_counted else ZERO
        assignments: dict[str, Expr] = {}
        for v, (vaccine, stockpile) in enumerate(zip(groups.vaccines, supply.stockpile, strict=True)):
            arrived = self.so_far(f"{self.arriving[v].value}_so_far", self.arriving[v])
            store = model.define("doses_in_store", vaccine, initial=stockpile)
            counted = self._flag("doses_counted", vaccine) if supply.is_counted else ZERO
            self.counted += [counted.value] if supply.is_counted else []
            expiry = self._add_expiry(supply, v, store, run_out)
            taken = add(c.given or sym(c.allocated) for c in groups.channels if c.vaccine == v)
            model.change(store.value, rate=self.arriving[v] - taken / usable - expiry.decay)
            self._supplied.append(stockpile + arrived)
            self.in_store[v], self._receiving[v] = expiry.good, [arrived.value, store.value]
            self.available[v] = usable * (self.arriving[v] + maximum(0, expiry.good) / run_out)

            stocktaking = expiry.at_an_edge(is_counted, counted)
            assignments |= stocktaking.assignments | {store.value: (1 - is_counted) * stocktaking.good + counted}
            if supply.is_counted:
                # Doses beyond the books were supplied too, and those that are missing are lost. What a `what_if` takes
                # off the count, or adds to it, changes the doses supplied.
                beyond_the_books = maximum(0, supply.in_store[v] - stocktaking.good)
                assignments[arrived.value] = arrived + is_counted * (beyond_the_books + counted - supply.in_store[v])
            if supply.expires:
                written_off = model.define("doses_written_off", vaccine, rate=expiry.decay)
                assignments[written_off.value] = written_off + store - stocktaking.good
                self.expired[v] = written_off + store - expiry.good
        for word, relation in (("odd", ">"), ("even", "<")) if self._takes_stock else ():
            trigger = compare(relation, odd, num(0.5))
            model.events.append(Event(model.fresh_id("stocktaking", word), trigger, assignments, fires_at_start=False))

    def _flag(self, *words: str) -> Expr:
        """A further input that does not grow with the deliveries."""
        flag = self._model.define(*words)
        self.inputs.append(flag.value)
        self.flags.append(flag.value)
        return flag

    def _add_expiry(self, supply: Supply, vaccine: int, store: Expr, run_out: Expr) -> Expiry:
        name = self._groups.vaccines[vaccine]
        expiry: Expiry = NoExpiry(store)
        if supply.has_dated_lots:
            expiry = ExpiryDates(self._model, name, store, supply.most_expiry_dates(vaccine))
        elif supply.expires:
            expiry = ShelfLife(self._model, name, store, self.arriving[vaccine], run_out)
        self._expiries.append(expiry)
        self.inputs += [input_.value for input_ in (*expiry.amounts, *expiry.flags)]
        self.flags += [flag.value for flag in expiry.flags]
        return expiry

    @property
    def supplied(self) -> list[Expr]:
        return self._supplied

    def input_table(self, case: Case, edges: Array) -> Array:
        if not self._takes_stock:
            return super().input_table(case, edges)
        supply, periods = case.supply, np.arange(len(case.supply.rates))
        counted_in = supply.period_from(case.today) if self._is_counted else None
        columns = [supply.rates, periods % 2]  # in the order of `inputs`
        if self._is_counted:
            columns.append(periods == counted_in)
        for v, expiry in enumerate(self._expiries):
            if self._is_counted:
                columns.append(np.where(periods == counted_in, supply.counted[v], 0))
            columns.append(expiry.input_table(supply, v, counted_in))
        return np.asarray(np.column_stack(columns)[period_of(supply.edges, edges)], dtype=float)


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
        doses = np.where(np.isnan(case.supply.counted), case.supply.stockpile, case.supply.counted)
        return np.tile(doses, (len(edges) - 1, 1))

    def durations(self, edges: Array) -> Array:
        return np.ones(len(edges) - 1)

    def spans(self, case: Case, edges: Array) -> tuple[Array, Array]:
        (time,) = case.evaluate([self.time])
        if not case.today <= time <= case.horizon:
            raise InputError(f"the pulse must come between time {case.today:g} and the horizon.")
        return np.array([time]), np.array([time])

    def drive(self, model: Model, drives: dict[str, Expr]) -> dict[str, Expr]:
        """An event fires the dose reactions all at once. A pool takes at most as many doses as it has people."""
        streams = []  # each with the people that its doses are for
        for stream in model.streams:
            if stream.input in drives:
                streams.append((stream, drives[stream.input] / (sym(stream.uses) if stream.uses else 1)))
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
        return drives | {stream.input: ZERO for stream, _ in streams}
