"""The axes along which doses are decided: the model's own, wider groups of their levels, and the choice of a course."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.inputs.errors import InputError, listed
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.bands import band_of, bands_of
from sbmlvax.study.ledger.courses import Courses, find_courses
from sbmlvax.study.schema import AllocationSpec

UNNAMED_VACCINE = "vaccine"


@dataclass(frozen=True)
class Widening:
    """Groups of the levels of one of the model's axes."""

    axis: str
    levels: Mapping[str, Sequence[str]]  # by group


@dataclass(frozen=True)
class DoseAxes:
    """What the model and the supply's names settle, before any of the study's formulas is read."""

    group_axes: tuple[str, ...]
    vaccine_axis: str  # empty if the vaccines are no levels of the model
    vaccines: tuple[str, ...]
    courses: Courses
    course_axis: str  # the group axis whose levels are the courses, if there are several
    widened: Mapping[str, Widening]  # by the group axis that they make
    spanned: Mapping[str, Sequence[str]]  # the levels of each axis of the doses that every group has in whole

    @property
    def every(self) -> tuple[str, ...]:
        return (*self.group_axes, *self.vaccine_axis.split())

    def members(self, stratum: Stratum) -> list[Stratum]:
        """The model's strata that a group stands for. Each keeps the group's own levels too."""
        choices = dict(self.spanned)
        for axis, widening in self.widened.items():
            choices[widening.axis] = widening.levels[stratum[axis][1]] if axis in stratum else ()
        choices = {axis: levels for axis, levels in choices.items() if levels}
        members: list[Stratum] = []
        for levels in itertools.product(*choices.values()):
            members.append({**stratum, **{axis: (axis, level) for axis, level in zip(choices, levels, strict=True)}})
        return members

    def group_axis_for(self, axis: str) -> str:
        """The axis of the groups that stands for one of the model's."""
        return next((own for own, widening in self.widened.items() if widening.axis == axis), axis)

    def parameter_of(self, stratum: Stratum) -> str:
        """That takes this group's first doses; empty if `drives` gives formulas."""
        by_course = {course: parameter for parameter, course in self.courses.first.items()}
        return by_course[stratum[self.course_axis][1]] if self.course_axis else next(iter(self.courses.first), "")


def find_axes(scope: Scope, spec: AllocationSpec, names: Sequence[str]) -> DoseAxes:
    """`names` are those that the supply has for its vaccines. Any new axes are added to the model."""
    model, courses = scope.model, find_courses(scope.model, spec)
    if spec.groups is None and not courses.first and (model.axes or not spec.drives):
        raise InputError("say over which axes doses are shared, as in 'groups: [country]'.")
    by_parameter = {parameter: scope.symbol(parameter).axes for parameter in courses.first}
    own_axes = (
        list(dict.fromkeys(axis for axes in by_parameter.values() for axis in axes))
        if courses.first
        else list(model.axes)
    )
    stated = list(map(str, spec.groups)) if spec.groups is not None else None
    vaccine_axis, vaccines = _find_vaccines(scope, [axis for axis in own_axes if axis not in (stated or ())], names)
    decided = [axis for axis in (own_axes if stated is None else stated) if axis != vaccine_axis]
    for parameter, axes in by_parameter.items():
        if lacking := [axis for axis in (*decided, *vaccine_axis.split()) if axis not in axes]:
            raise InputError(
                f"'{parameter}' lacks the axis {listed(lacking)}, along which doses are shared. Give it that axis, "
                "leave the axis out of allocation.groups, or give 'drives' a formula."
            )
    spanned = {axis: scope.axis(axis) for axis in own_axes if courses.first and axis not in (*decided, vaccine_axis)}
    widened, group_axes = {}, []
    for axis in decided:
        wider = spec.groups.get(Text(axis)) if isinstance(spec.groups, Mapping) else None
        if wider:
            levels = _wider_groups(scope, axis, wider)
            group_axes.append(_add_axis(scope, f"{axis}_group", list(levels)))
            widened[group_axes[-1]] = Widening(axis, levels)
        else:
            group_axes.append(axis)
    if (widened or spanned) and not (courses.first and model.streams):
        raise InputError(
            "groups that are wider than the dose parameter's cells need a 'doses' transition, which says who is "
            "waiting in each. Make the groups and the parameter agree, or give 'drives' a formula."
        )
    course_axis = _add_axis(scope, "course", list(courses.first.values())) if len(courses.first) > 1 else ""
    return DoseAxes((*group_axes, *course_axis.split()), vaccine_axis, vaccines, courses, course_axis, widened, spanned)


def _add_axis(scope: Scope, name: str, levels: Sequence[str]) -> str:
    while name in scope.model.axes:
        name = f"dose_{name}"
    scope.model.axes[name] = tuple(levels)
    return name


def _wider_groups(scope: Scope, axis: str, spec: Mapping[Text, list[Text]] | list[Text]) -> dict[str, list[str]]:
    """From names with their levels, or from age bands that each hold some of the model's."""
    if isinstance(spec, Mapping):
        groups = {
            str(name): [level for text in texts for level in _levels_in(scope, axis, text)]
            for name, texts in spec.items()
        }
    else:
        groups = {str(text): _levels_in(scope, axis, text) for text in spec}
    every = [level for levels in groups.values() for level in levels]
    if twice := [level for level in scope.axis(axis) if every.count(level) > 1]:
        raise InputError(f"groups: {listed(twice)} is in two groups of '{axis}'. Keep it in one.")
    if missing := [level for level in scope.axis(axis) if level not in every]:
        raise InputError(f"groups: {listed(missing)} is in no group of '{axis}'. Add a group, even one that gets none.")
    return groups


def _levels_in(scope: Scope, axis: str, text: Text) -> list[str]:
    bands, wide = bands_of(scope.axis(axis)), band_of(text)
    if scope.find_level(axis, text) or bands is None or wide is None:
        return [scope.level(axis, text)]
    inside = [level for level, band in bands.items() if wide.lower <= band.lower and band.upper <= wide.upper]
    cut = [
        band
        for band in bands.values()
        if band.lower < wide.lower < band.upper or band.lower < wide.upper - 1 < band.upper - 1
    ]
    if cut or not inside:
        raise InputError(
            f"groups: '{text}' cuts through a band of '{axis}', which has {listed(bands, 20)}.", text.place
        )
    return inside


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
