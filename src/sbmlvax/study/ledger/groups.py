"""Who can get what: the groups, the vaccines, and a channel for each vaccine, group and dose of a course."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.inputs.errors import InputError, suggest
from sbmlvax.inputs.tables import words_of
from sbmlvax.model.bands import bands_of
from sbmlvax.model.expr import ONE, Expr, add
from sbmlvax.model.network import DoseStream
from sbmlvax.study.ledger.axes import DoseAxes


@dataclass(frozen=True)
class Channel:
    """The doses of one number in the course, of one vaccine, for one group."""

    vaccine: int
    group: int
    number: int  # 1 for first doses
    cell: Stratum  # the group's levels and the vaccine's
    allocated: str  # the id that holds its doses per time, in units of the supply
    is_open: bool = True  # whether the group can take this vaccine at all
    streams: tuple[DoseStream, ...] = ()  # of the `doses` transitions that take its doses
    uses: Expr = ONE  # the supply for each person
    given: Expr | None = None  # doses per time, where the study says how many are really given
    room: Expr | None = None  # people per time that the group could vaccinate


@dataclass(frozen=True)
class Groups:
    """The channels of first doses come first, vaccine by vaccine and within one group by group."""

    scope: Scope
    axes: DoseAxes
    names: tuple[str, ...]
    strata: tuple[Stratum, ...]
    channels: tuple[Channel, ...]
    people_axes: tuple[str, ...]  # the model's axes that say who a group is, and not where a dose takes it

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
    def later(self) -> dict[int, list[int]]:
        """Vaccine -> the positions of its channels of second and later doses."""
        found = defaultdict(list)
        for position, channel in enumerate(self.channels):
            if channel.number > 1:
                found[channel.vaccine].append(position)
        return dict(found)

    @cached_property
    def age_axis(self) -> str:
        """The axis of age bands, if the groups have one beside that of the places."""
        axes = self.axes.group_axes if len(self.axes.group_axes) > 1 else ()
        named = [axis for axis in axes if words_of(axis).split()[0] in ("age", "ages")]
        levels = {axis: self.scope.axis(axis) for axis in axes}
        banded = [axis for axis in axes if bands_of(levels[axis]) and not all(map(str.isdigit, levels[axis]))]
        return next(iter(named + banded), "")

    def age_of(self, group: int) -> str:
        return self.strata[group][self.age_axis][1] if self.age_axis else ""

    def place_of(self, group: int) -> str:
        levels = (self.strata[group][axis][1] for axis in self.axes.group_axes if axis != self.age_axis)
        return "/".join(levels) or self.names[group]

    @cached_property
    def places(self) -> dict[str, list[int]]:
        """Each with those of its groups that can be vaccinated, in the order of their ages."""
        places: dict[str, list[int]] = {}
        for group in self.open_to(0):
            places.setdefault(self.place_of(group), []).append(group)
        return places

    def total(self, stratum: Stratum, formula_for: Callable[[Stratum], Expr]) -> Expr:
        """A formula for a group: its sum over the model's strata in the group, so far as it tells those apart."""
        return add(dict.fromkeys(formula_for(member) for member in self.axes.members(stratum)))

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
