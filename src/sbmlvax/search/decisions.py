"""All the decisions of one optimised policy, as one vector within bounds."""

from collections.abc import Mapping, Sequence

import numpy as np

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import union_of_edges
from sbmlvax.policy.amounts import AMOUNT, Amounts
from sbmlvax.policy.controls import CONTROL, control_bounds
from sbmlvax.policy.kinds.optimised import Optimised
from sbmlvax.policy.later_doses import LATER, LaterAmounts
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shape import Example, Shape
from sbmlvax.policy.shares import SHARE, population_shares
from sbmlvax.policy.spline import SplineControls, SplineShares
from sbmlvax.policy.stepwise import StepwiseControls, StepwiseShares
from sbmlvax.policy.visits import VISITS
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.delivery import Flow, Store

CAPACITY_POINTS = 201  # times at which a capacity is looked at
QUICKEST_EMPTYING = 0.1  # the part of a period in which a plan may hand out a whole store


class Decisions:
    """First those with a gradient: first doses, controls, later doses. After them come the groups' turns, if any."""

    def __init__(
        self,
        policy: Optimised,
        case: Case,
        others: Sequence[Case] = (),
        *,
        stepwise: bool = False,
        edges: Array | None = None,
    ) -> None:
        """`others` are the cases that the one plan is for. `stepwise` and `edges` override the policy's own."""
        study, ledger = policy.study, policy.study.ledger
        self.edges = policy.edges(case) if edges is None else edges
        self.is_stepwise = stepwise or not (policy.is_spline or policy.is_order)
        self.are_amounts = self.is_stepwise and _decides_amounts(policy, case, others)
        if ledger and self.are_amounts:
            supply = case.supply.edges if isinstance(ledger.delivery, Flow) else case.supply.listed_edges
            self.edges = union_of_edges(self.edges, supply)
        periods = len(self.edges) - 1
        self.terms = policy.terms(case, periods)
        self._shapes: list[Shape] = []
        self.size = (periods, *ledger.groups.shape) if ledger else (periods, 0, 0)
        self.supply = ledger.delivery.to_share(case, self.edges) if ledger else np.empty((periods, 0))
        floor = policy.limits.floor(case) if policy.limits else np.empty((0, 0))
        self.floors = floor * self.supply[..., None]
        self.shared = self.supply - self.floors.sum(axis=2)
        self.most = np.ones(self.size) * (ledger.groups.is_open if ledger else 1)  # of a share or an amount
        if self.are_amounts:
            self.most = self._most(policy, case)
            self._shapes.append(Amounts(self.most, self.shared))
        elif ledger and self.is_stepwise:
            pro_rata, unused = population_shares(ledger, case), policy.spec.may_leave_unused
            self._shapes.append(StepwiseShares(periods, pro_rata, ledger.groups.is_open, may_leave_unused=unused))
        elif ledger and policy.is_spline:
            self._shapes.append(SplineShares(self.edges, *self.size[1:]))
        if study.controls:
            bounds = control_bounds(study, case)
            is_spline = policy.is_spline and not stepwise
            self._shapes.append(
                SplineControls(self.edges, *bounds) if is_spline else StepwiseControls(periods, *bounds)
            )
        if ledger and policy.spec.second_doses == "optimise":
            later = ledger.groups.channels[len(ledger.groups.first) :]
            self._shapes.append(LaterAmounts(self._reach(policy, case)[:, [channel.vaccine for channel in later]]))
        ends = np.cumsum([len(shape.lower) for shape in self._shapes]).tolist()
        self._parts = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        self.lower = np.concatenate([np.empty(0), *(shape.lower for shape in self._shapes)])
        self.upper = np.concatenate([np.empty(0), *(shape.upper for shape in self._shapes)])
        self.turns = policy.turns(case, others, periods)
        self._no_turns = self.turns.never if self.turns else np.empty(0)
        if not len(self.lower) and not policy.is_order:
            raise InputError("with one group there is nothing to decide. Add groups, or 'may_leave_unused: true'.")

    def _reach(self, policy: Optimised, case: Case) -> Array:
        """[period, vaccine]: the most doses per time that the supply allows."""
        if not isinstance(policy.ledger.delivery, Store):
            return self.supply
        widths = np.diff(self.edges)[:, None]
        at_most_in_store = np.fmax(case.supply.arrived_by(case.today), case.supply.counted)
        reach: Array = (at_most_in_store + np.cumsum(self.supply * widths, axis=0)) / (QUICKEST_EMPTYING * widths)
        return reach

    def _most(self, policy: Optimised, case: Case) -> Array:
        """[period, vaccine, group]: the most doses per time that a channel can get beyond its floor."""
        assert policy.limits
        ledger, reach = policy.ledger, self._reach(policy, case)
        most = (reach[..., None] * policy.limits.ceiling(case) * ledger.groups.is_open).reshape(len(reach), -1)
        uses = case.evaluate(channel.uses for channel in ledger.groups.first)
        within_periods = np.linspace(self.edges[:-1], self.edges[1:], 9)[1:-1]
        bounds = case.evaluate_at((limit.bound for limit in ledger.known_capacity), within_periods).max(axis=1)
        for limit, bound in zip(ledger.known_capacity, bounds, strict=True):
            first = [channel for channel in limit.channels if channel < most.shape[1]]
            most[:, first] = np.minimum(most[:, first], bound[:, None] * uses[first])
        return np.asarray(np.maximum(0, most.reshape(self.size) - self.floors))

    def schedule(self, decisions: Array) -> Schedule:
        schedule = Schedule(self.edges, self.terms | self.columns(decisions))
        return schedule.without_idle_edges() if VISITS in schedule.columns else schedule

    def columns(self, decisions: Array) -> dict[str, Array]:
        made = self.turns.columns(self.turns_of(decisions)) if self.turns else {}
        for shape, part in zip(self._shapes, self._parts, strict=True):
            made |= shape.columns(decisions[part])
        return made

    def pull(self, decisions: Array, gradients: Mapping[str, Array]) -> Array:
        """The gradient by the decisions that have one."""
        pulled = (shape.pull(decisions[part], gradients) for shape, part in zip(self._shapes, self._parts, strict=True))
        return np.concatenate([np.empty(0), *pulled])

    def imitate(self, offered: Array, controls: Array, later: Array | float = np.inf) -> Array:
        """Decisions close to offering these doses per time, [period, vaccine, group], with these controls."""
        amounts = np.maximum(0, offered - self.floors)
        whole = np.maximum(self.shared[..., None], amounts.sum(axis=2, keepdims=True))
        example = Example(amounts / np.where(whole > 0, whole, 1), amounts, controls, later)
        return np.concatenate([*(shape.imitate(example) for shape in self._shapes), self._no_turns])

    def of_columns(self, columns: Mapping[str, Array]) -> Array:
        """The decisions of a stepwise plan with these columns, on these periods."""
        doses = columns[self.dose_column].reshape(self.size) if self.dose_column in columns else np.empty(self.size)
        example = Example(doses, doses, columns.get(CONTROL, np.empty(0)), columns.get(LATER, np.inf))
        return np.concatenate([*(shape.imitate(example) for shape in self._shapes), self._no_turns])

    def random(self, generator: np.random.Generator) -> Array:
        return np.concatenate([*(shape.random(generator) for shape in self._shapes), self._no_turns])

    @property
    def dose_column(self) -> str:
        """Of a stepwise plan."""
        return AMOUNT if self.are_amounts else SHARE

    def with_doses(self, decisions: Array, column: Array) -> Array:
        """The decisions of a stepwise plan with other shares or amounts, [period, vaccine, group]."""
        changed = decisions.copy()
        changed[self._parts[0]] = self._shapes[0].imitate(Example(column, column, np.empty(0)))
        return changed

    def turns_of(self, decisions: Array) -> Array:
        return decisions[len(self.lower) :]

    def with_turns(self, decisions: Array, turns: Array) -> Array:
        return np.concatenate([decisions[: len(self.lower)], turns])

    def hurried(self, decisions: Array) -> Array:
        """Amounts in the same proportions, as fast as the limits allow for as long as the doses last."""
        faster = decisions.copy()
        parts = faster[self._parts[0]].reshape(self.size)
        largest = parts.max(axis=2, keepdims=True)
        parts /= np.where(largest > 0.01, largest, 1)
        return faster

    def with_fewer_doses(self, decisions: Array, factor: float) -> Array:
        scaled = decisions.copy()
        if self.are_amounts:
            scaled[self._parts[0]] *= factor
        return scaled


def _decides_amounts(policy: Optimised, case: Case, others: Sequence[Case]) -> bool:
    """Amounts can wait in a store and keep to a limit. But only shares suit cases whose supplies differ."""
    if not policy.may_decide_amounts:
        return False
    ledger, supply = policy.ledger, case.supply
    for other in (each.supply for each in others):
        same_periods = np.array_equal(other.edges, supply.edges)
        if not (
            same_periods and np.allclose(other.rates, supply.rates) and np.allclose(other.stockpile, supply.stockpile)
        ):
            return False
    if isinstance(ledger.delivery, Store) or policy.spec.max_share or ledger.known_capacity != ledger.capacity:
        return True
    times = np.linspace(0, case.horizon, CAPACITY_POINTS)
    least = min(each.evaluate_at((limit.bound for limit in ledger.capacity), times).min() for each in (case, *others))
    least *= case.evaluate(channel.uses for channel in ledger.groups.channels).min()
    return bool(least < supply.rates.sum(axis=1).max())
