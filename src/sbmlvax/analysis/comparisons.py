"""Quantities that set one policy's outcomes against another's in the same scenario."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from sbmlvax.grammar.scope import Scope
from sbmlvax.grammar.syntax import parse
from sbmlvax.inputs.errors import Findings
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Expr, symbols_in
from sbmlvax.model.network import Model, Symbol
from sbmlvax.study.study import Study

COMPARE = "compare"  # the policy label of a comparison that names every policy it reads


class Comparisons:
    """In their formulas each outcome has one more axis, `policy`."""

    def __init__(self, study: Study, policies: Sequence[str]) -> None:
        model = Model("comparisons", axes=study.model.axes | {"policy": tuple(policies)})
        for i, outcome in enumerate(study.outcomes):
            levels = tuple(level for _, level in outcome.stratum.values())
            names = [
                (outcome.quantity, (), ()),
                *([(outcome.family, tuple(outcome.stratum), levels)] if levels else []),
            ]
            for name, axes, cell in names:
                symbol = model.symbols.setdefault(name, Symbol((*axes, "policy"), {}))
                symbol.cells.update({(*cell, policy): f"{i} {policy}" for policy in policies})
        scope, findings = Scope(model), Findings()
        formulas: dict[tuple[str, str], Expr] = {}
        for name, text in study.spec.comparisons.items():
            with findings.at(text.place, f"comparison '{name}'"):
                for label in policies if "policy" in scope.reads(parse(text)) else [COMPARE]:
                    formulas[label, str(name)] = scope.formula(text, {"policy": ("policy", label)})
            if any(outcome.quantity == name for outcome in study.outcomes):
                findings.add(f"comparison '{name}' has the name of an outcome. Rename it.", name.place)
        findings.raise_any()
        self._keys, self._formulas = list(formulas), list(formulas.values())
        self._program = Program(self._formulas)

    def __call__(self, outcomes: Mapping[str, Sequence[float]]) -> list[tuple[str, str, float]]:
        """Policy label, quantity and value, wherever the policies that it reads have run and it is a number."""
        values: dict[str, float] = defaultdict(lambda: math.nan)
        values |= {f"{i} {policy}": value for policy, own in outcomes.items() for i, value in enumerate(own)}
        results = self._program({"sym": values, "time": 0.0}).tolist()
        return [
            (label, name, result)
            for (label, name), formula, result in zip(self._keys, self._formulas, results, strict=True)
            if math.isfinite(result)
            and label in (*outcomes, COMPARE)
            and all(id_.partition(" ")[2] in outcomes for id_ in symbols_in([formula]))
        ]
