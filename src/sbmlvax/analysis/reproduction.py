"""Reproduction numbers and herd-immunity thresholds, from the next-generation matrix of any network."""

from collections.abc import Mapping, Sequence

import numpy as np

from sbmlvax.grammar.syntax import parse_name
from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import ZERO, Expr, add, substitute, sym, symbols_in
from sbmlvax.model.network import Model
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study
from sbmlvax.study.values import Values


class NextGeneration:
    """A reaction that raises the number of infected is a new infection; every other change is a transfer."""

    def __init__(self, model: Model, infected: Sequence[str], fixed: Mapping[str, Expr]) -> None:
        """`fixed` gives the disease-free state, and may replace any rule."""
        derivatives = model.derivatives()
        if still := [id_ for id_ in infected if id_ not in derivatives]:
            raise InputError(f"'{model.label(still[0])}' never changes, so it is no infected compartment.")
        new: dict[str, list[Expr]] = {id_: [] for id_ in infected}
        for reaction in model.reactions.values():
            changes = {id_: count for id_, count in model.changes(reaction).items() if id_ in new}
            for id_, count in changes.items() if sum(changes.values()) > 0 else ():
                new[id_].append(count * sym(reaction.id))
        if not any(new.values()):
            raise InputError("no reaction adds to the infected. List every infected compartment, latent ones too.")
        rules = model.inline({id_: rule for id_, rule in model.rules().items() if id_ not in fixed})
        formulas = [*(add(terms) for terms in new.values()), *(derivatives[id_] for id_ in infected)]
        self._flows = Program(substitute(formulas, {sym(id_): rule for id_, rule in rules.items()}))
        self._infected, self._fixed, self._species = infected, fixed, [s.id for s in model.species]

    def __call__(self, case: Case, own: Values) -> float:
        fixed = dict(zip(self._fixed, case.evaluate(self._fixed.values()).tolist(), strict=True))
        values = own.at_start(case.changes | {i: fixed[i] for i in fixed if i not in self._species}) | fixed
        count = len(self._infected)
        sizes = [abs(values[id_]) for id_ in self._species if id_ not in self._infected and values[id_]]
        nudge = 1e-7 * min(1.0, max(sizes, default=1.0))
        at = [
            self._flows(
                {"sym": values | dict(zip(self._infected, size * np.eye(count), strict=True)), "time": 0.0},
                (count,),
            )
            for size in (0, nudge, 2 * nudge)
        ]
        new, whole = ((4 * at[1] - 3 * at[0] - at[2]) / (2 * nudge)).reshape(2, count, count)
        try:
            return float(np.abs(np.linalg.eigvals(np.linalg.solve((new - whole).T, new.T))).max())
        except np.linalg.LinAlgError:
            raise InputError(
                "some infected never leave, or a rate is not a number at the disease-free state."
            ) from None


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
                    number = NextGeneration(study.model, infected, fixed | dict.fromkeys(infected, ZERO))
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
