"""Named changes, grids and sweeps, and the sets of worlds among them."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import Findings, InputError, listed, suggest
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Expr
from sbmlvax.study.schema import GridSpec, StudySpec
from sbmlvax.study.values import Layer, Rank, read_layer

BASELINE = "baseline"
MOST_SCENARIOS = 10_000


@dataclass(frozen=True)
class Scenario:
    name: str
    layers: tuple[Layer, ...] = ()  # one for each factor of a grid
    sweep: tuple[str, str, str] | None = None  # the scenario it starts from, the name swept, and its value

    @property
    def changes(self) -> dict[str, Expr]:
        return {id_: formula for layer in self.layers for id_, formula in layer.changes.items()}


def _scenario(scope: Scope, name: str, changes: Mapping[Text, Text]) -> Scenario:
    return Scenario(str(name), (read_layer(scope, f"scenario '{name}'", changes, Rank.SCENARIO),))


def read_scenarios(scope: Scope, spec: StudySpec) -> dict[str, Scenario]:
    findings = Findings()
    scenarios = {BASELINE: Scenario(BASELINE)}
    for name, changes in spec.scenarios.items():
        with findings.at(name.place, f"scenario '{name}'"):
            if name == BASELINE and changes:
                raise InputError("the baseline has no changes. Put them under 'set'.")
            scenarios[str(name)] = _scenario(scope, name, changes)
    for grid in spec.grids:
        first = next((key for factor in grid.factors for key in factor), Text(""))
        with findings.at(first.place, "grid"):
            for scenario in _grid(scope, grid):
                if scenarios.setdefault(scenario.name, scenario).changes != scenario.changes:
                    raise InputError(f"a different scenario is already called '{scenario.name}'.")
    findings.raise_any()
    return scenarios


def _factor(scope: Scope, entries: Mapping[Text, Mapping[Text, Text] | list[Text]]) -> list[Scenario]:
    levels = []
    for key, entry in entries.items():
        if not isinstance(entry, list):
            levels.append(_scenario(scope, key, entry))
            continue
        for value in entry:
            swept = _scenario(scope, f"{key}={value}", {key: value})
            levels.append(replace(swept, sweep=("", str(key), str(value))))
    return levels


def _grid(scope: Scope, grid: GridSpec) -> list[Scenario]:
    factors = [_factor(scope, entries) for entries in grid.factors]
    count = math.prod(map(len, factors)) if factors else 0
    if not 0 < count <= MOST_SCENARIOS:
        raise InputError(f"it makes {count:,} scenarios; there must be 1 to {MOST_SCENARIOS:,}.")
    scenarios = []
    for parts in itertools.product(*factors):
        stem, last = grid.separator.join(part.name for part in parts[:-1]), parts[-1].sweep
        scenario = Scenario(
            grid.separator.join(part.name for part in parts),
            tuple(layer for part in parts for layer in part.layers),
            (stem or BASELINE, last[1], last[2]) if last else None,
        )
        if len(scenario.changes) < sum(len(part.changes) for part in parts):
            names = listed(part.name for part in parts if part.changes)
            raise InputError(f"its factors {names} change the same value. Give each a parameter of its own.")
        scenarios.append(scenario)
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


def worlds_of(scenario: str, spec: StudySpec, names: Iterable[str]) -> dict[str, str]:
    """World -> the scenario that differs from this one only in being that world; empty if any is missing."""
    known, worlds = set(names), spec.worlds
    separators = [re.escape(separator) for separator in ("/", ";", *(grid.separator for grid in spec.grids))]
    before = "|".join(["^", *(f"(?<={separator})" for separator in separators)])
    for world in worlds:
        if match := re.search(rf"(?:{before}){re.escape(world)}(?=$|{'|'.join(separators)})", scenario):
            siblings = {str(w): scenario[: match.start()] + w + scenario[match.end() :] for w in worlds}
            if known.issuperset(siblings.values()):
                return siblings
    return {}
