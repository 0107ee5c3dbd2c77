"""Axes, parameters and expressions: the definitions that models and studies share."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sbmlvax.grammar.parameters import parameter_values
from sbmlvax.grammar.schema import AxisSpec, Definitions
from sbmlvax.grammar.scope import Scope
from sbmlvax.grammar.syntax import NAME, parse, parse_name
from sbmlvax.inputs.errors import Findings, InputError, Place, listed
from sbmlvax.inputs.tables import read_table
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.expr import ZERO, Expr, walk
from sbmlvax.model.network import Levels, Model, Symbol, Variable

MOST_ENTRIES = 250_000  # species, parameters and reactions
MOST_TERMS = 3_000_000  # in all formulas together


@dataclass(frozen=True)
class Declaration:
    name: str
    axes: tuple[str, ...]
    place: Place
    kind: Literal["species", "parameter"] = "parameter"
    role: str = ""


def cell_label(name: str, levels: Levels) -> str:
    return f"{name}[{', '.join(levels)}]" if levels else name


def declare(scope: Scope, key: Text, axes: Sequence[str] | None = None) -> Declaration:
    """Make a name and its axes known, without cells yet."""
    name = parse_name(key)
    if name.indices and axes:
        raise InputError("give its axes once: in brackets or as a list.")
    own = tuple(str(axis) for axis in axes or [index.text for index in name.indices])
    for axis in own:
        scope.axis(axis)
    if scope.knows(name.name):
        raise InputError(f"the name '{name.name}' is already taken. Choose another.")
    scope.model.symbols[name.name] = Symbol(own, {})
    return Declaration(name.name, own, key.place)


def create_cells(scope: Scope, declarations: Iterable[Declaration]) -> None:
    """Give each cell an id and the value 0. Names without axes go first, so that they are their own id."""
    model = scope.model
    every = list(declarations)
    ids: dict[tuple[str, Levels], str] = {}
    for declared in sorted(every, key=lambda d: bool(d.axes) or not d.name.isascii()):
        for levels, _ in scope.strata(declared.axes):
            id_ = ids[declared.name, levels] = model.fresh_id(declared.name, *levels)
            label = cell_label(declared.name, levels)
            model.variables[id_] = Variable(
                id_, declared.kind, ZERO, name=label, role=declared.role, place=declared.place
            )
            model.symbols[declared.name].cells[levels] = id_
    for declared in every:  # back into the order of declaration
        for id_ in model.symbols[declared.name].cells.values():
            model.variables[id_] = model.variables.pop(id_)


def add_axes(model: Model, axes: dict[Text, AxisSpec]) -> None:
    findings = Findings()
    for name, spec in axes.items():
        with findings.at(name.place, f"axis '{name}'"):
            if not NAME.fullmatch(name) or name in model.axes:
                raise InputError("needs a new name of letters, digits and _.")
            model.axes[str(name)] = _levels(name, spec)
    findings.raise_any()


def _levels(name: str, spec: AxisSpec) -> Levels:
    if spec.table is not None and spec.levels is None:
        table = read_table(locate(spec.table), [spec.column or name])
        found = [(row.cells[table.column(spec.column or name)], table.place(row)) for row in table.rows]
    elif spec.levels and spec.table is None:
        found = [(str(level), level.place) for level in spec.levels]
    else:
        raise InputError("give a list of levels, or a table and its column.")
    counts: Counter[str] = Counter()
    for level, place in found:
        counts[level] += 1
        if counts[level] > 1:
            raise InputError(f"the level '{level}' appears twice. Keep one.", place)
        if not level or any(ord(character) < 32 for character in level):
            raise InputError("a level must be text on one line, and not empty.", place)
    return tuple(counts)


def declare_definitions(scope: Scope, spec: Definitions, findings: Findings) -> list[Declaration]:
    declared = []
    for key, axes in [
        *((k, p.by) for k, p in spec.parameters.items()),
        *((k, None) for k in spec.expressions),
    ]:
        with findings.at(key.place, f"'{key}'"):
            declared.append(declare(scope, key, axes))
    return declared


def size_of(scope: Scope, axes: Sequence[str]) -> int:
    return math.prod(len(scope.axis(axis)) for axis in axes)


def terms_of(scope: Scope, key: Text, formula: Text | None) -> int:
    """About how many terms a named formula expands to. One that is wrong is reported when it is defined."""
    with Findings().at():
        axes = scope.symbol(parse_name(key).name).axes
        return scope.terms(parse(formula or "0"), {axis: len(scope.axis(axis)) for axis in axes})
    return 0


def refuse_too_large(
    scope: Scope, spec: Definitions, declared: Sequence[Declaration], entries: int = 0, terms: int = 0
) -> None:
    """Refuse, before expanding anything, definitions that would pass the limits."""
    entries += sum(size_of(scope, declaration.axes) for declaration in declared)
    terms += sum(terms_of(scope, key, formula) for key, formula in spec.expressions.items())
    terms += sum(terms_of(scope, key, p.value or p.default) for key, p in spec.parameters.items())
    if declared and (entries > MOST_ENTRIES or terms > MOST_TERMS):
        largest = max(declared, key=lambda declaration: size_of(scope, declaration.axes))
        raise InputError(
            f"this would expand to {entries:,} species, parameters and reactions with {terms:,} terms; the "
            f"limits are {MOST_ENTRIES:,} and {MOST_TERMS:,}. The largest name is '{largest.name}', with "
            f"{size_of(scope, largest.axes):,} cells. Use fewer axes or levels, or name shared sums.",
            largest.place,
        )


def define(scope: Scope, spec: Definitions, findings: Findings) -> None:
    """Give the declared parameters and expressions their formulas."""
    model = scope.model
    for key, parameter in spec.parameters.items():
        with findings.at(key.place, f"parameter '{key}'"):
            name = parse_name(key).name
            symbol = model.symbols[name]
            for levels, value in parameter_values(scope, name, symbol.axes, parameter).items():
                id_ = symbol.cells[levels]
                model.variables[id_] = replace(model.variables[id_], initial=value)
    for key, formula in spec.expressions.items():
        with findings.at(formula.place, f"expression '{key}'"):
            for id_, stratum in scope.select(parse_name(key).name):
                model.change(id_, initial=None, rule=scope.formula(formula, stratum))


def refuse_changing_parameters(model: Model, spec: Definitions, findings: Findings) -> None:
    """A parameter is evaluated once, so a formula of time or of a state would silently freeze."""
    changing = model.changing()
    for key in spec.parameters:
        cells = model.symbols[parse_name(key).name].cells.values()
        with findings.at(key.place, f"parameter '{key}'"):
            require_constant(model, changing, [model.variables[id_].initial or ZERO for id_ in cells])


def require_constant(model: Model, changing: set[Expr], formulas: Sequence[Expr]) -> None:
    if found := [model.label(n.value) if n.value else "time" for n in walk(formulas) if n in changing]:
        raise InputError(
            f"must be constant, but uses {listed(found, 3)}. Write initial(...) for a value at the start; "
            "what changes belongs in expressions."
        )


def add_definitions(scope: Scope, spec: Definitions) -> None:
    """Add a study's own parameters and expressions to its model."""
    findings = Findings()
    declared = declare_definitions(scope, spec, findings)
    findings.raise_any()
    refuse_too_large(scope, spec, declared)
    create_cells(scope, declared)
    define(scope, spec, findings)
    if spec.parameters:
        refuse_changing_parameters(scope.model, spec, findings)
    findings.raise_any()
