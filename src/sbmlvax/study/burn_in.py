"""A starting state made by running the model before time 0, with no policy and no supply."""

from functools import cached_property

import numpy as np

from sbmlvax.grammar.scope import Stratum
from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import sym
from sbmlvax.model.network import FAILED, WAITING, Model
from sbmlvax.run.equations import Integrator
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.schema import BurnInSpec
from sbmlvax.study.values import Rank, Values, read_layer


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
        self.ids, self.spec, self._model = ids, spec, formulas.model
        strata: dict[str, Stratum] = {}
        for name, symbol in self._model.symbols.items():
            if not set(ids).isdisjoint(symbol.cells.values()):
                strata |= dict(formulas.scope.select(name))
        findings = Findings()
        with findings.at(spec.duration.place, "burn_in"):
            self.layer = read_layer(formulas.scope, "the burn-in's set", spec.set, Rank.BURN_IN)
            self.durations = [formulas.constant(spec.duration, _stratum_of(id_, strata)) for id_ in ids]
        findings.raise_any()
        self._last: tuple[dict[str, float], dict[str, float]] | None = None

    @cached_property
    def _integrator(self) -> Integrator:
        return Integrator(self._model, [sym(id_) for id_ in self.ids], (), "amici")

    def state(self, values: Values) -> dict[str, float]:
        """Where the burn-in ends. Every policy of a case asks for the same one, so the last is kept."""
        changes = values.under(self.layer).changes()
        if self._last is None or self._last[0] != changes:
            durations = Program(self.durations)({"sym": values.at_start(changes), "time": 0.0})
            if not ((durations > 0) & (durations < np.inf)).all():
                raise InputError("the burn-in's duration must be above 0.", self.spec.duration.place)
            times, at = np.unique(durations, return_inverse=True)
            states = self._integrator.run(changes, np.array([0, times[-1]]), np.empty((1, 0)), times)
            ends = np.maximum(0, states[at, np.arange(len(at))]).tolist()
            self._last = changes, dict(zip(self.ids, ends, strict=True))
        return self._last[1]
