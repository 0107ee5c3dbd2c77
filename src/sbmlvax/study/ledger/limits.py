"""Bounds that channels share: a capacity per time, and the most doses that a group accepts."""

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


@dataclass(frozen=True)
class Limit:
    channels: tuple[int, ...]
    bound: Expr

    @property
    def is_constant(self) -> bool:
        return TIME not in walk([self.bound])


def read_capacity(formulas: Formulas, spec: AllocationSpec, groups: Groups) -> list[Limit]:
    """Doses per time, first and second together. It may change with time."""
    if (text := spec.capacity) is None:
        if spec.capacity_by is not None:
            raise InputError("'capacity_by' belongs with 'capacity'.")
        return []
    every = range(len(groups.channels))
    return _limits(groups, text, spec.capacity_by, every, lambda unit: formulas.of_time(text, unit, "capacity"))


def read_max_doses(formulas: Formulas, spec: AllocationSpec, groups: Groups) -> list[Limit]:
    """First doses, over the whole horizon."""
    if (text := spec.max_doses) is None:
        return []
    first = range(len(groups.first))
    return _limits(groups, text, None, first, lambda unit: formulas.constant(text, unit, "max_doses"))


def _limits(
    groups: Groups, text: Text, by: Sequence[str] | None, channels: range, bound_of: Callable[[Stratum], Expr]
) -> list[Limit]:
    """One limit for each combination of the axes `by`: by default those that the formula has, else each group."""
    if by is None:
        by = groups.scope.axes_read(parse(text))
        if set(by).isdisjoint(groups.axes.group_axes):
            by = [*groups.axes.group_axes, *by]
    if unknown := [axis for axis in by if axis not in groups.axes.every]:
        raise InputError(f"'{text}' varies by {listed(unknown)}, which is no axis of the groups.", text.place)
    units: dict[tuple[tuple[str, tuple[str, str]], ...], list[int]] = defaultdict(list)
    for position in channels:
        channel = groups.channels[position]
        if channel.is_open:
            units[tuple((axis, channel.cell[axis]) for axis in by)].append(position)
    return [Limit(tuple(members), bound_of(dict(unit))) for unit, members in units.items()]
