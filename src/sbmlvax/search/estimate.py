"""A quick estimate of what a campaign gains, from two gradients. It only steers the search for routes.

With v[day, channel] the gain from one more dose where no campaign runs, the visits to a place gain x = sum of
v * doses at first. Each dose leaves less to gain, so the place is credited with

    C (1 - exp(-x / C))

Its ceiling C follows from the second gradient, taken with half of everyone vaccinated at once: there the slope has
fallen by exp(-x / C). Only then is anyone due a later dose, so those have that gradient, scaled back up. Places are
taken to add up.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.calendar.planner import Planner, Visit
from sbmlvax.policy.visits import VISITS
from sbmlvax.search.problem import Problem

PROBED_DAYS, PROBED_PART = 7, 0.5
ALIKE = 0.05  # of the gain from a dose. Ages that differ by less are vaccinated together


class Estimate:
    def __init__(self, problem: Problem, planner: Planner) -> None:
        self._planner = planner
        outset, widths = planner.outset, np.diff(planner.days)
        self._first = min(int(outset.terms.lead_time), len(widths) - 1)
        probed = slice(self._first, self._first + PROBED_DAYS)
        unserved = np.maximum(0, np.subtract(outset.targets, outset.done[0])) * planner.effective[0]
        probe = np.zeros((len(widths), planner.width))
        probe[probed, : len(unserved)] = PROBED_PART * unserved / widths[probed].sum()
        before = _gains_from_rates(problem, 0 * probe)
        after = _gains_from_rates(problem, probe)

        self._ceilings: dict[str, float] = {}
        for place, members in problem.policy.ledger.groups.places.items():
            gain = (before * probe)[:, members].sum()
            slope = (after * probe)[:, members].sum()
            fall = gain / max(slope, 1e-3 * gain) if gain > max(slope, 0) else 1.0
            self._ceilings[place] = gain / math.log(fall) if fall > 1 else math.inf
            later = [channel for channel in planner.channels[1:, members].ravel() if channel >= 0]
            before[:, later] = fall * after[:, later]
        self._so_far = np.vstack([0 * before[0], np.cumsum(before, axis=0)])  # [day, channel]: of v over time
        self._linear: dict[Visit, float] = {}

    def gain(self, visits: Sequence[Visit]) -> float:
        by_place: dict[str, float] = defaultdict(float)
        for visit in visits:
            if (linear := self._linear.get(visit)) is None:
                linear = self._linear[visit] = self._at_first(visit)
            by_place[self._planner.outset.place_of[visit.stop.groups[0]]] += linear
        total = 0.0
        for place, gain in by_place.items():
            ceiling = self._ceilings[place]
            total += -ceiling * math.expm1(-gain / ceiling) if gain > 0 and ceiling < math.inf else gain
        return total

    def _at_first(self, visit: Visit) -> float:
        """x, of one visit."""
        planner = self._planner
        cells = visit.round - 1, list(visit.stop.groups)
        so_far = self._so_far[:, planner.channels[cells]] @ (planner.effective[cells] * visit.by_group)
        at_start, at_end = np.interp([visit.start, visit.end], planner.days, so_far)
        return float((at_end - at_start) / (visit.end - visit.start))

    def age_classes(self, members: Sequence[int]) -> list[tuple[int, ...]]:
        """A place's groups, with neighbouring ages joined where the model gives no reason to tell them apart."""
        ahead = self._so_far[-1] - self._so_far[self._first]
        values = [ahead[self._planner.channels[0, group]] for group in members]
        classes: list[tuple[int, ...]] = [(members[0],)]
        for group, value, younger in zip(members[1:], values[1:], values, strict=False):
            if abs(value - younger) <= ALIKE * max(abs(value), abs(younger)):
                classes[-1] += (group,)
            else:
                classes.append((group,))
        return classes


def _gains_from_rates(problem: Problem, rates: Array) -> Array:
    """[day, channel]: minus the objective's gradient by the doses per time."""
    nudged = rates + 1e-9  # so that the slope is that of giving more
    return -problem.gradient({VISITS: nudged})[VISITS] * problem.goal.scale
