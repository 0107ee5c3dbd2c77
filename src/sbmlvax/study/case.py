"""A scenario or a draw of a study, under one policy's changes, in numbers."""

from collections.abc import Iterable
from dataclasses import dataclass

from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Array, Expr
from sbmlvax.study.supply.arrivals import Arrivals


@dataclass(frozen=True)
class Case:
    changes: dict[str, float]  # of the ids that differ from the model's own
    values: dict[str, float]  # of every id, at time 0
    horizon: float
    supply: Arrivals
    today: float = 0.0  # from when a policy decides
    without_policy: "Case | None" = None  # if the policy has changes of its own, which hold only from today

    @property
    def past(self) -> "Case":
        """The case whose values hold before today."""
        return self.without_policy or self

    def evaluate(self, formulas: Iterable[Expr]) -> Array:
        return Program(formulas)({"sym": self.values, "time": 0.0})

    def evaluate_at(self, formulas: Iterable[Expr], times: Array) -> Array:
        """[formula, time], for formulas of constants and time alone."""
        return Program(formulas)({"sym": self.values, "time": times}, times.shape)
