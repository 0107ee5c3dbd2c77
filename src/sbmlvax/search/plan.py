"""What a search gives: its starts, and a plan or the reason why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.model.arrays import StoredArray
from sbmlvax.policy.change import Route
from sbmlvax.policy.schedule import Schedule
from sbmlvax.search.descent import Descent


@dataclass(frozen=True)
class Start:
    index: int
    origin: str
    descent: Descent

    @property
    def status(self) -> str:
        if not np.isfinite(self.descent.objective):
            return "failed"
        return "infeasible" if self.descent.violation > 0 else "converged" if self.descent.has_converged else "stopped"


@dataclass(frozen=True)
class Plan:
    decisions: StoredArray  # of a schedule that won as it is: the nearest ones
    schedule: Schedule
    objective: float  # by the reference engine; lower is better
    engine: str
    step: float | None
    rule: str = ""  # the fixed policy that it is, if none was found to beat that
    multipliers: StoredArray = field(default_factory=lambda: np.empty(0))  # of the goal's scalar constraints
    margins: StoredArray = field(default_factory=lambda: np.empty(0))  # by which each was tightened for chance
    ramp: float = 0.0  # the width that the search gave each switch on a state
    better_rule: str = ""  # a fixed policy that beats the best order, and is no order
    route: Route | None = None  # of a campaign
    rival: str = ""  # what has won as it is: a rule's name, or other words. Empty if the plan is the search's own


@dataclass(frozen=True)
class Miss:
    """A constraint that the nearest plan breaks."""

    quantity: str
    by: float


class NoPlanError(SbmlvaxError):
    """Every start failed, or none met the constraints."""

    def __init__(self, message: str, misses: Sequence[Miss] = ()) -> None:
        super().__init__(message)
        self.misses = list(misses)
