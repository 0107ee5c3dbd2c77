"""What a run takes: a policy in one case, as tables of numbers."""

from dataclasses import dataclass

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.model.periods import from_time_0, union_of_edges, up_to
from sbmlvax.policy.schedule import Schedule
from sbmlvax.study.case import Case

SUPPLY, PAST = "supply", "past"  # the inputs that come from the case, and not from the policy
FITTED, WALKS = "fitted", "walks"  # those of a fit


@dataclass(frozen=True)
class Posed:
    """A policy in one case, in numbers: all that a run needs."""

    case: Case
    schedule: Schedule

    @classmethod
    def idle(cls, case: Case) -> "Posed":
        """With no decisions at all, as in the past."""
        return cls(case, Schedule(np.array([0, case.horizon]), {}))

    @property
    def edges(self) -> Array:
        """Of the periods in which neither the policy nor the supply changes."""
        edges = from_time_0(up_to(self.schedule.edges, self.case.horizon))
        return union_of_edges(union_of_edges(edges, self.case.supply.edges), np.array([self.case.today]))
