"""The periods of a policy, from its keys `periods`, `period_length` and `switch_at`."""

from collections.abc import Sequence

import numpy as np

from sbmlvax.inputs.dates import looks_like_date
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import ROUNDING, union_of_edges, up_to
from sbmlvax.study.case import Case
from sbmlvax.study.formulas import Formulas

DEFAULT_PERIODS = 10
MOST_PERIODS = 5000


class Periods:
    def __init__(
        self, formulas: Formulas, periods: Sequence[Text], length: Text | None, switches: Sequence[Text]
    ) -> None:
        if periods and length:
            raise InputError("give periods or period_length, not both.")
        for text in (length, periods[0] if len(periods) == 1 else None):
            if text and looks_like_date(text):
                raise InputError(f"'{text}' is a date, and no count or length. To switch then, use 'switch_at'.")
        self._count = [formulas.constant(text, key="periods") for text in periods] if len(periods) == 1 else []
        self._edges = [formulas.beginning(text, key="periods") for text in periods] if len(periods) > 1 else []
        self._last = [formulas.end(text, key="periods") for text in periods[-1:]]
        self._length = [formulas.constant(length, key="period_length")] if length else []
        self._switches = [formulas.beginning(text, key="switch_at") for text in switches]
        self.are_stated = bool(periods or length or switches)

    def are_free(self, case: Case) -> bool:
        """Whether neither the policy nor the supply has periods, so that a search may choose them."""
        listed = union_of_edges(np.array([case.today, case.horizon]), case.supply.listed_edges)
        return not self.are_stated and len(listed) <= 2

    def edges(self, case: Case, listed: int | None = None) -> Array:
        """`listed` is the length of the policy's lists of values, if it has periods only by those."""
        switches = case.evaluate(self._switches)
        if not (np.diff(switches, prepend=case.today, append=case.horizon) > 0).all():
            raise InputError(f"switch_at must rise, and lie between {case.today:g} and the horizon, {case.horizon:g}.")
        return union_of_edges(self._before_switches(case, listed), switches)

    def _before_switches(self, case: Case, listed: int | None) -> Array:
        today, horizon = case.today, case.horizon
        supply = union_of_edges(np.array([today, horizon]), case.supply.listed_edges)
        if self._length:
            (length,) = case.evaluate(self._length)
            if not length * MOST_PERIODS >= horizon:
                raise InputError(f"period_length must make 1 to {MOST_PERIODS} periods.")
            return up_to(np.arange(today, horizon, length), horizon)
        if self._edges:
            edges = case.evaluate(self._edges)
            ends_there = np.abs(np.append(edges[-1], case.evaluate(self._last)) - horizon).min() <= ROUNDING * horizon
            edges[-1] = horizon
            if not 0 <= edges[0] <= today or not ends_there or (np.diff(edges) <= 0).any():
                raise InputError(f"the edges of its periods must rise from {today:g} to the horizon, {horizon:g}.")
            return union_of_edges(np.array([today, horizon]), edges)
        if self._count:
            (count,) = case.evaluate(self._count)
        elif self._switches:
            count = 1
        elif listed == len(supply) - 1 or (listed is None and len(supply) > 2):
            return supply
        else:
            count = listed or DEFAULT_PERIODS
        if not (1 <= count <= MOST_PERIODS and count % 1 == 0):
            raise InputError(f"periods must be a whole number from 1 to {MOST_PERIODS}, or a list of edges.")
        return np.linspace(today, horizon, int(count) + 1)
