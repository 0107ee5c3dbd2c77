"""What a family of schedules offers the search."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sbmlvax.model.expr import Array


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
