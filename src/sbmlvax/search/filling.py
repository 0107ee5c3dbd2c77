"""Plans that use whole groups up.

There the objective has a kink, along which L-BFGS-B crawls. Frank and Wolfe's method (1956) keeps to the smooth side of
it: each step goes toward the best doses at the present values, with the people of each group as linear limits. After
that, a group that the plan uses up is served until it is done, which removes the kink.
"""

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.search.descent import EXPLORE, FIRST_SOFTNESS, first_weight
from sbmlvax.search.dose_program import DoseProgram, Reshuffle
from sbmlvax.search.goal import Penalty
from sbmlvax.search.problem import Problem

STEPS, CLOSE_ENOUGH = 25, 2e-4  # the second of the objective's scale
ROUNDS = 3  # of the multipliers, where there are constraints


class Filling:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._decisions = problem, problem.decisions
        self._program = DoseProgram(problem)
        self.evaluations = 0

    def _columns(self, point: Array) -> tuple[dict[str, Array], Array]:
        columns = self._decisions.columns(point)
        return columns, columns[self._decisions.dose_column].reshape(self._decisions.size)

    def _merit(self, columns: dict[str, Array], doses: Array, penalty: Penalty) -> tuple[float, Array, Array]:
        self.evaluations += 1
        changed = columns | {self._decisions.dose_column: doses.reshape(len(doses), -1)}
        return self._problem.goal.merit(self._problem.observe_columns(changed), penalty)

    def _direction(self, columns: dict[str, Array], doses: Array, penalty: Penalty) -> tuple[Array, float, Reshuffle]:
        """The doses, cut back if a pool runs dry; their merit; and the best ones at their values."""
        surrogate = self._problem.surrogate
        merit, seeds, _ = self._merit(columns, doses, penalty)
        safe = self._program.before_running_dry(doses, surrogate.stocks()[0])
        if safe is not doses:
            merit, seeds, _ = self._merit(columns, safe, penalty)
        gradient = surrogate.pull(seeds)[self._decisions.dose_column]
        return safe, merit, self._program.solve(safe, gradient, *surrogate.stocks())

    def _new_penalty(self) -> Penalty:
        return Penalty(np.empty(0), first_weight(self._problem.goal), EXPLORE.margin, FIRST_SOFTNESS)

    def is_needed(self) -> bool:
        """Whether the best doses at the baseline's values would use a group up."""
        return self._direction(*self._columns(self._problem.baseline), self._new_penalty())[2].binds_pools

    def reshuffled(self, point: Array) -> Array:
        (columns, doses), penalty = self._columns(point), self._new_penalty()
        for _ in range(ROUNDS if self._problem.policy.constraints else 1):
            for _ in range(STEPS):
                doses, merit, best = self._direction(columns, doses, penalty)
                length = self._step_length(columns, doses, merit, best, penalty) if best.gain > CLOSE_ENOUGH else 0
                if not length:
                    break
                doses = doses + length * (best.column - doses)
            rows = self._merit(columns, doses, penalty)[2]
            penalty.multipliers = np.maximum(0, penalty.multipliers + penalty.weight * rows)
        return self._decisions.with_doses(point, doses)

    def _step_length(
        self, columns: dict[str, Array], doses: Array, merit: float, best: Reshuffle, penalty: Penalty
    ) -> float:
        """By parabolas through the merit, its slope and the last trial. 0 if no trial gains."""
        length, tried = 1.0, {0.0: merit}
        for _ in range(6):
            tried[length] = self._merit(columns, doses + length * (best.column - doses), penalty)[0]
            curvature = (tried[length] - merit + best.gain * length) / length**2
            lowest = best.gain / (2 * curvature) if curvature > 0 else np.inf
            if lowest > 0.8 * length:
                break
            length = max(lowest, length / 10)
        return min(tried, key=tried.__getitem__)

    def until_done(self, point: Array) -> Array | None:
        """The plan with each group that it uses up served first from that period on. None if it uses none up."""
        decisions = self._decisions
        columns, doses = self._columns(point)
        self._problem.observe_columns(columns)
        finishing = self._program.finishing_periods(doses, self._problem.surrogate.stocks()[0])
        if not decisions.takes_turns or not np.isfinite(finishing).any():
            return None
        periods, by_group = np.arange(len(doses)), doses.sum(axis=1) + 1e-300
        mean_time = periods @ by_group / by_group.sum(axis=0)
        place = np.argsort(np.argsort(mean_time, kind="stable")) + 1
        turns = np.minimum(decisions.turns.never, finishing - 1 + place / (len(place) + 1))
        rest = doses * (periods[:, None] < finishing)[:, None]
        for period in reversed(periods[:-1]):  # what they leave goes to whoever is next
            rest[period] += 1e-6 * rest[period + 1]
        total = rest.sum(axis=2, keepdims=True)
        rest *= doses.sum(axis=2, keepdims=True) / np.where(total > 0, total, np.inf)
        return decisions.with_turns(decisions.with_doses(point, rest), turns)
