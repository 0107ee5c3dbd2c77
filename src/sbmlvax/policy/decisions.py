"""All the decisions of one optimised policy, as one vector within bounds."""

from collections.abc import Mapping

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.amounts import Amounts
from sbmlvax.policy.controls import control_bounds
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shape import Example, Shape
from sbmlvax.policy.shares import population_shares
from sbmlvax.policy.spline import SplineControls, SplineShares
from sbmlvax.policy.stepwise import StepwiseControls, StepwiseShares
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.delivery import Flow, Store

QUICKEST_EMPTYING = 0.1  # the part of a period in which a plan may hand out a whole store


class Decisions:
    def __init__(self, policy: Optimised, case: Case) -> None:
        study, ledger = policy.study, policy.study.ledger
        self.edges = policy.edges(case)
        if ledger and policy.decides_amounts:
            supply = case.supply.edges if isinstance(ledger.delivery, Flow) else case.supply.listed_edges
            self.edges = union_of_edges(self.edges, supply)
        periods = len(self.edges) - 1
        self._limits = policy.terms(case, periods)
        self._shapes: list[Shape] = []
        self.size = (periods, *ledger.groups.shape) if ledger else (periods, 0, 0)
        self.supply = ledger.delivery.to_share(case, self.edges) if ledger else np.empty((periods, 0))
        floor = policy.limits.floor(case) if policy.limits else np.empty((0, 0))
        self._floors = floor * self.supply[..., None]
        self.shared = self.supply - self._floors.sum(axis=2)
        if policy.decides_amounts:
            self._shapes.append(Amounts(self._most(policy, case), self.shared))
        elif ledger and policy.is_spline:
            self._shapes.append(SplineShares(self.edges, *self.size[1:]))
        elif ledger:
            pro_rata, unused = population_shares(ledger, case), policy.spec.may_leave_unused
            self._shapes.append(StepwiseShares(periods, pro_rata, ledger.groups.is_open, may_leave_unused=unused))
        if study.controls:
            bounds = control_bounds(study, case)
            self._shapes.append(
                SplineControls(self.edges, *bounds) if policy.is_spline else StepwiseControls(periods, *bounds)
            )
        ends = np.cumsum([len(shape.lower) for shape in self._shapes]).tolist()
        self._parts = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        self.lower = np.concatenate([shape.lower for shape in self._shapes])
        self.upper = np.concatenate([shape.upper for shape in self._shapes])
        if not len(self.lower):
            raise InputError("with one group there is nothing to decide. Add groups, or 'may_leave_unused: true'.")

    def _most(self, policy: Optimised, case: Case) -> Array:
        """[period, vaccine, group]: the most doses per time that a channel can get beyond its floor."""
        assert policy.limits
        ledger, reach = policy.ledger, self.supply
        if isinstance(ledger.delivery, Store):
            widths = np.diff(self.edges)[:, None]
            so_far = case.supply.stockpile + np.cumsum(self.supply * widths, axis=0)
            reach = so_far / (QUICKEST_EMPTYING * widths)
        most = (reach[..., None] * policy.limits.ceiling(case) * ledger.groups.is_open).reshape(len(reach), -1)
        within_periods = np.linspace(self.edges[:-1], self.edges[1:], 9)[1:-1]
        bounds = case.evaluate_at((limit.bound for limit in ledger.capacity), within_periods).max(axis=1)
        for limit, bound in zip(ledger.capacity, bounds, strict=True):
            first = [channel for channel in limit.channels if channel < most.shape[1]]
            most[:, first] = np.minimum(most[:, first], bound[:, None])
        return np.asarray(np.maximum(0, most.reshape(self.size) - self._floors))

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
