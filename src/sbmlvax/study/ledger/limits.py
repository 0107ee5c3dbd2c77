"""Bounds that channels share: a capacity per time, and the most people who will come. Both count people."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sbmlvax.grammar.scope import Stratum
from sbmlvax.grammar.syntax import parse
from sbmlvax.inputs.errors import InputError, listed
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import TIME, Expr, walk
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.schema import AllocationSpec

CAPACITY_POINTS = 201  # times at which a capacity is looked at


@dataclass(frozen=True)
class Limit:
    channels: tuple[int, ...]
    bound: Expr
    counts_people: bool = True  # and else doses of the supply
    follows_state: bool = False  # so that only a run can tell its value

    @property
    def is_constant(self) -> bool:
        return not self.follows_state and TIME not in walk([self.bound])


def read_capacity(formulas: Formulas, spec: AllocationSpec, groups: Groups) -> list[Limit]:
    """People per time, for doses of every number together."""
    if (text := spec.capacity) is None:
        if spec.capacity_by is not None:
            raise InputError("'capacity_by' belongs with 'capacity'.")
        return []
    every = range(len(groups.channels))
    limits = _limits(groups, text, spec.capacity_by, every, lambda unit: formulas.written_out(text, unit, "capacity"))
    return [Limit(own.channels, own.bound, follows_state=formulas.follows_state(own.bound)) for own in limits]


def read_max_doses(formulas: Formulas, spec: AllocationSpec, groups: Groups) -> list[Limit]:
    """Takers of first doses, over the whole horizon."""
    if (text := spec.max_doses) is None:
        return []
    first = range(len(groups.first))
    return _limits(groups, text, None, first, lambda unit: formulas.constant(text, unit, "max_doses"))


def _limits(
    groups: Groups, text: Text, by: Sequence[str] | None, channels: range, bound_of: Callable[[Stratum], Expr]
) -> list[Limit]:
    """One limit for each combination of the axes `by`: by default those that the formula has, else each group.

    A group's courses share its limit, since they are given to the same people by the same staff.
    """
    axes = groups.axes
    if by is None:
        by = [axis for axis in groups.scope.axes_read(parse(text)) if axis not in axes.spanned]
        if set(map(axes.group_axis_for, by)).isdisjoint(axes.group_axes):
            by = [*(axis for axis in axes.group_axes if axis != axes.course_axis), *by]
    by = list(map(axes.group_axis_for, by))
    if unknown := [axis for axis in by if axis not in axes.every]:
        raise InputError(f"'{text}' varies by {listed(unknown)}, which is no axis of the groups.", text.place)
    units: dict[tuple[tuple[str, tuple[str, str]], ...], list[int]] = defaultdict(list)
    for position in channels:
        channel = groups.channels[position]
        if channel.is_open:
            units[tuple((axis, channel.cell[axis]) for axis in by)].append(position)
    return [Limit(tuple(members), groups.total(dict(unit), bound_of)) for unit, members in units.items()]
