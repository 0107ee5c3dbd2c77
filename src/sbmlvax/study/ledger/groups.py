"""Who can get what: the groups, the vaccines, and a channel for each vaccine, group and dose of a course."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.inputs.errors import InputError, listed, suggest
from sbmlvax.model.expr import Expr
from sbmlvax.model.network import DoseStream
from sbmlvax.study.schema import AllocationSpec

UNNAMED_VACCINE = "vaccine"
SECOND_DOSE = " (second dose)"  # after a vaccine's name in the results


@dataclass(frozen=True)
class DoseAxes:
    """What the model and the supply's names settle, before any of the study's formulas is read."""

    group_axes: tuple[str, ...]
    vaccine_axis: str  # empty if the vaccines are no levels of the model
    vaccines: tuple[str, ...]
    parameter: str  # that takes the first doses as they are; empty if `drives` gives formulas
    second_parameter: str

    @property
    def every(self) -> tuple[str, ...]:
        return (*self.group_axes, *self.vaccine_axis.split())


def find_axes(scope: Scope, spec: AllocationSpec, names: Sequence[str]) -> DoseAxes:
    """`names` are those that the supply has for its vaccines."""
    model = scope.model
    by_parameter = {
        name: own
        for name, symbol in model.symbols.items()
        if (own := [stream for stream in model.streams if stream.input in symbol.cells.values()])
    }
    waiting = [name for name, streams in by_parameter.items() if name != spec.drives and any(s.waits for s in streams)]
    if spec.second_dose is None and len(waiting) > 1:
        raise InputError(f"{listed(waiting)} each follow another dose. Say which one 'second_dose' is.")
    second = spec.second_dose or next(iter(waiting), "")
    firsts = [name for name in by_parameter if name != second]
    if spec.drives is None and len(firsts) != 1:
        raise InputError("say which parameter the doses drive, as in 'allocation: {drives: doses}'.")
    parameter = "" if isinstance(spec.drives, Mapping) else spec.drives or firsts[0]
    if spec.groups is None and not parameter:
        raise InputError("say over which axes doses are shared, as in 'groups: [country]'.")

    own_axes = scope.symbol(parameter).axes if parameter else tuple(model.axes)
    vaccine_axis, vaccines = _find_vaccines(scope, [a for a in own_axes if a not in (spec.groups or ())], names)
    group_axes = tuple(str(axis) for axis in spec.groups or own_axes if axis != vaccine_axis)
    axes = DoseAxes(group_axes, vaccine_axis, vaccines, str(parameter), str(second))
    if parameter and sorted(axes.every) != sorted(own_axes):
        raise InputError(
            f"'{parameter}' has the axes [{listed(own_axes)}], and the groups and vaccines have "
            f"[{listed(axes.every)}]. Make them agree, or give 'drives' a formula."
        )
    return axes


def _find_vaccines(scope: Scope, axes: Sequence[str], names: Sequence[str]) -> tuple[str, tuple[str, ...]]:
    """The axis of which the supply's vaccines are levels, if there is one, and those levels."""
    for axis in axes:
        if any(scope.find_level(axis, name) for name in names):
            levels = {scope.level(axis, name) for name in names}
            return axis, tuple(level for level in scope.axis(axis) if level in levels)
    if len(names) > 1:
        raise InputError(
            f"the supply has the vaccines {listed(names)}, but the doses have no axis with those levels. "
            "A table's names can be gathered under 'products'."
        )
    return "", (names[0] if names else UNNAMED_VACCINE,)


@dataclass(frozen=True)
class Channel:
    """The first or the second doses of one vaccine for one group."""

    vaccine: int
    group: int
    is_second: bool
    cell: Stratum  # the group's levels and the vaccine's
    allocated: str  # the id that holds its doses per time
    is_open: bool = True  # whether the group can take this vaccine at all
    stream: DoseStream | None = None  # if the model has a `doses` transition for it
    given: Expr | None = None  # doses per time, where the study says how many are really given
    room: Expr | None = None  # doses per time that the group could take


@dataclass(frozen=True)
class Groups:
    """The channels of first doses come first, vaccine by vaccine and within one group by group."""

    scope: Scope
    axes: DoseAxes
    names: tuple[str, ...]
    strata: tuple[Stratum, ...]
    channels: tuple[Channel, ...]

    @property
    def vaccines(self) -> tuple[str, ...]:
        return self.axes.vaccines

    @property
    def shape(self) -> tuple[int, int]:
        """Of an array by vaccine and group."""
        return len(self.vaccines), len(self.names)

    @property
    def first(self) -> tuple[Channel, ...]:
        return self.channels[: len(self.vaccines) * len(self.names)]

    @cached_property
    def is_open(self) -> np.ndarray:
        """[vaccine, group]"""
        return np.array([channel.is_open for channel in self.first]).reshape(self.shape)

    @cached_property
    def second(self) -> dict[int, list[int]]:
        """Vaccine -> the positions of its channels of second doses."""
        found = defaultdict(list)
        for position, channel in enumerate(self.channels):
            if channel.is_second:
                found[channel.vaccine].append(position)
        return dict(found)

    def position(self, vaccine: int, group: int) -> int:
        return vaccine * len(self.names) + group

    def open_to(self, vaccine: int, groups: Sequence[int] | None = None) -> list[int]:
        """The positions of a vaccine's open channels of first doses, for these groups or for all."""
        wanted = range(len(self.names)) if groups is None else groups
        return [self.position(vaccine, group) for group in wanted if self.is_open[vaccine, group]]

    def vaccine_index(self, name: str) -> int:
        if not name and len(self.vaccines) > 1:
            raise InputError("give this for each vaccine, as in {mrna: 100, vector: 50}.")
        axis = self.axes.vaccine_axis
        level = self.scope.level(axis, name) if axis and name else name or self.vaccines[0]
        if len(self.vaccines) == 1 and not axis:
            return 0
        if level not in self.vaccines:
            raise InputError(f"'{name}' is not a vaccine of the supply. {suggest(name, self.vaccines)}")
        return self.vaccines.index(level)

    def select(self, text: str) -> tuple[list[int], list[int]]:
        """The groups and the vaccines that a label, or several levels joined by '/', stand for."""
        scope, axes = self.scope, self.axes.every
        groups, vaccines = list(range(len(self.names))), list(range(len(self.vaccines)))
        if text in self.names:
            return [self.names.index(text)], vaccines
        whole = any(scope.find_level(axis, text) for axis in axes)
        for part in [text] if whole else text.split("/"):
            fitting = [axis for axis in axes if scope.find_level(axis, part)]
            if len(fitting) != 1:
                known = [level for axis in axes for level in scope.axis(axis)]
                raise InputError(f"'{part}' names no single group or vaccine. {suggest(part, known)}")
            if fitting[0] == self.axes.vaccine_axis:
                vaccines = [self.vaccine_index(part)]
            else:
                level = scope.level(fitting[0], part)
                groups = [group for group in groups if self.strata[group][fitting[0]][1] == level]
        if not groups:
            raise InputError(f"'{text}' matches no group that can be vaccinated.")
        return groups, vaccines
