"""Named changes, grids and sweeps, and the sets of worlds among them."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.inputs.errors import Findings, InputError, listed, suggest
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Expr
from sbmlvax.model.network import StartValues
from sbmlvax.study.schema import GridSpec, StudySpec

BASELINE = "baseline"
MOST_SCENARIOS = 10_000


@dataclass(frozen=True)
class Scenario:
    name: str
    changes: dict[str, Expr]
    sweep: tuple[str, str, str] | None = None  # the scenario it starts from, the name swept, and its value


def resolve_changes(scope: Scope, changes: Mapping[Text, Text], stratum: Stratum | None = None) -> dict[str, Expr]:
    """Id -> the formula of its new value."""
    findings, resolved = Findings(), {}
    for selector, formula in changes.items():
        with findings.at(selector.place, f"cannot set '{selector}'"):
            for id_, cell in scope.select(selector, stratum):
                variable = scope.model.variables.get(id_)
                if variable is None or variable.rule:
                    raise InputError("a formula defines it at all times. Set what that formula is made of.")
                resolved[id_] = scope.formula(formula, {**(stratum or {}), **cell})
    findings.raise_any()
    return resolved


def apply_changes(start_values: StartValues, *layers: Mapping[str, Expr]) -> dict[str, float]:
    """Id -> number. A layer's formulas see the values that the layers before it left."""
    numbers: dict[str, float] = {}
    for layer in filter(None, layers):
        known = {} if all(formula.op == "num" for formula in layer.values()) else start_values(numbers)
        numbers |= zip(layer, Program(layer.values())({"sym": known, "time": 0.0}).tolist(), strict=True)
    for id_, value in numbers.items():
        if math.isnan(value):
            raise InputError(f"the new value of '{id_}' is not a number.")
    return numbers


def read_scenarios(scope: Scope, spec: StudySpec) -> dict[str, Scenario]:
    findings = Findings()
    scenarios = {BASELINE: Scenario(BASELINE, {})}
    for name, changes in spec.scenarios.items():
        with findings.at(name.place, f"scenario '{name}'"):
            if name == BASELINE and changes:
                raise InputError("the baseline has no changes. Put them under 'set'.")
            scenarios[str(name)] = Scenario(str(name), resolve_changes(scope, changes))
    for grid in spec.grids:
        first = next((key for factor in grid.factors for key in factor), Text(""))
        with findings.at(first.place, "grid"):
            for scenario in _grid(scope, grid):
                if scenarios.setdefault(scenario.name, scenario).changes != scenario.changes:
                    raise InputError(f"a different scenario is already called '{scenario.name}'.")
    findings.raise_any()
    return scenarios


def _grid(scope: Scope, grid: GridSpec) -> list[Scenario]:
    factors: list[list[Scenario]] = []
    for factor in grid.factors:
        factors.append([])
        for key, entry in factor.items():
            if isinstance(entry, list):
                factors[-1] += [
                    Scenario(f"{key}={value}", resolve_changes(scope, {key: value}), ("", str(key), str(value)))
                    for value in entry
                ]
            else:
                factors[-1].append(Scenario(str(key), resolve_changes(scope, entry)))
    count = math.prod(map(len, factors)) if factors else 0
    if not 0 < count <= MOST_SCENARIOS:
        raise InputError(f"it makes {count:,} scenarios; there must be 1 to {MOST_SCENARIOS:,}.")
    scenarios = []
    for parts in itertools.product(*factors):
        changes = {id_: formula for part in parts for id_, formula in part.changes.items()}
        if len(changes) < sum(len(part.changes) for part in parts):
            names = listed(part.name for part in parts if part.changes)
            raise InputError(f"its factors {names} change the same value. Give each a parameter of its own.")
        stem, last = grid.separator.join(part.name for part in parts[:-1]), parts[-1].sweep
        sweep = (stem or BASELINE, last[1], last[2]) if last else None
        scenarios.append(Scenario(grid.separator.join(part.name for part in parts), changes, sweep))
    return scenarios


def matching(patterns: Sequence[Text], names: Iterable[str], kind: str) -> list[str]:
    """The names that any pattern matches. A pattern that matches none is an error."""
    every, found = list(names), set[str]()
    for pattern in patterns:
        matches = {pattern} if pattern in every else {name for name in every if fnmatchcase(name, pattern)}
        if not matches:
            raise InputError(f"'{pattern}' matches no {kind}. {suggest(pattern, every)}", pattern.place)
        found |= matches
    return [name for name in every if name in found]


def worlds_of(scenario: str, worlds: Sequence[str], names: Iterable[str]) -> dict[str, str]:
    """World -> the scenario that differs from this one only in being that world; empty if any is missing."""
    known = set(names)
    for world in worlds:
        if match := re.search(rf"(?<![^/;]){re.escape(world)}(?![^/;])", scenario):
            siblings = {str(w): scenario[: match.start()] + w + scenario[match.end() :] for w in worlds}
            if known.issuperset(siblings.values()):
                return siblings
    return {}
