"""A study's supply as formulas, and from those the arrivals of any case."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sbmlvax.inputs.errors import InputError, Place, warn
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import ONE, ZERO, Array, Expr, add, num
from sbmlvax.model.periods import ROUNDING, union_of_edges
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.supply.arrivals import Arrivals, arrivals_of, expiring_batches
from sbmlvax.study.supply.lots import Lot, after_returns, merged, up_to_total
from sbmlvax.study.supply.source import ByVaccine, Source, named
from sbmlvax.study.supply.sources import SupplySpec

NO_LIMIT = num(math.inf)


def no_supply(horizon: float) -> Arrivals:
    return arrivals_of([], np.empty(0), horizon, 0, np.array([0.0, horizon]))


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
    ) -> None:
        """`index_of` finds a vaccine by any name for it. `population` is by group, if the study knows it."""
        self._source, self._vaccines, self._place, self._states_stock = source, vaccines, place, bool(spec.stockpile)

        def by_vaccine(key: str, entries: ByVaccine | None, default: Expr) -> list[Expr]:
            found = {index_of(name): formulas.constant(text, key=key) for name, text in named(entries).items()}
            return [found.get(v, default) for v in range(len(vaccines))]

        for key in ("scale", "total"):
            if source is None and getattr(spec, key):
                raise InputError(f"'{key}' acts on deliveries, and there are none. Change the stockpile itself.")
        self._consignments = [(index_of(c.vaccine), c) for c in source.consignments(formulas)] if source else []
        self.stockpile = by_vaccine("stockpile", spec.stockpile, ZERO)
        self._totals = by_vaccine("total", spec.total, NO_LIMIT)
        one_life = spec.shelf_life is not None and not isinstance(spec.shelf_life, Mapping)
        lives = dict.fromkeys(vaccines, spec.shelf_life) if one_life else spec.shelf_life
        self._lives = by_vaccine("shelf_life", lives, NO_LIMIT)  # type: ignore[arg-type]
        self.scale = self._read_scale(spec, formulas, population)
        self._dated_expiry = any(c.expires < math.inf for _, c in self._consignments)
        self.expires = self._dated_expiry or spec.shelf_life is not None
        self.batches = self._most_batches()
        self.constants = [self.scale, *self.stockpile, *self._totals, *self._lives]
        self.constants += [consignment.rate for _, consignment in self._consignments]
        self._program = Program(self.constants)
        self._last: tuple[bytes, Arrivals] | None = None
        self._reported: set[float] = set()
        self.today = 0.0  # a gap in the deliveries before it is none

    @property
    def has_deliveries(self) -> bool:
        return self._source is not None

    def _read_scale(self, spec: SupplySpec, formulas: Formulas, population: Sequence[Expr] | None) -> Expr:
        counted = self._source.population if self._source else None
        if spec.scale is not None and not (counted and spec.scale.lower() == "population"):
            return formulas.constant(spec.scale, key="scale")
        if not counted:
            return ONE
        if population is None or list(population) == [ONE]:
            raise InputError("to scale the tracker's doses, give allocation.population; or set 'scale: 1'.")
        return add(population) / counted

    def _most_batches(self) -> int:
        """How many batches can expire at one time. Lots that expire by a shelf life may add to any of them."""
        most = 0
        for v in range(len(self._vaccines)):
            lots = merged(Lot(c.start, c.end, c.expires, 1) for own, c in self._consignments if own == v)
            dates = {lot.expires for lot in lots} - {math.inf}
            most = max([most, *(len(expiring_batches(lots, time)) for time in dates)])
        by_life = any(life is not NO_LIMIT for life in self._lives)
        return most + by_life * (1 + self._dated_expiry)

    def arrivals(self, values: Mapping[str, float], horizon: float) -> Arrivals:
        numbers = self._program({"sym": values, "time": 0.0})
        key = np.append(numbers, horizon).tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._arrivals(numbers, horizon)
        return self._last[1]

    def _arrivals(self, numbers: Array, horizon: float) -> Arrivals:
        count = len(self._vaccines)
        scale, (stockpile, totals, lives), rates = (
            numbers[0],
            numbers[1 : 1 + 3 * count].reshape(3, -1),
            numbers[1 + 3 * count :],
        )
        endless = [rate for rate, (_, c) in zip(rates, self._consignments, strict=True) if c.end == math.inf]
        amounts = np.array([scale, *stockpile, *endless])
        if not (np.isfinite([*amounts, *rates]).all() and (amounts >= 0).all() and (totals >= 0).all()):
            raise InputError("the supply must be finite, and 0 or more.", self._place)
        if not (lives > 0).all():
            raise InputError("shelf_life must be above 0.", self._place)
        listed = np.array([0.0, horizon])
        if self._source and self._source.lists_periods:
            listed = union_of_edges(listed, np.array([(c.start, c.end) for _, c in self._consignments]).ravel())
        lots, early = [], 0.0
        for v in range(count):
            stock = [Lot(0, 0, lives[v], stockpile[v])] if stockpile[v] else []
            delivered = self._net_of_returns(v, scale * rates, stock, horizon)
            early += sum(lot.between(-math.inf, 0).doses for lot in delivered if lot.start < 0)
            stock = [lot for lot in delivered if lot.start == lot.end]
            delivered = up_to_total([lot.between(0, horizon) for lot in delivered if lot.end > 0], totals[v])
            if self._dated_expiry:  # a store cannot follow both kinds of expiry, so every lot gets a date
                delivered = [
                    replace(lot, expires=lot.end + lives[v]) if lot.expires == math.inf else lot for lot in delivered
                ]
            lots.append([*stock, *delivered])
        if horizon not in self._reported:
            self._report(listed, early)
            self._reported.add(horizon)
        return arrivals_of(lots, np.full(count, np.inf) if self._dated_expiry else lives, horizon, self.batches, listed)

    def _net_of_returns(self, vaccine: int, rates: Array, stock: list[Lot], horizon: float) -> list[Lot]:
        lots, returns = list(stock), []
        for rate, (v, consignment) in zip(rates.tolist(), self._consignments, strict=True):
            if v == vaccine and consignment.start < horizon * (1 - ROUNDING):
                start, end = consignment.start, min(consignment.end, horizon)
                lot = Lot(start, end, consignment.expires, rate * (end - start))
                if rate < 0:
                    returns.append((lot, consignment.place))
                else:
                    lots.append(lot)
        return after_returns(merged(lots), returns)

    def _report(self, listed: Array, early: float) -> None:
        """Of a file: that nothing falls within the study's time, that some doses come before it, and any gaps."""
        horizon = listed[-1]
        if self._source is None or all(c.end == math.inf for _, c in self._consignments):
            return
        place = Place(self._consignments[0][1].place.file)
        name = Path(place.file).name
        if not self._states_stock and not any(c.start < horizon and c.end > 0 for _, c in self._consignments):
            raise InputError(f"has no delivery between time 0 and the horizon, {horizon:g}.", place)
        if early and not self._states_stock:
            warn(
                f"{name} has {early:,.0f} doses that arrive before time 0, and they are left out. "
                "Give those still in store as the supply's 'stockpile', which may be 0."
            )
        if not self._source.lists_periods:
            return
        middles = (listed[:-1] + listed[1:]) / 2
        # Where dates put the first row after time 0, the wait for it is meant.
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
