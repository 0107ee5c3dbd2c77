"""The best doses at given values: a linear program over a plan's periods, solved by HiGHS.

    maximise    sum of v[p, c] d[p, c]          over the doses d that period p gives channel c
    subject to  the supply of each period, or what the store holds at its end
                each capacity
                P[k] - sum over p <= k of s[p, k] (d[p] - d0[p]) >= m tau d[k] / width[k]     for each pool

The last keeps a pool of P people from running dry, with d0 the doses of the present plan and s the part of the pool
that is not lost to infection between two periods. While P is above tau times the rate of its doses, every dose is
given, and the gradient is the true value of a dose.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from sbmlvax.inputs.errors import SolverError
from sbmlvax.model.expr import Array
from sbmlvax.policy.amounts import AMOUNT
from sbmlvax.search.problem import Problem
from sbmlvax.study.ledger.delivery import Pulse, Store
from sbmlvax.study.ledger.pools import pools_of

MARGIN = 1.3  # m above


@dataclass(frozen=True)
class Reshuffle:
    """Arrays are in the unit of the plan's column, and gains in the unit of the values."""

    column: Array  # [period, vaccine, group]
    gain: float  # to first order
    supply_values: Array  # [period, vaccine]: the gain from one more dose that arrives then
    binds_pools: bool


class DoseProgram:
    def __init__(self, problem: Problem) -> None:
        self._ledger = ledger = problem.policy.ledger
        self._decisions = decisions = problem.decisions
        self._pools = pools_of(ledger)
        self._are_amounts = decisions.dose_column == AMOUNT
        case = problem.case
        shortest = problem.runner.euler_step or (problem.accuracy.step or 0) / 2  # in which a run empties a pool
        periods, vaccines, groups = decisions.size
        self._is_store = self._are_amounts and isinstance(ledger.delivery, Store)
        self._widths = widths = ledger.delivery.durations(decisions.edges)
        per_time = np.ones_like(decisions.shared) if self._are_amounts else decisions.shared
        self._unit = np.repeat(per_time * widths[:, None], groups, axis=1)  # [period, channel]: doses
        self._floors = decisions.floors.reshape(periods, -1) * widths[:, None]
        self._most = decisions.most.reshape(periods, -1) * self._unit
        self._of_vaccine = np.repeat(np.eye(vaccines), groups, axis=1)  # [vaccine, channel]
        self._tail = max(float(case.evaluate([ledger.run_out])[0]), shortest) / widths  # tau / width
        self._is_pulse = isinstance(ledger.delivery, Pulse)
        within_periods = np.linspace(decisions.edges[:-1], decisions.edges[1:], 9)[1:-1]
        self._limits = ledger.known_capacity
        self._capacity = case.evaluate_at((limit.bound for limit in self._limits), within_periods).mean(axis=1)
        self._people_per_dose = 1 / case.evaluate(channel.uses for channel in ledger.groups.first)

    def _doses(self, column: Array) -> Array:
        return np.asarray(column.reshape(self._unit.shape) * self._unit)

    def _column(self, doses: Array) -> Array:
        return (doses / np.where(self._unit > 0, self._unit, 1)).reshape(self._decisions.size)

    def _drawn(self, doses: Array) -> Array:
        """[period, pool]"""
        takers = (doses + self._floors) * self._people_per_dose
        by_pool = [takers[:, list(pool.channels)].sum(axis=1) for pool in self._pools]
        return np.array(by_pool).reshape(-1, len(doses)).T

    def finishing_periods(self, column: Array, people: Array) -> Array:
        """[group]: the period in which the doses use it up, or infinity. A course that is hardly given uses up none."""
        drawn, groups = self._drawn(self._doses(column)), self._ledger.groups
        takers = (self._doses(column) + self._floors).sum(axis=0) * self._people_per_dose
        is_done = (people[1:] < np.maximum(0.2, 2 * MARGIN * self._tail)[:, None] * drawn) & (drawn > 1e-3 * people[0])
        finishing = np.full(len(groups.names), np.inf)
        for pool, done in zip(self._pools, is_done.T, strict=True):
            main = [channel for channel in pool.channels if takers[channel] > 0.1 * takers[list(pool.channels)].max()]
            for group in {groups.first[channel].group for channel in main} if done.any() else ():
                finishing[group] = min(finishing[group], done.argmax())
        return finishing

    def before_running_dry(self, column: Array, people: Array) -> Array:
        """The column with no more doses than keep each pool from running dry; itself if none does."""
        doses = self._doses(column)
        drawn = self._drawn(doses)
        if self._is_pulse or not (people[1:] < self._tail[:, None] * drawn * 1.001)[drawn > 0].any():
            return column
        passed_over, kept = np.zeros(len(self._pools)), np.ones(doses.shape)
        for period, (before, after) in enumerate(pairwise(np.maximum(0, people))):
            reached = passed_over + np.minimum(after + drawn[period], np.maximum(before, after))
            is_dry = after + passed_over < self._tail[period] * drawn[period] * 1.001
            allowed = np.minimum(drawn[period], reached / (1 + MARGIN * self._tail[period]))
            passed_over = np.where(is_dry, np.maximum(0, reached - allowed - after), passed_over)
            for j in np.flatnonzero(is_dry):
                own = list(self._pools[j].channels)
                kept[period, own] = np.minimum(kept[period, own], allowed[j] / drawn[period, j])
        return column * kept.reshape(column.shape)

    def solve(self, column: Array, gradient: Array, people: Array, spare: Array) -> Reshuffle:
        """`gradient` is that of the loss by the column. `people` and `spare` are the present plan's stocks."""
        from scipy import sparse  # slow to import
        from scipy.optimize import linprog

        doses, periods = self._doses(column), len(column)
        values = -self._column(gradient.reshape(self._unit.shape)).reshape(periods, -1)
        per_period = sparse.eye_array(periods)
        so_far = np.tri(periods) if self._is_store else per_period
        blocks = [sparse.kron(so_far, self._of_vaccine)]
        supply = self._decisions.shared * self._widths[:, None]
        if self._are_amounts:
            sent = so_far @ doses @ self._of_vaccine.T
            supply = sent + spare * (1 if self._is_store else self._widths[:, None])
        bounds = [supply.ravel()]
        if self._limits:
            members = self._people_per_dose * [np.isin(range(doses.shape[1]), limit.channels) for limit in self._limits]
            blocks.append(sparse.kron(per_period, members))
            bounds.append((self._capacity.T * self._widths[:, None] - self._floors @ members.T).ravel())
        if people.size:
            pool_rows, pool_bounds = self._pool_rows(doses, people)
            blocks.append(pool_rows)
            bounds.append(pool_bounds)

        dose_scale, value_scale = self._most.max() or 1.0, np.abs(values).max() or 1.0
        most = self._most.ravel() / dose_scale * (1 + 1e-4)  # so that a capacity's own row carries its price
        found = linprog(
            -values.ravel() / value_scale,
            A_ub=sparse.vstack(blocks).tocsc(),
            b_ub=np.maximum(0, np.concatenate(bounds)) / dose_scale,
            bounds=np.column_stack([np.zeros_like(most), most]),
            method="highs-ds",
        )
        if not found.success:
            raise SolverError(f"the linear program of the doses failed: {found.message}")
        best = np.clip(found.x.reshape(doses.shape) * dose_scale, 0, self._most)
        prices = np.split(-found.ineqlin.marginals * value_scale, np.cumsum([len(own) for own in bounds]))
        return Reshuffle(
            self._column(best),
            float((values * (best - doses)).sum()),
            so_far.T @ prices[0].reshape(periods, -1),
            bool(people.size and (prices[len(bounds) - 1] > 1e-3 * value_scale).any()),
        )

    def _pool_rows(self, doses: Array, people: Array) -> tuple[Any, Array]:
        from scipy import sparse

        drawn = self._drawn(doses)
        staying = np.clip((np.maximum(0, people[1:]) + drawn + 1e-9) / (np.maximum(0, people[:-1]) + 1e-9), 1e-3, 1)
        logarithm = np.cumsum(np.log(staying), axis=0)
        is_dosed = self._most.any(axis=1)  # later periods have nothing to keep from running dry
        members = self._people_per_dose * [np.isin(range(doses.shape[1]), pool.channels) for pool in self._pools]
        survival = np.tril(np.exp(np.minimum(0, logarithm.T[:, :, None] - logarithm.T[:, None, :])))  # [pool, k, p]
        weights = (survival + MARGIN * np.diag(self._tail))[:, is_dosed]
        bounds = people[1:].T + np.einsum("jkp,pj->jk", survival, doses @ members.T)
        bounds -= MARGIN * self._tail * (self._floors @ members.T).T

        pool, channel = np.nonzero(members)
        entry, row, period = np.nonzero(weights[pool])
        places = pool[entry] * is_dosed.sum() + row, period * doses.shape[1] + channel[entry]
        shape = len(self._pools) * int(is_dosed.sum()), doses.size
        entries = weights[pool[entry], row, period] * self._people_per_dose[channel[entry]]
        return sparse.coo_array((entries, places), shape), bounds[:, is_dosed].ravel()
