"""How many people each group has, for pro rata.

People are those in the compartments that someone can reach or leave by way of a dose. Mosquitoes, animals and water
are in compartments of their own, between which and the people's nobody ever moves.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from sbmlvax.inputs.errors import InputError, listed
from sbmlvax.inputs.tables import fold
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import ONE, ZERO, Expr, add, maximum, sym, symbols_in
from sbmlvax.model.network import Model, StartValues
from sbmlvax.model.people import NOBODY, populations_of
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.ledger.courses import sources_of
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.schema import AllocationSpec

_SPECIES_AXES = ("species", "host", "hosts", "animal")


def group_populations(
    formulas: Formulas, spec: AllocationSpec, groups: Groups, drives: Mapping[str, Expr]
) -> list[Expr] | None:
    """Each group's people at time 0; None if no compartment tells the groups apart."""
    if text := spec.population:
        sizes = [groups.total(own, lambda member: formulas.any(text, member, "population")) for own in groups.strata]
        return _parted_by_course(groups, sizes)
    if not groups.people_axes:
        return _parted_by_course(groups, _eligible_or_equal(groups))
    model = formulas.model
    populations = populations_of(model)
    dosed = _cells_that_doses_reach(model, groups, drives)
    people = {cell for own in populations if not own.isdisjoint(dosed) for cell in own} or set(model.people)
    names = _compartments(groups, people)
    if not names:
        return None
    # Vectors are born and die, and water is shed and decays. A closed or idle compartment could be people.
    closed = {cell for own in populations if _is_closed(model, own) for cell in own}
    unsure = _compartments(groups, closed - people if dosed else people - populations[0])
    sizes = _sizes(groups, names)
    if unsure and _shares_differ(model, sizes, _sizes(groups, list(set(names) ^ set(unsure)))):
        _ask(names, f"The model does not show whether {listed(unsure)} holds people")
    for axis in {axis for name in names for axis in model.symbols[name].axes} - set(groups.people_axes):
        if fold(axis) in _SPECIES_AXES and len(groups.names) > 1:
            _ask(names, f"The model does not show which levels of '{axis}' are people")
    return _parted_by_course(groups, sizes)


def _eligible_or_equal(groups: Groups) -> list[Expr]:
    """Groups that no axis of the compartments tells apart may still each have compartments of their own."""
    pools: list[dict[str, None]] = [{} for _ in groups.names]
    for channel in groups.first:
        pools[channel.group] |= dict.fromkeys(stream.pool for stream in channel.streams)
    if groups.axes.course_axis or len(pools) == 1 or not all(pools):
        return [ONE] * len(pools)
    return [add(map(sym, own)) for own in pools]


def _ask(names: Sequence[str], doubt: str) -> None:
    formula = " + ".join(f"sum({name})" for name in names)
    raise InputError(
        f"{doubt}, so pro rata is not defined. If it goes by {listed(names)}, add 'allocation: {{population: "
        f"{formula}}}'. If not, give each group's people there."
    )


def _cells_that_doses_reach(model: Model, groups: Groups, drives: Mapping[str, Expr]) -> set[str]:
    if streams := [stream for channel in groups.first for stream in channel.streams]:
        return sources_of(model, streams)
    rates = model.inline(model.rules())
    driven = [r for r in model.reactions.values() if not drives.keys().isdisjoint(symbols_in([rates[r.id]]))]
    return {cell for reaction in driven for cell in reaction.reactants}


def _is_closed(model: Model, cells: Collection[str]) -> bool:
    """Whether nobody is added to these cells from outside."""
    for reaction in model.reactions.values():
        if sum(count for id_, count in model.changes(reaction).items() if id_ in cells) > 0:
            return False
    return True


def _compartments(groups: Groups, cells: set[str]) -> list[str]:
    """Of these cells, those that tell the groups apart. A species that a rule defines is a tally of others."""
    symbols = groups.scope.model.symbols
    cells = {cell for cell in cells if not groups.scope.model.variables[cell].rule}
    fitting = [name for name, symbol in symbols.items() if set(groups.people_axes) <= set(symbol.axes)]
    return [name for name in fitting if not cells.isdisjoint(symbols[name].cells.values())]


def _sizes(groups: Groups, compartments: Sequence[str]) -> list[Expr]:
    sizes = []
    for stratum in groups.strata:
        members = [{axis: member[axis] for axis in groups.people_axes} for member in groups.axes.members(stratum)]
        cells = [id_ for name in compartments for member in members for id_, _ in groups.scope.select(name, member)]
        sizes.append(add(map(sym, dict.fromkeys(cells))))
    return sizes


def _shares_differ(model: Model, first: Sequence[Expr], second: Sequence[Expr]) -> bool:
    sizes = Program([*first, *second])({"sym": StartValues(model)({}), "time": 0.0}).reshape(2, -1)
    shares = sizes / np.maximum(NOBODY, sizes.sum(axis=1, keepdims=True))
    return not np.allclose(shares[0], shares[1], atol=1e-4)


def _parted_by_course(groups: Groups, sizes: list[Expr]) -> list[Expr]:
    """Where a group has a choice of courses, its people count for each by how many could take that at the start."""
    axis = groups.axes.course_axis
    if not axis:
        return sizes
    eligible = [ZERO] * len(sizes)
    for channel in groups.first:
        eligible[channel.group] += add(maximum(NOBODY, sym(stream.pool)) for stream in channel.streams)
    alike = [{key: level for key, level in stratum.items() if key != axis} for stratum in groups.strata]
    parted = []
    for size, own, levels in zip(sizes, eligible, alike, strict=True):
        parted.append(size * own / add(pool for pool, other in zip(eligible, alike, strict=True) if other == levels))
    return parted
