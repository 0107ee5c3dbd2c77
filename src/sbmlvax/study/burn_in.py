"""A starting state made by running the model before time 0, with no policy and no supply."""

import numpy as np

from sbmlvax.grammar.scope import Stratum
from sbmlvax.inputs.errors import InputError, located
from sbmlvax.model.expr import Array
from sbmlvax.model.network import FAILED, WAITING, Model
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.schema import BurnInSpec
from sbmlvax.study.values import Rank, read_layer


def carried_states(model: Model) -> list[str]:
    """What a burn-in hands on. Counters, integrals and switches start afresh; foreign SBML does not mark its own."""
    changing = model.derivatives()
    carried = [*model.people, *model.with_role(FAILED), *model.with_role(WAITING)]
    if not model.symbols:
        carried += [variable.id for variable in model.variables.values() if variable.rate]
    return [id_ for id_ in dict.fromkeys(carried) if id_ in changing]


def _stratum_of(id_: str, strata: dict[str, Stratum]) -> Stratum | None:
    """A state that counts a part of a cell has an id that begins with the cell's."""
    cell = id_ if id_ in strata else max((cell for cell in strata if id_.startswith(cell)), key=len, default="")
    return strata.get(cell)


class BurnIn:
    """The duration may differ by group; each state is then taken at its own group's time."""

    def __init__(self, formulas: Formulas, spec: BurnInSpec, ids: list[str]) -> None:
        self.ids = ids
        self.spec = spec
        strata: dict[str, Stratum] = {}
        for name, symbol in formulas.model.symbols.items():
            if not set(ids).isdisjoint(symbol.cells.values()):
                strata |= dict(formulas.scope.select(name))
        with located(spec.duration.place, "burn_in"):
            self.layer = read_layer(formulas.scope, "the burn-in's set", spec.set, Rank.BURN_IN)
            self.durations = [formulas.constant(spec.duration, _stratum_of(id_, strata)) for id_ in ids]

    def check(self, durations: Array) -> None:
        if not ((durations > 0) & (durations < np.inf)).all():
            raise InputError("the burn-in's duration must be above 0.", self.spec.duration.place)
