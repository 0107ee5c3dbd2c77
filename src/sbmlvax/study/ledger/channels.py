"""How doses enter the model: the parameters that each channel drives, and the people that it draws on."""

from collections.abc import Mapping, Sequence

from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.model.expr import ONE, Expr, add, sym
from sbmlvax.model.network import DoseStream, Model, Symbol
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.ledger.groups import Channel, DoseAxes, Groups
from sbmlvax.study.schema import AllocationSpec


def find_groups(formulas: Formulas, spec: AllocationSpec, axes: DoseAxes) -> tuple[Groups, dict[str, Expr]]:
    """The groups with their channels, and the formula of each parameter that those drive."""
    scope = formulas.scope
    strata = {"/".join(levels) or "all": stratum for levels, stratum in scope.strata(axes.group_axes)}
    drives = _driven_formulas(scope, spec)
    if axes.parameter:
        for stratum in strata.values():
            for cell in _cells(axes, stratum):
                drives[scope.formula(axes.parameter, cell).value] = scope.formula(spec.name, cell)
    streams = _streams_by_channel(scope.model, drives)

    def stream_of(cell: Stratum) -> DoseStream | None:
        return streams.get(scope.formula(spec.name, cell))

    # Where a `doses` transition takes the parameter, a cell without one is a vaccine that its group cannot have.
    only_streams = bool(axes.parameter and streams)
    if only_streams:
        strata = {name: s for name, s in strata.items() if any(stream_of(cell) for cell in _cells(axes, s))}
    first, second = [], []
    for vaccine, name in enumerate(axes.vaccines):
        for group, stratum in enumerate(strata.values()):
            cell = _cells(axes, stratum)[vaccine]
            allocated, stream = scope.formula(spec.name, cell).value, stream_of(cell)
            given = formulas.any(spec.given, cell, "given") if spec.given else None
            room = formulas.any(spec.room, cell, "room") if spec.room else None
            if room is None and stream:
                room = sym(stream.room)
            is_open = stream is not None or not only_streams
            first.append(Channel(vaccine, group, False, cell, allocated, is_open, stream, given, room))
            if axes.second_parameter and is_open:
                second += _second_channel(scope, axes.second_parameter, first[-1], drives)
        if not any(channel.is_open for channel in first[-len(strata) :]):
            raise InputError(f"no 'doses' transition gives '{name}' to anyone. Add one, or drop it from the supply.")
    if axes.second_parameter and not second:
        raise InputError(f"second_dose: '{axes.second_parameter}' must be the count of a 'doses' transition.")
    channels = (*first, *second)
    closed = {sym(channel.allocated) for channel in first if not channel.is_open}
    used = {sym(channel.allocated) for channel in channels} - closed
    if axes.parameter:
        drives = {id_: formula for id_, formula in drives.items() if formula in used or not only_streams}
    return Groups(scope, axes, tuple(strata), tuple(strata.values()), channels), drives


def _cells(axes: DoseAxes, stratum: Stratum) -> list[Stratum]:
    """A group's stratum with each vaccine."""
    axis = axes.vaccine_axis
    return [{**stratum, axis: (axis, vaccine)} if axis else stratum for vaccine in axes.vaccines]


def _driven_formulas(scope: Scope, spec: AllocationSpec) -> dict[str, Expr]:
    findings = Findings()
    drives: dict[str, Expr] = {}
    if isinstance(spec.drives, Mapping):
        for target, formula in spec.drives.items():
            with findings.at(target.place, f"drives '{target}'"):
                drives |= {id_: scope.formula(formula, stratum) for id_, stratum in scope.select(target)}
    findings.raise_any()
    return drives


def _streams_by_channel(model: Model, drives: Mapping[str, Expr]) -> dict[Expr, DoseStream]:
    """The stream whose count is exactly a channel's doses."""
    found: dict[Expr, DoseStream] = {}
    for stream in model.streams:
        doses = drives.get(stream.input)
        if doses is not None and doses.op == "sym" and found.setdefault(doses, stream) is not stream:
            name = model.label(stream.input)
            raise InputError(f"several transitions take their doses from '{name}', so each dose would count twice.")
    return found


def _second_channel(scope: Scope, parameter: str, first: Channel, drives: dict[str, Expr]) -> list[Channel]:
    """None for a vaccine of one dose. Its parameter is added to `drives`."""
    id_ = scope.formula(parameter, first.cell).value
    if not any(stream.input == id_ for stream in scope.model.streams):
        return []
    if id_ in drives:
        raise InputError(f"second_dose: '{parameter}' needs a cell of its own for each group and vaccine.")
    allocated = drives[id_] = scope.model.define(id_, "allocated")
    stream = _streams_by_channel(scope.model, {id_: allocated})[allocated]
    return [
        Channel(first.vaccine, first.group, True, first.cell, allocated.value, True, stream, None, sym(stream.room))
    ]


def sources_of(model: Model, streams: Sequence[DoseStream]) -> set[str]:
    return {cell for stream in streams for id_ in stream.reactions for cell in model.reactions[id_].reactants}


def _compartments(model: Model) -> dict[str, Symbol]:
    people = set(model.people)
    return {name: symbol for name, symbol in model.symbols.items() if not people.isdisjoint(symbol.cells.values())}


def people_axes(groups: Groups) -> tuple[str, ...]:
    """The axes that say who a group is. One on which a dose moves its taker, such as the status, says where it goes."""
    model = groups.scope.model
    levels_of = {
        id_: dict(zip(symbol.axes, levels, strict=True))
        for symbol in _compartments(model).values()
        for levels, id_ in symbol.cells.items()
    }
    moving = set()
    for channel in groups.first:
        for cell in sources_of(model, [channel.stream] if channel.stream else []):
            moving |= {axis for axis, (_, level) in channel.cell.items() if levels_of[cell].get(axis) != level}
    return tuple(axis for axis in groups.axes.group_axes if axis not in moving)


def group_populations(formulas: Formulas, spec: AllocationSpec, groups: Groups) -> list[Expr] | None:
    """Each group's people at time 0; None if no compartment tells the groups apart."""
    if spec.population:
        return [formulas.any(spec.population, stratum, "population") for stratum in groups.strata]
    axes = people_axes(groups)
    if not axes:
        return [ONE] * len(groups.names)
    names = [name for name, symbol in _compartments(formulas.model).items() if set(axes) <= set(symbol.axes)]
    if not names:
        return None
    populations = []
    for stratum in groups.strata:
        own = {axis: stratum[axis] for axis in axes}
        populations.append(add(sym(id_) for name in names for id_, _ in formulas.scope.select(name, own)))
    return populations
