"""A scenario or a draw of a study, under one policy's changes, in numbers."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Array, Expr
from sbmlvax.model.periods import period_of
from sbmlvax.study.supply.arrivals import Arrivals


@dataclass(frozen=True)
class PastDoses:
    """The doses that were given before today."""

    edges: Array  # from 0 to today
    rates: Array  # [period, channel]: doses per time, without those of a repeat visit for people who had one
    # The next two are for a study with a campaign. See `study.repeats`.
    present: Array | None = None  # [period, channel]: all the doses per time of the present campaign
    new: Array | None = None  # [channel]: the part of those that reaches someone who had none

    @property
    def doses(self) -> Array:
        """[channel]: all that the model is given."""
        return np.asarray(np.diff(self.edges) @ self.rates)

    @property
    def used(self) -> Array:
        """[period, channel]: the doses that were given, with the repeats."""
        repeats = 0 if self.present is None or self.new is None else self.present * (1 - self.new)
        return np.asarray(np.diff(self.edges)[:, None] * (self.rates + repeats))

    def on(self, edges: Array) -> Array:
        """[period, 1 + channel], on periods that its own edges do not cut: 1 if it is past, and then the rates."""
        is_past = ((edges[:-1] + edges[1:]) / 2 < self.edges[-1])[:, None]
        return np.hstack([is_past, is_past * self.rates[period_of(self.edges, edges)]])

    def without(self, channels: Collection[int]) -> "PastDoses":
        rates = self.rates.copy()
        rates[:, list(channels)] = 0
        return replace(self, rates=rates)


@dataclass(frozen=True, eq=False)
class Case:
    changes: dict[str, float]  # of the ids that differ from the model's own
    values: dict[str, float]  # of every id, at time 0
    horizon: float
    supply: Arrivals
    today: float = 0.0  # from when a policy decides
    history: PastDoses | None = None  # if today is after time 0
    without_policy: "Case | None" = None  # if the policy has changes of its own, which hold only from today

    @property
    def past(self) -> "Case":
        """The case whose values hold before today."""
        return self.without_policy or self

    def evaluate(self, formulas: Iterable[Expr]) -> Array:
        return _program(tuple(formulas))({"sym": self.values, "time": 0.0})

    def evaluate_at(self, formulas: Iterable[Expr], times: Array) -> Array:
        """[formula, time], for formulas of constants and time alone."""
        return _program(tuple(formulas))({"sym": self.values, "time": times}, times.shape)


_program = lru_cache(maxsize=256)(Program)  # every draw asks for the same formulas
