"""All the decisions of one optimised policy, as one vector within bounds."""

from collections.abc import Mapping

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array
from sbmlvax.policy.amounts import Amounts
from sbmlvax.policy.fixed import control_bounds, limit_columns, population_shares
from sbmlvax.policy.policies import Policy
from sbmlvax.policy.schedule import AMOUNT, CEILING, FLOOR, Schedule, period_of, union_of_edges
from sbmlvax.policy.shape import Example, Shape
from sbmlvax.policy.spline import SplineControls, SplineShares
from sbmlvax.policy.stepwise import StepwiseControls, StepwiseShares
from sbmlvax.study.allocation import Allocation
from sbmlvax.study.study import Case, Study

QUICKEST_EMPTYING = 0.1  # the part of a period in which a plan may hand out a whole store


class Decisions:
    def __init__(self, study: Study, policy: Policy, case: Case) -> None:
        allocation, is_spline = study.allocation, policy.spec.optimise == "spline"
        self.edges = policy.edges(study, case)
        if AMOUNT in policy.columns:
            self.edges = union_of_edges(self.edges, case.supply_edges)
        periods = len(self.edges) - 1
        self._limits = limit_columns(study, policy, case, periods)
        self._shapes: list[Shape] = []
        self.size = (periods, len(allocation.vaccines), len(allocation.groups)) if allocation else (periods, 0, 0)
        fine = union_of_edges(self.edges, case.supply_edges)
        supply = np.zeros(self.size[:2])
        np.add.at(supply, period_of(self.edges, fine), case.supply_on(fine) * np.diff(fine)[:, None])
        self.supply = supply / np.diff(self.edges)[:, None]  # [period, vaccine]
        self._floors = self._limits.get(FLOOR, np.zeros(self.size)).reshape(self.size) * self.supply[..., None]
        self.shared = self.supply - self._floors.sum(axis=2)
        if allocation and AMOUNT in policy.columns:
            self._shapes.append(Amounts(self._most(allocation, case), self.shared))
        elif allocation and is_spline:
            self._shapes.append(SplineShares(self.edges, *self.size[1:]))
        elif allocation:
            base, unused = population_shares(allocation, case), policy.spec.may_leave_unused
            self._shapes.append(StepwiseShares(*self.size[:2], base, may_leave_unused=unused))
        if study.controls:
            bounds = control_bounds(study, case)
            self._shapes.append(
                SplineControls(self.edges, *bounds) if is_spline else StepwiseControls(periods, *bounds)
            )
        ends = np.cumsum([len(shape.lower) for shape in self._shapes]).tolist()
        self._parts = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        self.lower = np.concatenate([shape.lower for shape in self._shapes])
        self.upper = np.concatenate([shape.upper for shape in self._shapes])
        if not len(self.lower):
            raise InputError("with one group there is nothing to decide. Add groups, or 'may_leave_unused: true'.")

    def _most(self, allocation: Allocation, case: Case) -> Array:
        """[period, vaccine, group]: the most doses per time that a channel can get beyond its floor."""
        reach = self.supply
        if allocation.carries_over:
            widths = np.diff(self.edges)[:, None]
            so_far = case.evaluate(allocation.stockpile) + np.cumsum(self.supply * widths, axis=0)
            reach = so_far / (QUICKEST_EMPTYING * widths)
        most = reach[..., None] * self._limits.get(CEILING, np.ones(self.size)).reshape(self.size)
        most = most.reshape(len(most), -1)
        for limit, bound in zip(allocation.capacity, case.evaluate(c.bound for c in allocation.capacity), strict=True):
            first = [channel for channel in limit.channels if channel < most.shape[1]]
            most[:, first] = np.minimum(most[:, first], bound)
        return np.maximum(0, most.reshape(self.size) - self._floors)

    def schedule(self, decisions: Array) -> Schedule:
        return Schedule(self.edges, self._limits | self.columns(decisions))

    def columns(self, decisions: Array) -> dict[str, Array]:
        made: dict[str, Array] = {}
        for shape, part in zip(self._shapes, self._parts, strict=True):
            made |= shape.columns(decisions[part])
        return made

    def pull(self, decisions: Array, gradients: Mapping[str, Array]) -> Array:
        return np.concatenate([s.pull(decisions[p], gradients) for s, p in zip(self._shapes, self._parts, strict=True)])

    def imitate(self, offered: Array, controls: Array) -> Array:
        """Decisions close to offering these doses per time, [period, vaccine, group], with these controls."""
        amounts = np.maximum(0, offered - self._floors)
        whole = np.maximum(self.shared[..., None], amounts.sum(axis=2, keepdims=True))
        example = Example(amounts / np.where(whole > 0, whole, 1), amounts, controls)
        return np.concatenate([shape.imitate(example) for shape in self._shapes])

    def random(self, generator: np.random.Generator) -> Array:
        return np.concatenate([shape.random(generator) for shape in self._shapes])

    def hurried(self, decisions: Array) -> Array:
        """Amounts in the same proportions, as fast as the limits allow for as long as the doses last."""
        faster = decisions.copy()
        parts = faster[self._parts[0]].reshape(self.size)
        largest = parts.max(axis=2, keepdims=True)
        parts /= np.where(largest > 0.01, largest, 1)
        return faster

    def with_fewer_doses(self, decisions: Array, factor: float) -> Array:
        scaled = decisions.copy()
        scaled[self._parts[0]] *= factor if isinstance(self._shapes[0], Amounts) else 1
        return scaled
