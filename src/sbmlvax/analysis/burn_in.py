"""A starting state made by running the model, without doses, before time 0."""

from functools import cached_property

import numpy as np

from sbmlvax.engines.integrator import Integrator
from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import sym
from sbmlvax.model.network import COUNTER
from sbmlvax.study.scenarios import apply_changes, resolve_changes
from sbmlvax.study.schema import BurnInSpec
from sbmlvax.study.study import Study, as_layer


class BurnIn:
    """The duration may differ by group; each species is then taken at its own group's time."""

    def __init__(self, study: Study, spec: BurnInSpec) -> None:
        self._study, self._spec, model = study, spec, study.model
        changing = model.derivatives()
        self.ids = [s.id for s in model.species if s.role != COUNTER and s.id in changing]
        strata = {
            id_: s
            for name, symbol in model.symbols.items()
            if set(symbol.cells.values()) & set(self.ids)
            for id_, s in study.scope.select(name)
        }
        findings = Findings()
        with findings.at(spec.duration.place, "burn_in"):
            self._changes = resolve_changes(study.scope, spec.set)
            self._durations = Program(study.constant(spec.duration, strata.get(id_)) for id_ in self.ids)
        findings.raise_any()

    @cached_property
    def integrator(self) -> Integrator:
        return Integrator(self._study.model, [sym(id_) for id_ in self.ids], (), "amici")

    def __call__(self, changes: dict[str, float]) -> dict[str, float]:
        start_values = self._study.start_values
        own = apply_changes(start_values, as_layer(changes), self._changes)
        durations = self._durations({"sym": start_values(own), "time": 0.0})
        if not ((durations > 0) & (durations < np.inf)).all():
            raise InputError("the burn-in's duration must be above 0.", self._spec.duration.place)
        times, at = np.unique(durations, return_inverse=True)
        states = self.integrator.run(own, np.array([0, times[-1]]), np.empty((1, 0)), times)
        return dict(zip(self.ids, np.maximum(0, states[at, np.arange(len(at))]).tolist(), strict=True))
