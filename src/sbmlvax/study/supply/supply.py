"""A study's supply as formulas, and from those the arrivals of any case."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sbmlvax.inputs.account import Account, figure
from sbmlvax.inputs.errors import InputError, Place, warn
from sbmlvax.model.calendar import DAYS_PER_UNIT
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import ONE, ZERO, Array, Expr, add, compare, num, select
from sbmlvax.model.periods import ROUNDING, union_of_edges
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.supply.arrivals import Arrivals, arrivals_of
from sbmlvax.study.supply.books import Books, DosesGiven, balance
from sbmlvax.study.supply.levers import Levers, moved
from sbmlvax.study.supply.lots import Lot, after_returns, merged, parted_at, up_to_total
from sbmlvax.study.supply.source import ByVaccine, Source, named
from sbmlvax.study.supply.sources import SupplySpec

NO_LIMIT = num(math.inf)
NOTABLE = 1e-3  # of the doses given: a smaller mismatch with the deliveries is rounding


@dataclass(frozen=True)
class _Numbers:
    """The supply's formulas under one set of values."""

    stockpile: Array  # [vaccine]
    totals: Array
    lives: Array
    in_store: Array
    rates: Array  # [consignment], scaled
    factor: float  # of the levers
    delay: float
    asked: float


class Supply:
    def __init__(
        self,
        spec: SupplySpec,
        source: Source | None,
        formulas: Formulas,
        vaccines: Sequence[str],
        index_of: Callable[[str], int],
        population: Sequence[Expr] | None,
        place: Place,
        today: float,
    ) -> None:
        """`index_of` finds a vaccine by any name for it. `population` is by group, if the study knows it."""
        self._spec, self._source, self._vaccines, self._place, self.today = spec, source, vaccines, place, today
        self._calendar = formulas.calendar

        def by_vaccine(key: str, entries: ByVaccine | None, default: Expr) -> list[Expr]:
            found = {index_of(name): formulas.constant(text, key=key) for name, text in named(entries).items()}
            return [found.get(v, default) for v in range(len(vaccines))]

        for key in ("scale", "total"):
            if source is None and getattr(spec, key):
                raise InputError(f"'{key}' acts on deliveries, and there are none. Change the stockpile itself.")
        self._deliveries = source.read(formulas) if source else None
        consignments = self._deliveries.consignments if self._deliveries else []
        self._consignments = [(index_of(consignment.vaccine), consignment) for consignment in consignments]
        self.levers = Levers.added_to(formulas.model)
        stockpile = by_vaccine("stockpile", spec.stockpile, ZERO)
        self.in_store = by_vaccine("in_store", spec.in_store, ZERO)
        if spec.in_store is not None and len(named(spec.in_store)) < len(vaccines):
            raise InputError("give in_store for each vaccine, with 0 if none is left.")
        self.is_counted = spec.in_store is not None and today > 0
        if spec.in_store is not None and not self.is_counted:
            if spec.stockpile is not None:
                raise InputError("today is time 0, so 'stockpile' and 'in_store' are the same. Keep one.")
            stockpile = self.in_store
        on_time = select(compare("<=", self.levers.delay, ZERO), self.levers.supply, 0)
        self.stockpile = [doses if today else doses * on_time for doses in stockpile]
        self._totals = by_vaccine("total", spec.total, NO_LIMIT)
        one_life = spec.shelf_life is not None and not isinstance(spec.shelf_life, Mapping)
        lives = dict.fromkeys(vaccines, spec.shelf_life) if one_life else spec.shelf_life
        self._lives = by_vaccine("shelf_life", lives, NO_LIMIT)  # type: ignore[arg-type]
        self.scale = self._read_scale(spec, formulas, population)
        self.has_dated_lots = any(consignment.expires < math.inf for consignment in consignments)
        self.expires = self.has_dated_lots or spec.shelf_life is not None
        self.constants = [
            self.scale,
            self.levers.supply,
            self.levers.delay,
            self.levers.asked,
            *stockpile,
            *self._totals,
            *self._lives,
            *self.in_store,
        ]
        self.constants += [consignment.rate for consignment in consignments]
        self._program = Program(self.constants)
        self._last: tuple[bytes, Arrivals] | None = None
        self._reported: set[float] = set()

    @property
    def has_deliveries(self) -> bool:
        return self._source is not None

    @property
    def has_uncounted_stock(self) -> bool:
        """What is left of the past's doses is out of the levers' reach."""
        return self.today > 0 and not self.is_counted

    def accounts(self, horizon: float) -> list[Account]:
        return self._deliveries.accounts(horizon) if self._deliveries else []

    def _read_scale(self, spec: SupplySpec, formulas: Formulas, population: Sequence[Expr] | None) -> Expr:
        counted = self._source.population if self._source else None
        if spec.scale is not None and not (counted and spec.scale.lower() == "population"):
            return formulas.constant(spec.scale, key="scale")
        if not counted:
            return ONE
        if population is None or list(population) == [ONE]:
            raise InputError("to scale the tracker's doses, give allocation.population; or set 'scale: 1'.")
        return add(population) / counted

    def most_expiry_dates(self, vaccine: int) -> int:
        """In a store of dated lots. Those that have only a shelf life each get a date by it."""
        own = [consignment for v, consignment in self._consignments if v == vaccine]
        dates = {consignment.expires for consignment in own} - {math.inf}
        if self._lives[vaccine] is NO_LIMIT:
            return len(dates)
        undated = {consignment.end for consignment in own if consignment.expires == math.inf}
        return len(dates) + len(undated) + 3  # for the stockpile, the count of the store, and a lot that today parts

    def arrivals(
        self,
        values: Mapping[str, float],
        past_values: Mapping[str, float],
        horizon: float,
        given: Sequence[DosesGiven],
        *,
        has_store: bool,
    ) -> Arrivals:
        """`past_values` hold before today. `given` is by vaccine, if there is a today."""
        now, before = (self._program({"sym": own, "time": 0.0}) for own in (values, past_values))
        key = np.concatenate([now, before, [horizon]]).tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._arrivals(self._numbers(now), self._numbers(before), horizon, given, has_store)
        return self._last[1]

    def _numbers(self, constants: Array) -> _Numbers:
        scale, levers, by_vaccine, rates = np.split(constants, [1, 4, 4 + 4 * len(self._vaccines)])
        stockpile, totals, lives, in_store = by_vaccine.reshape(4, -1)
        endless = [rate for rate, (_, c) in zip(rates, self._consignments, strict=True) if c.end == math.inf]
        amounts = np.array([*scale, *stockpile, *in_store, *endless])
        if not (np.isfinite([*amounts, *rates]).all() and (amounts >= 0).all() and (totals >= 0).all()):
            raise InputError("the supply must be finite, and 0 or more.", self._place)
        if not (lives > 0).all():
            raise InputError("shelf_life must be above 0.", self._place)
        return _Numbers(stockpile, totals, lives, in_store, scale * rates, *levers.tolist())

    def _arrivals(
        self, now: _Numbers, before: _Numbers, horizon: float, given: Sequence[DosesGiven], has_store: bool
    ) -> Arrivals:
        listed = np.array([0.0, horizon])
        if self._source and self._source.lists_periods:
            listed = union_of_edges(listed, np.array([(c.start, c.end) for _, c in self._consignments]).ravel())
        if horizon not in self._reported:
            self._report(listed, now)
            self._reported.add(horizon)
        lots, mismatches = [], list[str]()
        for v in range(len(self._vaccines)):
            own = self._lots(v, now, before, horizon)
            if given and given[v].rates.any():
                life = math.inf if self.has_dated_lots else before.lives[v]
                books = balance(own, given[v], life, has_store=has_store, came_early=self._spec.shortfall == "early")
                own = books.lots
                mismatches += self._mismatches(v, books, given[v])
            lots.append(self._from_today(own, v, now, horizon))
        counted = np.full(len(lots), np.nan)
        if self.is_counted:
            counted = now.factor * now.in_store if now.delay <= 0 else 0 * now.in_store
        if now.delay:
            listed = union_of_edges(
                listed[[0, -1]], np.where(listed > self.today, np.maximum(self.today, listed + now.delay), listed)[1:-1]
            )
        return arrivals_of(lots, listed, counted, mismatches)

    def _from_today(self, lots: list[Lot], vaccine: int, now: _Numbers, horizon: float) -> list[Lot]:
        """Under the levers, and with what a count of the store has found."""
        in_store, life, day = (
            now.in_store[vaccine],
            now.lives[vaccine],
            1 / DAYS_PER_UNIT.get(self._calendar.time_unit, 1.0),
        )
        if now.asked:
            lots = [*lots, self._with_life(Lot(self.today, self.today + day, math.inf, now.asked), life)]
        if self.is_counted and now.delay > 0:
            lots, in_store = [*lots, self._with_life(Lot(self.today, self.today, math.inf, in_store), life)], 0.0
        if (now.factor, now.delay) != (1, 0):
            lots = moved(lots, self.today, horizon, now.factor, now.delay, day)
        return [*lots, self._found_in_store(lots, now.factor * in_store, life)] if self.is_counted else lots

    def _lots(self, vaccine: int, now: _Numbers, before: _Numbers, horizon: float) -> list[Lot]:
        """A policy's own values change only what arrives from today on."""
        stock, delivered = self._delivered(vaccine, before, horizon)
        as_before = up_to_total(delivered, before.totals[vaccine])
        _, delivered = self._delivered(vaccine, now, horizon)
        if up_to_total(delivered, now.totals[vaccine]) == as_before:
            return [*stock, *as_before]
        past, _ = parted_at(as_before, self.today)
        _, ahead = parted_at(delivered, self.today)
        still_to_come = max(0.0, now.totals[vaccine] - sum(lot.doses for lot in past))
        return [*stock, *past, *up_to_total(ahead, still_to_come)]

    def _delivered(self, vaccine: int, numbers: _Numbers, horizon: float) -> tuple[list[Lot], list[Lot]]:
        """The stockpile, and the deliveries from time 0 to the horizon."""
        lots, life = self._net_of_returns(vaccine, numbers, horizon), numbers.lives[vaccine]
        stock = [lot for lot in lots if lot.start == lot.end]
        delivered = [lot.between(0, horizon) for lot in lots if lot.end > 0]
        return [self._with_life(lot, life) for lot in stock], [self._with_life(lot, life) for lot in delivered]

    def _with_life(self, lot: Lot, life: float) -> Lot:
        """A store cannot follow both kinds of expiry, so beside dated lots every lot gets a date."""
        if not self.has_dated_lots:
            return replace(lot, life=life)
        return replace(lot, expires=lot.end + life) if lot.expires == math.inf else lot

    def _net_of_returns(self, vaccine: int, numbers: _Numbers, horizon: float) -> list[Lot]:
        lots, returns = [], []
        if numbers.stockpile[vaccine]:
            lots.append(Lot(0, 0, math.inf, numbers.stockpile[vaccine]))
        for rate, (v, consignment) in zip(numbers.rates.tolist(), self._consignments, strict=True):
            if v == vaccine and consignment.start < horizon * (1 - ROUNDING):
                start, end = consignment.start, min(consignment.end, horizon)
                lot = Lot(start, end, consignment.expires, rate * (end - start))
                if rate < 0:
                    returns.append((lot, consignment.place))
                else:
                    lots.append(lot)
        return after_returns(merged(lots), returns)

    def _found_in_store(self, lots: Sequence[Lot], in_store: float, life: float) -> Lot:
        """The doses of the count that no unexpired lot can hold. Their shelf life starts today."""
        unexpired = 0.0
        for lot in parted_at(lots, self.today)[0]:
            _, fresh = parted_at([lot], self.today - lot.life * (1 - ROUNDING))
            unexpired += sum(part.doses for part in fresh if part.expires > self.today)
        return self._with_life(Lot(self.today, self.today, math.inf, max(0.0, in_store - unexpired)), life)

    def _mismatches(self, vaccine: int, books: Books, given: DosesGiven) -> list[str]:
        """A count of the store settles the stock, whatever the books say."""
        if self.is_counted:
            return []
        doses = f"doses of {self._vaccines[vaccine]}" if len(self._vaccines) > 1 else "doses"
        notable, found = NOTABLE * (np.diff(given.edges) @ given.rates), []
        stock = f"That leaves {figure(books.in_store)} in store today; to state the stock, add 'in_store: N'."
        if books.after_expiry > notable:
            found.append(
                f"The history gives {figure(books.after_expiry)} {doses} after their lot had expired. They count as "
                f"given, and not as expired; check the dates of expiry. {stock}"
            )
        if books.beyond_deliveries > notable and self._spec.shortfall is None:
            found.append(
                f"The history exceeds the deliveries by {figure(books.beyond_deliveries)} {doses}, first at "
                f"{self._calendar.beginning_in_words(books.first_short)}. They are taken to have come from elsewhere, "
                "so later deliveries stay whole; 'shortfall: elsewhere' under 'supply' confirms that. If they were "
                f"later deliveries that came early, add 'shortfall: early'. {stock}"
            )
        return found

    def _report(self, listed: Array, numbers: _Numbers) -> None:
        """Of a file: that nothing falls within the study's time, that some doses come before it, and any gaps."""
        horizon = listed[-1]
        if self._source is None or all(c.end == math.inf for _, c in self._consignments):
            return
        place = Place(self._consignments[0][1].place.file)
        name, states_stock = Path(place.file).name, bool(self._spec.stockpile or self._spec.in_store)
        if not states_stock and not any(c.start < horizon and c.end > 0 for _, c in self._consignments):
            raise InputError(f"has no delivery between time 0 and the horizon, {horizon:g}.", place)
        lots = [lot for v in range(len(self._vaccines)) for lot in self._net_of_returns(v, numbers, horizon)]
        early = sum(lot.doses for lot in parted_at(lots, 0)[0])
        if early and not states_stock:
            raise InputError(
                f"{name} has {early:,.0f} doses that arrive before time 0. "
                "Give those still in store as the supply's 'stockpile', which may be 0."
            )
        if not self._source.lists_periods:
            return
        middles = (listed[:-1] + listed[1:]) / 2
        # Where dates put the first row after time 0, the wait for it is meant. A gap before today is none either.
        first = min(c.start for _, c in self._consignments) if self._source.first_day else 0
        first = max(first, self.today)
        for v, vaccine in enumerate(self._vaccines):
            silent = middles > first
            for consignment in (c for own, c in self._consignments if own == v):
                silent &= (middles < consignment.start) | (consignment.end < middles)
            if silent.any():
                warn(
                    f"{name} gives no delivery of '{vaccine}' for {np.diff(listed)[silent].sum():g} of the {horizon:g} "
                    f"units of time, first at {listed[:-1][silent][0]:g}. None is assumed; a row with 0 doses "
                    "confirms that."
                )
