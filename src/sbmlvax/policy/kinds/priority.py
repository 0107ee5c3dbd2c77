"""`priority`: tiers of groups, each of which takes all that it can before the next."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from sbmlvax.grammar.scope import leading_number
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Section, Text, Texts, listify
from sbmlvax.model.bands import bands_of
from sbmlvax.model.expr import Array
from sbmlvax.policy.handout import Handout, Inputs, Part
from sbmlvax.policy.order import order_in_words
from sbmlvax.policy.policy import FixedPolicy, PolicySpec
from sbmlvax.policy.schedule import Schedule
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.study import Study


class OrderSpec(Section):
    order: list[Texts] = Field([], description="Groups or levels, first served first. A list is a tie.")
    descending: Text | None = Field(None, description="An axis, served from its largest number down.")


def _long_form(value: object) -> object:
    return value if isinstance(value, Mapping | OrderSpec) else {"order": listify(value)}


class PrioritySpec(PolicySpec):
    priority: Annotated[OrderSpec, BeforeValidator(_long_form, json_schema_input_type=list[Texts] | OrderSpec)] = Field(
        description="Tiers of groups, or an axis to go along."
    )


class Tiers(Part):
    """Its input is 1 where the order holds."""

    words, serves = ("holds",), True

    def __init__(self, name: str, tiers: Sequence[Sequence[int]]) -> None:
        self.column, self.tiers = f"rule:{name}", tiers

    def serve(self, handout: Handout, inputs: Inputs) -> None:
        doses = [inputs[0] * shared for shared in handout.shared]
        for members in self.tiers:
            by_vaccine = {vaccine: handout.groups.open_to(vaccine, members) for vaccine in range(len(doses))}
            doses = handout.fill({vaccine: own for vaccine, own in by_vaccine.items() if own}, doses)


def descending_levels(groups: Groups, axis: str) -> list[str]:
    """The groups' levels on an axis, from the largest number down."""
    axis = groups.axes.group_axis_for(axis)
    if widening := groups.axes.widened.get(axis):
        bands = bands_of(groups.scope.axis(widening.axis))
        if bands is None:
            raise InputError(f"the levels of '{widening.axis}' are no age bands. List the order.")
        oldest = {name: max(bands[own] for own in members) for name, members in widening.levels.items()}
        return sorted(oldest, key=oldest.__getitem__, reverse=True)
    if axis not in groups.axes.group_axes:
        raise InputError(f"the groups have no axis '{axis}'. Use 'priority: {{descending: <axis>}}'.")
    levels = dict.fromkeys(stratum[axis][1] for stratum in groups.strata)
    if bands := bands_of(list(levels)):
        return list(bands)[::-1]
    rank = {level: leading_number(level) - level.lower().startswith(("<", "under")) / 2 for level in levels}
    if len(set(rank.values())) < len(rank):
        raise InputError(f"the numbers in the levels of '{axis}' do not order them. List the order.")
    return sorted(rank, key=rank.__getitem__, reverse=True)


def orders_by_number(groups: Groups) -> dict[str, list[list[int]]]:
    """For each axis whose levels are numbers, such as age bands: the groups in tiers, from the top down."""
    orders = {}
    for axis in groups.axes.group_axes:
        with suppress(InputError):
            orders[axis] = [
                [group for group, stratum in enumerate(groups.strata) if stratum[axis][1] == level]
                for level in descending_levels(groups, axis)
            ]
            orders[axis] = [tier for tier in orders[axis] if tier]
    return orders


class Priority(FixedPolicy):
    key, schema = "priority", PrioritySpec

    def __init__(self, study: Study, name: Text, spec: PrioritySpec) -> None:
        super().__init__(study, name, spec)
        self.refuse_pulse()
        groups = self.ledger.groups
        if not self.ledger.knows_when_served:
            raise InputError("a priority order must know when a group is served. Give allocation.room or max_doses.")
        self._order: list[list[str]] = [list(tier) for tier in spec.priority.order]
        if spec.priority.descending is not None:
            served = {level for stratum in groups.strata for _, level in stratum.values()}
            self._order += [[level] for level in descending_levels(groups, spec.priority.descending) if level in served]
        self.tiers = self._find_tiers(groups)
        self._part = Tiers(name, self.tiers)
        self.parts.append(self._part)

    def _find_tiers(self, groups: Groups) -> list[list[int]]:
        """Groups that the order leaves out come last, together."""
        waiting, tiers = list(range(len(groups.names))), []
        for labels in self._order:
            named: set[int] = set()
            for label in labels:
                members, vaccines = groups.select(label)
                if len(vaccines) < len(groups.vaccines):
                    raise InputError("a priority order holds for all vaccines alike, so it cannot name one.")
                named.update(members)
            tiers.append([group for group in waiting if group in named])
            waiting = [group for group in waiting if group not in named]
        return [tier for tier in (*tiers, waiting) if tier]

    def describe(self) -> str:
        return order_in_words(self.ledger.groups.names, self.tiers)

    def doses(self, case: Case, edges: Array) -> Schedule:
        return Schedule(edges, {self._part.column: np.ones((len(edges) - 1, 1))})
