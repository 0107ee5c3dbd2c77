"""All the decisions of one plan as a vector within bounds, and the schedule that each such point makes.

This is the part of a `Space` that knows nothing of searching.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.policy.change import Route
from sbmlvax.policy.controls import CONTROL, control_bounds
from sbmlvax.policy.later_doses import LATER
from sbmlvax.policy.order import ORDER, Turns
from sbmlvax.policy.schedule import Schedule
from sbmlvax.search.shapes import Example, LaterAmounts, Shape, StepwiseLevels
from sbmlvax.search.situation import Situation
from sbmlvax.study.ledger.delivery import Store
from sbmlvax.study.ledger.ledger import Ledger

QUICKEST_EMPTYING = 0.1  # the part of a period in which a plan may hand out a whole store


class Decisions(ABC):
    """First those with a gradient, shape by shape: first doses, controls, later doses. Then the groups' turns."""

    dose_column: ClassVar[str] = ""  # if it holds each group's doses period by period

    def __init__(self, situation: Situation, edges: Array | None = None) -> None:
        """`edges` replace the policy's own."""
        policy = situation.policy
        case = situation.case
        ledger = policy.study.ledger
        self.situation = situation
        self.edges = self._with_own_edges(policy.edges(case) if edges is None else edges)
        periods = len(self.edges) - 1
        self.terms = policy.terms(case, periods)

        self.size = (periods, *ledger.groups.shape) if ledger else (periods, 0, 0)  # [period, vaccine, group]
        self.supply = ledger.delivery.to_share(case, self.edges) if ledger else np.empty((periods, 0))
        floor = policy.limits.floor(case) if policy.limits else np.empty((0, 0))
        self.floors = floor * self.supply[..., None]
        self.shared = self.supply - self.floors.sum(axis=2)  # [period, vaccine]: what the floors leave

        self.shapes = self._dose_shapes(ledger) if ledger else []
        if policy.study.controls:
            self.shapes.append(self._control_shape(*control_bounds(policy.study, case)))
        if ledger and policy.spec.second_doses == "optimise":
            later = ledger.groups.channels[len(ledger.groups.first) :]
            self.shapes.append(LaterAmounts(LATER, 0.0, self.reach[:, [channel.vaccine for channel in later]]))
        ends = np.cumsum([0, *(len(shape.lower) for shape in self.shapes)])
        self.parts = [slice(start, end) for start, end in pairwise(ends.tolist())]  # of the vector, by shape
        self.lower = np.concatenate([np.empty(0), *(shape.lower for shape in self.shapes)])
        self.upper = np.concatenate([np.empty(0), *(shape.upper for shape in self.shapes)])

        self.turns = Turns(periods, self.size[2])
        self.takes_turns = any(part.column == ORDER for part in policy.parts)

    def _with_own_edges(self, edges: Array) -> Array:
        return edges

    @abstractmethod
    def _dose_shapes(self, ledger: Ledger) -> list[Shape]:
        """That of the first doses, if they have one."""

    def _control_shape(self, lowest: Array, highest: Array) -> Shape:
        return StepwiseLevels(CONTROL, lowest, np.tile(highest, (self.size[0], 1)))

    def on(self, edges: Array) -> Self:
        return type(self)(self.situation, edges)

    @property
    def reach(self) -> Array:
        """[period, vaccine]: the most doses per time that the supply allows."""
        case = self.situation.case
        if not isinstance(self.situation.policy.ledger.delivery, Store):
            return self.supply
        widths = np.diff(self.edges)[:, None]
        at_most_in_store = np.fmax(case.supply.arrived_by(case.today), case.supply.counted)
        return np.asarray((at_most_in_store + np.cumsum(self.supply * widths, axis=0)) / (QUICKEST_EMPTYING * widths))

    @cached_property
    def most(self) -> Array:
        """[period, vaccine, group]: the largest value in `dose_column`."""
        return np.asarray(np.ones(self.size) * self.situation.policy.ledger.groups.is_open)

    # From a point

    def schedule(self, point: Array) -> Schedule:
        return Schedule(self.edges, self.terms | self.columns(point))

    def columns(self, point: Array) -> dict[str, Array]:
        made = self.turns.columns(self.turns_of(point)) if self.takes_turns else {}
        for shape, part in zip(self.shapes, self.parts, strict=True):
            made |= shape.columns(point[part])
        return made

    def route(self, point: Array) -> Route | None:
        """If teams carry it out."""
        return None

    def pull(self, point: Array, gradients: Mapping[str, Array]) -> Array:
        """The gradient by the decisions that have one."""
        pulled = (shape.pull(point[part], gradients) for shape, part in zip(self.shapes, self.parts, strict=True))
        return np.concatenate([np.empty(0), *pulled])

    def turns_of(self, point: Array) -> Array:
        return point[len(self.lower) :]

    # To a point

    def without_turns(self, by_shape: Iterable[Array]) -> Array:
        return np.concatenate([*by_shape, self.turns.never if self.takes_turns else np.empty(0)])

    def imitate(self, offered: Array, controls: Array, later: Array | float = np.inf) -> Array:
        """Close to offering these doses per time, [period, vaccine, group], with these controls."""
        amounts = np.maximum(0, offered - self.floors)
        whole = np.maximum(self.shared[..., None], amounts.sum(axis=2, keepdims=True))
        example = Example(amounts / np.where(whole > 0, whole, 1), amounts, controls, later)
        return self.without_turns(shape.imitate(example) for shape in self.shapes)

    def all_to(self, groups: np.ndarray) -> Array:
        """All of each period's doses to that period's group, with the controls at their most."""
        count = self.size[2]
        shares = np.eye(max(1, count))[groups][:, None, :count]
        controls = np.full((len(groups), len(self.situation.policy.study.controls)), np.inf)
        return self.imitate(shares * self.supply[..., None], controls)

    def random(self, generator: np.random.Generator) -> Array:
        return self.without_turns(shape.random(generator) for shape in self.shapes)

    def of_columns(self, columns: Mapping[str, Array]) -> Array:
        """The point of a stepwise plan with these columns, on these periods."""
        doses = columns[self.dose_column].reshape(self.size) if self.dose_column in columns else np.empty(self.size)
        example = Example(doses, doses, columns.get(CONTROL, np.empty(0)), columns.get(LATER, np.inf))
        return self.without_turns(shape.imitate(example) for shape in self.shapes)

    def with_doses(self, point: Array, column: Array) -> Array:
        """With other values, [period, vaccine, group], in `dose_column`."""
        changed = point.copy()
        changed[self.parts[0]] = self.shapes[0].imitate(Example(column, column, np.empty(0)))
        return changed

    def with_turns(self, point: Array, turns: Array) -> Array:
        return np.concatenate([point[: len(self.lower)], turns])

    def in_order(self, tiers: Sequence[Sequence[int]], like: Array) -> Array:
        """The point that serves these tiers one after another, with the controls of `like`."""
        return self.with_turns(like, self.turns.of_tiers(tiers))

    def with_fewer_doses(self, point: Array, factor: float) -> Array:
        """Only planned amounts can ask for more than there is, so any other point stays as it is."""
        return point
