"""Shapes map decisions within bounds to the columns of a schedule. These are constant within each period."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.policy.controls import CONTROL
from sbmlvax.policy.later_doses import LATER
from sbmlvax.policy.shares import SHARE

_SMALL = 1e-12  # keeps shares defined when all weights are 0


@dataclass(frozen=True)
class Example:
    """A policy to imitate, averaged over the shape's periods."""

    shares: Array  # [period, vaccine, group], of what is left after the floors
    amounts: Array  # the same in doses per time
    controls: Array  # [period, control]
    later: Array | float = math.inf  # [period, channel of later doses], in doses per time; by default all that are due


class Shape(Protocol):
    """Maps decisions within bounds to columns of a schedule."""

    lower: Array
    upper: Array

    def columns(self, decisions: Array) -> dict[str, Array]: ...

    def pull(self, decisions: Array, gradients: Mapping[str, Array]) -> Array:
        """The gradient by the decisions, given that by each column."""

    def imitate(self, example: Example) -> Array:
        """Decisions that come close to the example."""

    def random(self, generator: np.random.Generator) -> Array: ...


class StepwiseShares:
    """Two groups have one decision, the first's share. More groups each have a weight, and shares follow the weights.

    Either way the corners can be reached and the order of the groups does not matter. If doses may go
    unused, one more decision is the part of the supply that is handed out.
    """

    def __init__(self, periods: int, pro_rata: Array, is_open: np.ndarray, *, may_leave_unused: bool) -> None:
        """`pro_rata` and `is_open` are [vaccine, group]."""
        vaccines, groups = is_open.shape
        # With the root of its size as a weight's unit, the objective curves alike in small and large groups.
        self._pro_rata, self._base = pro_rata, np.sqrt(np.maximum(pro_rata, 1e-3 / groups))
        self._is_open, self._has_choice = is_open, is_open.sum(axis=1, keepdims=True) > 1
        self._weights = groups if groups > 2 else groups - 1
        self._size = (periods, vaccines, self._weights + may_leave_unused)
        self._may_leave_unused = may_leave_unused
        self.lower, self.upper = np.zeros(self._size).ravel(), np.ones(self._size).ravel()

    def _split(self, decisions: Array) -> tuple[Array, Array | float, Array | float]:
        """The shares of what is handed out, that part, and the sum of the weights."""
        table = decisions.reshape(self._size)
        used = table[..., -1:] if self._may_leave_unused else 1.0
        own = table[..., : self._weights]
        if self._weights <= 1:
            shares = np.concatenate([own, 1 - own.sum(axis=2, keepdims=True)], axis=2)
            return np.where(self._has_choice, shares, self._is_open), used, 1.0
        weights = self._is_open * self._base * (own + _SMALL)
        total = weights.sum(axis=2, keepdims=True)
        return weights / total, used, total

    def columns(self, decisions: Array) -> dict[str, Array]:
        shares, used, _ = self._split(decisions)
        return {SHARE: (shares * used).reshape(len(shares), -1)}

    def pull(self, decisions: Array, gradients: Mapping[str, Array]) -> Array:
        gradient = gradients[SHARE].reshape(*self._size[:2], -1)
        to_the_first = self._has_choice * (gradient[..., :-1] - gradient[..., -1:])
        if self._weights <= 1 and not self._may_leave_unused:  # the shares are linear in the decisions
            return np.ravel(to_the_first)

        shares, used, total = self._split(decisions)
        mean = (gradient * shares).sum(axis=2, keepdims=True)
        if self._weights <= 1:
            pulled = used * to_the_first
        else:
            pulled = used * self._is_open * self._base * (gradient - mean) / total
        return (np.concatenate([pulled, mean], axis=2) if self._may_leave_unused else pulled).ravel()

    def imitate(self, example: Example) -> Array:
        used = example.shares.sum(axis=2, keepdims=True)
        shares = np.where(used > 1e-9, example.shares / np.maximum(used, 1e-9), self._pro_rata)
        weights = shares / self._base
        own = shares[..., :-1] if self._weights <= 1 else weights / (2 * weights.max(axis=2, keepdims=True))
        return np.ravel(np.clip(np.concatenate([own, used], axis=2) if self._may_leave_unused else own, 0, 1))

    def random(self, generator: np.random.Generator) -> Array:
        table = generator.random(self._size)
        if self._weights > 1:  # uniform weights alone would rarely favour a few of many groups
            table[..., : self._weights] **= generator.choice([1, 4])
        return table.ravel()


class StepwiseLevels:
    """Each decision is the place of one input of a column between its lowest and its highest value in one period."""

    def __init__(self, column: str, lowest: Array | float, highest: Array) -> None:
        """`highest` is [period, input]."""
        self._column = column
        self._lowest = lowest
        self._range = highest - lowest
        self.lower = np.zeros(highest.size)
        self.upper = np.ones(highest.size)

    def columns(self, decisions: Array) -> dict[str, Array]:
        return {self._column: self._lowest + self._range * decisions.reshape(self._range.shape)}

    def pull(self, decisions: Array, gradients: Mapping[str, Array]) -> Array:
        return (gradients[self._column] * self._range).ravel()

    def imitate(self, example: Example) -> Array:
        wanted = {
            AMOUNT: example.amounts.reshape(len(self._range), -1),
            CONTROL: example.controls,
            LATER: example.later,
        }
        return np.clip((wanted[self._column] - self._lowest) / np.where(self._range > 0, self._range, 1), 0, 1).ravel()

    def random(self, generator: np.random.Generator) -> Array:
        return generator.random(len(self.lower))


class StepwiseAmounts(StepwiseLevels):
    """First doses per time. The supply is a constraint of the search, which a random start keeps."""

    def __init__(self, most: Array, arriving: Array) -> None:
        """`most` is [period, vaccine, group] and `arriving` [period, vaccine], both in doses per time."""
        super().__init__(AMOUNT, 0.0, most.reshape(len(most), -1))
        self._most = most
        self._arriving = arriving[..., None]

    def random(self, generator: np.random.Generator) -> Array:
        parts = generator.random(self._most.shape)
        wanted = (parts * self._most).sum(axis=2, keepdims=True)
        return (parts * np.minimum(1, self._arriving / np.where(wanted > 0, wanted, 1))).ravel()


class LaterAmounts(StepwiseLevels):
    """The most later doses per time: the highest gives a channel first call, and 0 makes it wait."""

    def random(self, generator: np.random.Generator) -> Array:
        return super().random(generator) * generator.random()
