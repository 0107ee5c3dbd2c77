"""Where a study's burn-in ends."""

import numpy as np

from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import sym
from sbmlvax.model.network import Model
from sbmlvax.run.equations import Accuracy, Equations
from sbmlvax.study.burn_in import BurnIn
from sbmlvax.study.values import Values


class BurnInRun:
    """By AMICI. Every policy of a case asks for the same one, so the last is kept."""

    def __init__(self, model: Model, burn_in: BurnIn) -> None:
        self._burn_in = burn_in
        self._equations = Equations(model, [sym(id_) for id_ in burn_in.ids])
        self._last: tuple[dict[str, float], dict[str, float]] | None = None

    def state(self, values: Values) -> dict[str, float]:
        burn_in = self._burn_in
        changes = values.under(burn_in.layer).changes()
        if self._last is None or self._last[0] != changes:
            durations = Program(burn_in.durations)({"sym": values.at_start(changes), "time": 0.0})
            burn_in.check(durations)
            times, at = np.unique(durations, return_inverse=True)
            states = self._equations.solve(changes, times, Accuracy())
            ends = np.maximum(0, states[at, np.arange(len(at))]).tolist()
            self._last = changes, dict(zip(burn_in.ids, ends, strict=True))
        return self._last[1]
