"""Quantities that set one policy's outcomes against another's in the same scenario."""

import math
from collections.abc import Mapping, Sequence

from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.grammar.syntax import parse
from sbmlvax.inputs.errors import Findings
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Expr, symbols_in
from sbmlvax.model.network import Model, Symbol
from sbmlvax.study.ledger.ledger import GIVEN_TO, given_to
from sbmlvax.study.study import Study

COMPARE = "compare"  # the policy label of a comparison that names every policy it reads


class Comparisons:
    """In their formulas each outcome and each count of doses has one more axis, `policy`."""

    def __init__(self, study: Study, policies: Sequence[str]) -> None:
        model = Model("comparisons", axes=study.model.axes | {"policy": tuple(policies)})
        self._read: dict[str, tuple[str, str]] = {}  # id -> the policy and the quantity that it stands for

        def declare(name: str, stratum: Stratum, quantity: str) -> None:
            symbol = model.symbols.setdefault(name, Symbol((*stratum, "policy"), {}))
            for policy in policies:
                id_ = f"value_{len(self._read)}"
                self._read[id_] = policy, quantity
                symbol.cells.setdefault((*(level for _, level in stratum.values()), policy), id_)

        for outcome in study.outcomes:
            declare(outcome.quantity, {}, outcome.quantity)
            if outcome.stratum:
                declare(outcome.family, outcome.stratum, outcome.quantity)
        if ledger := study.ledger:
            taken = set(model.symbols)
            for name in ledger.totals.keys() - taken:
                declare(name, {}, name)
            for group, stratum in zip(ledger.groups.names, ledger.groups.strata, strict=True):
                if GIVEN_TO not in taken:
                    declare(GIVEN_TO, stratum, given_to(group))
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

    def __call__(self, quantities: Mapping[str, Mapping[str, float]]) -> list[tuple[str, str, float]]:
        """From policy -> quantity -> value to the policy label, name and value of each comparison.

        One is left out where a policy that it reads has not run, or where it is no number.
        """
        values = {id_: quantities.get(policy, {}).get(name, math.nan) for id_, (policy, name) in self._read.items()}
        results = self._program({"sym": values, "time": 0.0}).tolist()
        found = []
        for (label, name), formula, result in zip(self._keys, self._formulas, results, strict=True):
            have_run = all(self._read[id_][0] in quantities for id_ in symbols_in([formula]))
            if have_run and math.isfinite(result) and label in (*quantities, COMPARE):
                found.append((label, name, result))
        return found
