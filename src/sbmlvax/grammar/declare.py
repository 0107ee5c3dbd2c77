"""Axes, parameters and expressions: the definitions that models and studies share."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sbmlvax.grammar.parameters import parameter_values, sparse_entries
from sbmlvax.grammar.schema import AxisSpec, Definitions
from sbmlvax.grammar.scope import Scope
from sbmlvax.grammar.syntax import NAME, parse, parse_name
from sbmlvax.inputs.errors import Findings, InputError, Place, listed
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import is_total
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.bands import band_of, in_order_of_age
from sbmlvax.model.expr import ZERO, Expr, num, walk
from sbmlvax.model.network import Levels, Model, Symbol, Variable

_MANGLED_BAND = re.compile(
    r"\d{1,2}[-. ]+[A-Z][a-z]{2}|[A-Z][a-z]{2}[-. ]+\d{1,2}|\d{4}-\d\d-\d\d( 00:00:00)?|\d\d?[./]\d\d?[./]\d{4}"
)
MOST_ENTRIES = 250_000  # species, parameters and reactions
MOST_TERMS = 3_000_000  # in all formulas together


@dataclass(frozen=True)
class Declaration:
    name: str
    axes: tuple[str, ...]
    place: Place
    kind: Literal["species", "parameter"] = "parameter"
    role: str = ""
    entries: Mapping[Levels, float] | None = None  # of a sparse parameter, which has no other cells

    def size(self, scope: Scope) -> int:
        return size_of(scope, self.axes) if self.entries is None else len(self.entries)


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
    """Give each cell an id, and its sparse entry or 0. Names without axes go first, so that they are their own id."""
    model = scope.model
    every = list(declarations)
    ids: dict[tuple[str, Levels], str] = {}
    for declared in sorted(every, key=lambda d: bool(d.axes) or not d.name.isascii()):
        entries = declared.entries
        if entries is None:
            entries = {levels: 0.0 for levels, _ in scope.strata(declared.axes)}
        for levels, value in entries.items():
            id_ = ids[declared.name, levels] = model.fresh_id(declared.name, *levels)
            label = cell_label(declared.name, levels)
            model.variables[id_] = Variable(
                id_, declared.kind, num(value), name=label, role=declared.role, place=declared.place
            )
            model.symbols[declared.name].cells[levels] = id_
    for declared in every:  # back into the order of declaration
        for id_ in model.symbols[declared.name].cells.values():
            model.variables[id_] = model.variables.pop(id_)


def add_axes(model: Model, definitions: Definitions) -> None:
    findings = Findings()
    # A bare matrix follows the order of the levels, so then they stay as the table has them.
    may_sort = all(parameter.labels for parameter in definitions.parameters.values())
    for name, spec in definitions.axes.items():
        with findings.at(name.place, f"axis '{name}'"):
            if not NAME.fullmatch(name) or name in model.axes:
                raise InputError("needs a new name of letters, digits and _.")
            levels = _levels(name, spec)
            model.axes[str(name)] = in_order_of_age(levels) if spec.table and may_sort else levels
    findings.raise_any()


def _levels_of_table(name: str, spec: AxisSpec, file: Text) -> list[tuple[str, Place]]:
    table = read_table(locate(file), [spec.column or name], where=spec.where)
    column = table.column(spec.column or name)
    if spec.without is not None:
        left_out = table.where(spec.column or name, spec.without).rows if spec.without else []
        table = replace(table, rows=[row for row in table.rows if row not in left_out])
    elif total := table.total_row(column):
        label = total.cells[column]
        if not is_total(label):
            raise InputError(
                f"the row '{label}' is the sum of the others. If it is their total, add 'without: [{label}]' to the "
                f"axis; if it is one more {name}, 'without: []'.",
                table.place(total),
            )
        table = table.with_rows([row for row in table.rows if row is not total])
    labels = table.texts(column)
    for row, label in zip(table.rows, labels, strict=True):
        if _MANGLED_BAND.fullmatch(label) and any(band_of(other) and not other.isdigit() for other in labels):
            raise InputError(
                f"'{label}' looks like an age band that a spreadsheet has made a date of. Retype it as text.",
                table.place(row),
            )
    return [(label, table.place(row)) for row, label in zip(table.rows, labels, strict=True)]


def _levels(name: str, spec: AxisSpec) -> Levels:
    if spec.table is None and (spec.where or spec.without is not None):
        raise InputError("'where' and 'without' belong with a table.")
    if spec.table is not None and spec.levels is None:
        found = _levels_of_table(name, spec, spec.table)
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
    for key, parameter in spec.parameters.items():
        with findings.at(key.place, f"'{key}'"):
            own = declare(scope, key, parameter.by)
            if parameter.sparse:
                scope.model.symbols[own.name] = Symbol(own.axes, {}, is_sparse=True)
                own = replace(own, entries=sparse_entries(scope, own.name, own.axes, parameter))
            declared.append(own)
    for key in spec.expressions:
        with findings.at(key.place, f"'{key}'"):
            declared.append(declare(scope, key))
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
    entries += sum(declaration.size(scope) for declaration in declared)
    terms += sum(terms_of(scope, key, formula) for key, formula in spec.expressions.items())
    terms += sum(terms_of(scope, key, p.value or p.default) for key, p in spec.parameters.items() if not p.sparse)
    if declared and (entries > MOST_ENTRIES or terms > MOST_TERMS):
        largest = max(declared, key=lambda declaration: declaration.size(scope))
        raise InputError(
            f"this would expand to {entries:,} species, parameters and reactions with {terms:,} terms; the "
            f"limits are {MOST_ENTRIES:,} and {MOST_TERMS:,}. The largest name is '{largest.name}', with "
            f"{largest.size(scope):,} cells. Use fewer axes or levels, or name shared sums. "
            "A table that is mostly 0 can have 'sparse: true'.",
            largest.place,
        )


def define(scope: Scope, spec: Definitions, findings: Findings) -> None:
    """Give the declared parameters and expressions their formulas."""
    model = scope.model
    for key, parameter in spec.parameters.items():
        with findings.at(key.place, f"parameter '{key}'"):
            name = parse_name(key).name
            symbol = model.symbols[name] = replace(
                model.symbols[name], source=" ".join((parameter.source or "").split())
            )
            if parameter.sparse:
                continue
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
