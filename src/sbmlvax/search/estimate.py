"""A quick estimate of what a campaign gains, from two gradients. It only steers the search for routes.

With v[day, group] the gain from one more dose where no campaign runs, a visit gains x = sum of v * doses at first.
Each dose leaves less to gain, so it is credited with

    C (1 - exp(-x / C))

A place's ceiling C follows from the second gradient, taken with half of everyone vaccinated at once: there the slope
has fallen by exp(-x / C). Visits are taken to add up.
"""

import math
from collections.abc import Sequence

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.change import Stop
from sbmlvax.policy.visits import VISITS, Planner, Visit
from sbmlvax.search.problem import Problem

PROBED_DAYS, PROBED_PART = 7, 0.5


class Estimate:
    def __init__(self, problem: Problem, planner: Planner) -> None:
        self._days, self._doses = planner.days, planner.doses_by_group
        widths = np.diff(self._days)
        first = min(int(planner.terms.lead_time), len(widths) - 1)
        probed = slice(first, first + PROBED_DAYS)
        probe = np.zeros((len(widths), len(self._doses)))
        probe[probed] = PROBED_PART * self._doses / widths[probed].sum()
        before, after = _gains_from_rates(problem, 0 * probe), _gains_from_rates(problem, probe)
        self._so_far = np.vstack([0 * self._doses, np.cumsum(before, axis=0)])  # [day, group]: of v over time
        self._ceilings: dict[int, float] = {}
        for members in problem.policy.ledger.groups.places.values():
            gain, slope = ((own * probe)[:, members].sum() for own in (before, after))
            ceiling = gain / math.log(gain / max(slope, 1e-3 * gain)) if gain > max(slope, 0) else math.inf
            self._ceilings |= dict.fromkeys(members, ceiling)
        self._planner, self._gains = planner, dict[tuple[Stop, float, float, float], float]()

    def gain(self, visits: Sequence[Visit]) -> float:
        total = 0.0
        for visit in visits:
            key = visit.groups, visit.start, visit.end, visit.people
            if key not in self._gains:
                self._gains[key] = self._gain_of(visit)
            total += self._gains[key]
        return total

    def _gain_of(self, visit: Visit) -> float:
        groups = list(visit.groups)
        so_far = self._so_far[:, groups] @ self._doses[groups]
        at_start, at_end = np.interp([visit.start, visit.end], self._days, so_far)
        part = visit.people / self._planner.size_of(visit.groups)[0]
        gain, ceiling = float(part * (at_end - at_start) / (visit.end - visit.start)), self._ceilings[groups[0]]
        return -ceiling * math.expm1(-gain / ceiling) if gain > 0 and ceiling < math.inf else gain


def _gains_from_rates(problem: Problem, rates: Array) -> Array:
    """[day, group]: minus the objective's gradient by the doses per time."""
    nudged = rates + 1e-9  # so that the slope is that of giving more
    return -problem.gradient({VISITS: nudged})[VISITS] * problem.goal.scale
