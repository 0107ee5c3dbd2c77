"""What a search aims at: an objective and constraints on outcomes, over one case or many."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.search.risk import soft_maximum, soft_tail_mean, tail_mean
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study

SLACK = 1e-8  # of a limit: two solutions of the same equations may differ by this much
OVERDRAFT_SLACK = 2e-4  # of the supply. A real delivery cuts any overdraft off.


@dataclass
class Penalty:
    """The state of an augmented Lagrangian. All of it is in units of each quantity's scale."""

    multipliers: Array
    weight: float
    margin: float  # by which the search stays inside each constraint
    softness: float  # of maxima over time or over cases


class Goal:
    """Works on observed values [case, record, column]: the outcomes that it needs, then the overdrafts."""

    def __init__(
        self,
        study: Study,
        policy: Optimised,
        cases: Sequence[Case],
        others: Mapping[str, Array],
        best_possible: Array | None,
    ) -> None:
        """`others` are the outcomes [case, outcome] of the policies that constraints compare with."""
        constraints, spec = policy.constraints, policy.spec
        self.outcomes = sorted({*policy.objective, *(c.outcome for c in constraints)})
        self.peaks = study.peaks[self.outcomes]
        self.weights = np.array([policy.weights(case)[self.outcomes] for case in cases])
        self.best_possible = np.zeros(len(cases)) if best_possible is None else best_possible
        self.tail = {"mean": 1.0, "cvar": study.tail, "worst": 0.0, "regret": 0.0}[spec.risk]

        self.columns = np.array([self.outcomes.index(c.outcome) for c in constraints], dtype=int)
        self.signs = np.array([c.sign for c in constraints], dtype=float)
        self.tails = np.array([c.tail * (len(cases) > 1) for c in constraints])
        # A plain constraint is one on each case's final value.
        is_plain = (self.tails == 0) & ~self.peaks[self.columns]
        self._plain, self._not_plain = np.flatnonzero(is_plain), np.flatnonzero(~is_plain).tolist()
        self._peak_columns = np.flatnonzero(self.peaks).tolist()
        self.limits = np.array([case.evaluate(c.bound for c in constraints) for case in cases])
        for j, constraint in enumerate(constraints):
            if constraint.against:
                self.limits[:, j] += constraint.sign * others[constraint.against][:, constraint.outcome]
        self.slack = SLACK * np.abs(self.limits).mean(axis=0)
        self.origin, self.scale = 0.0, 1.0
        self.scales, self.overdraft_scales = np.ones(len(constraints)), np.ones(0)

    @property
    def is_soft(self) -> bool:
        """Whether the search has to smooth a maximum."""
        over_cases = len(self.weights) > 1 and (self.tail < 1 or ((self.tails > 0) & (self.tails < 1)).any())
        return bool(over_cases or self.weights[:, self.peaks].any() or self.peaks[self.columns[self.tails > 0]].any())

    def values(self, observed: Array) -> Array:
        """[case, outcome]"""
        own = observed[:, :, : len(self.outcomes)]
        return np.where(self.peaks, own.max(axis=1), own[:, -1]) if self._peak_columns else own[:, -1]

    def losses(self, values: Array) -> Array:
        """[case]: the objective in each case, less the best possible there if regret is what counts."""
        return np.asarray((self.weights * values).sum(axis=1) - self.best_possible)

    def objective(self, values: Array) -> float:
        losses = self.losses(values)
        return float(losses[0]) if len(losses) == 1 else tail_mean(losses, self.tail)

    def excess(self, values: Array) -> Array:
        """[constraint]: by how much each is broken, in the outcome's own unit."""
        over = self.signs * values[:, self.columns] - self.limits
        return (
            over[0] if len(over) == 1 else np.array([tail_mean(*each) for each in zip(over.T, self.tails, strict=True)])
        )

    def violation(self, values: Array, observed: Array | None = None) -> float:
        """The largest scaled excess; 0 if the plan is feasible."""
        worst = ((self.excess(values) - self.slack) / self.scales).max(initial=0) if len(self.signs) else 0.0
        if observed is not None and observed.shape[2] > len(self.outcomes):
            drawn = observed[:, :, len(self.outcomes) :].max(axis=(0, 1)) / self.overdraft_scales
            worst = max(worst, drawn.max() - OVERDRAFT_SLACK)
        return float(worst)

    def with_limits(self, limits: Array) -> "Goal":
        changed = copy.copy(self)
        changed.limits = limits
        return changed

    def scaled(self, probes: Sequence[Array], overdraft_scales: Array) -> "Goal":
        """Measure each quantity by how far unlike plans move it; a gain may be a tiny part of the whole."""
        losses = np.array([self.losses(values).mean() for values in probes])
        goal = copy.copy(self)
        goal.origin = self.objective(probes[0])
        goal.scale = float(np.ptp(losses)) + 1e-9 * float(np.abs(losses).max()) or 1.0
        moved = np.array([values[:, self.columns].mean(axis=0) for values in probes])
        spread = np.ptp(moved, axis=0) + 1e-6 * np.maximum(np.abs(moved).max(axis=0), np.abs(self.limits).mean(axis=0))
        goal.scales, goal.overdraft_scales = np.where(spread > 0, spread, 1.0), overdraft_scales
        return goal

    def merit(self, observed: Array, penalty: Penalty) -> tuple[float, Array, Array]:
        """The augmented Lagrangian, its gradient by the observed, and the constraints' scaled values."""
        count = len(self.outcomes)
        values, through_time = observed[:, -1, :count].copy(), {}
        for column in self._peak_columns:
            unit = self._unit(column)
            values[:, column], through_time[column] = soft_maximum(observed[:, :, column], penalty.softness * unit, 1)
        losses = (self.losses(values) - self.origin) / self.scale
        total, by_case = soft_tail_mean(losses, self.tail, penalty.softness) if len(losses) > 1 else (losses[0], 1.0)
        by_value = (self.weights.T * by_case).T / self.scale
        seeds = np.zeros(observed.shape)

        rows, parts = self._rows(observed, values, penalty.softness)
        if len(rows):
            if len(penalty.multipliers) != len(rows):
                penalty.multipliers = np.zeros(len(rows))
            pressure = np.maximum(0, penalty.multipliers + penalty.weight * (rows + penalty.margin))
            total += (pressure @ pressure - penalty.multipliers @ penalty.multipliers) / (2 * penalty.weight)
            start = 0
            for kind, columns, slope in parts:
                own = pressure[start : start + (1 if kind == "tail" else slope.size)]
                start += len(own)
                if kind == "path":
                    seeds[:, :, columns] += own.reshape(slope.shape) * slope
                elif kind == "tail":
                    by_value[:, columns] += own * slope
                else:
                    np.add.at(by_value.T, columns, (own.reshape(slope.shape) * slope).T)
        seeds[:, -1, :count] += by_value * ~self.peaks
        for column, shares in through_time.items():
            seeds[:, :, column] += by_value[:, column, None] * shares
        return float(total), seeds, rows

    def owners(self, records: int) -> np.ndarray:
        """The constraint that each scalar one belongs to, in the order of `_rows`. Overdrafts follow them."""
        cases = len(self.weights)
        others = [np.full(1 if self.tails[j] > 0 else cases * records, j) for j in self._not_plain]
        return np.concatenate([np.tile(self._plain, cases), *others])

    def prices(self, multipliers: Array, records: int) -> Array:
        """[constraint]: what the objective would gain if its limit were looser by one unit of its outcome."""
        owners = self.owners(records)
        if len(multipliers) < len(owners):
            return np.zeros(len(self.signs))
        return np.asarray(np.bincount(owners, multipliers[: len(owners)], len(self.signs)) * self.scale / self.scales)

    def _unit(self, column: int) -> float:
        """The change of an outcome that counts as 1 in the search."""
        weight = np.abs(self.weights[:, column]).mean()
        return float(
            min(
                [*self.scales[self.columns == column], *([self.scale / weight] if weight else [])],
                default=1.0,
            )
        )

    def _rows(
        self, observed: Array, values: Array, softness: float
    ) -> tuple[Array, list[tuple[str, np.ndarray | int, Array]]]:
        """Every scalar constraint, and for each run of them what it reads and with what slope.

        A limit on a peak is one constraint for each record, so that nothing has to be smoothed.
        """
        rows: list[Array] = []
        parts: list[tuple[str, np.ndarray | int, Array]] = []
        if len(self.signs):
            slopes = self.signs / self.scales
            over = slopes * values[:, self.columns] - self.limits / self.scales
            rows.append(over.take(self._plain, axis=1).ravel())
            parts.append(("final", self.columns[self._plain], slopes[None, self._plain].repeat(len(over), axis=0)))
            for j in self._not_plain:
                column = int(self.columns[j])
                if self.tails[j] > 0:
                    bound, shares = soft_tail_mean(over[:, j], self.tails[j], softness)
                    rows.append(np.array([bound]))
                    parts.append(("tail", column, shares * slopes[j]))
                else:
                    path = slopes[j] * observed[:, :, column] - self.limits[:, j, None] / self.scales[j]
                    rows.append(path.ravel())
                    parts.append(("path", column, np.broadcast_to(slopes[j], path.shape)))
        for column, scale in zip(range(len(self.outcomes), observed.shape[2]), self.overdraft_scales, strict=False):
            rows.append(observed[:, :, column].ravel() / scale - OVERDRAFT_SLACK / 2)
            parts.append(("path", column, np.broadcast_to(1 / scale, observed.shape[:2])))
        return np.concatenate(rows) if rows else np.empty(0), parts
