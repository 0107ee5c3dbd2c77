"""Reproduction numbers and herd-immunity thresholds, from the next-generation matrix of any network."""

from collections.abc import Mapping, Sequence

from sbmlvax.grammar.syntax import parse_name
from sbmlvax.inputs.errors import Findings
from sbmlvax.model.expr import ZERO, Expr, symbols_in
from sbmlvax.model.network import Model
from sbmlvax.model.next_generation import NextGeneration
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study
from sbmlvax.study.values import Values


class _Number:
    def __init__(self, model: Model, infected: Sequence[str], fixed: Mapping[str, Expr]) -> None:
        self._next_generation, self._fixed = NextGeneration(model, infected, fixed), fixed
        self._species, self._is_checked = {species.id for species in model.species}, False
        families = (symbol.cells.values() for symbol in model.symbols.values())
        # Other strata of the listed compartments are left out on purpose, as for one place's own number.
        self._left_out = {*fixed, *(id_ for cells in families if not set(infected).isdisjoint(cells) for id_ in cells)}

    def __call__(self, case: Case, own: Values) -> float:
        fixed = dict(zip(self._fixed, case.evaluate(self._fixed.values()).tolist(), strict=True))
        values = own.at_start(case.changes | {i: fixed[i] for i in fixed if i not in self._species}) | fixed
        if not self._is_checked:
            self._next_generation.refuse_missing(values, self._left_out)
            self._is_checked = True
        return self._next_generation(values)


class Reproduction:
    """The quantities under a study's `reproduction` key."""

    def __init__(self, study: Study) -> None:
        scope, findings = study.scope, Findings()
        self._study, self._entries = study, []
        self.read: set[str] = set()  # the ids that its own formulas name
        for key, spec in study.spec.reproduction.items():
            with findings.at(key.place, f"reproduction '{key}'"):
                name = parse_name(key)
                for levels, stratum in scope.strata([index.text for index in name.indices]):
                    infected = list(
                        dict.fromkeys(id_ for text in spec.infected for id_, _ in scope.select(text, stratum))
                    )
                    fixed = {
                        id_: scope.formula(formula, {**stratum, **cell})
                        for selector, formula in spec.at.items()
                        for id_, cell in scope.select(selector, stratum)
                    }
                    self.read.update(symbols_in(fixed.values()))
                    number = _Number(study.model, infected, fixed | dict.fromkeys(infected, ZERO))
                    self._entries.append((key, spec, "_".join([name.name, *levels]), number))
        findings.raise_any()

    def __call__(self, case: Case) -> list[tuple[str, str, float]]:
        """Policy label, quantity and value."""
        findings, found = Findings(), []
        for key, spec, quantity, number in self._entries:
            with findings.at(key.place, f"reproduction '{key}'"):
                value = number(case, self._study.own_values)
                found.append((str(spec.policy), quantity, 1 - 1 / max(1.0, value) if spec.threshold else value))
        findings.raise_any()
        return found
