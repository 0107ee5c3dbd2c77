"""The values of an indexed parameter: from a formula, from nested levels, or from a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sbmlvax.grammar.schema import ParameterSpec
from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import Findings, InputError, listed
from sbmlvax.inputs.tables import Row, Table, read_table
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.expr import Expr, num
from sbmlvax.model.network import Levels


def parameter_values(scope: Scope, name: str, axes: Sequence[str], spec: ParameterSpec) -> dict[Levels, Expr]:
    if sum(source is not None for source in (spec.value, spec.values, spec.table)) != 1:
        raise InputError("give exactly one of a value, values by level, or a table.")
    formulas: dict[Levels, Text] = {}
    values: dict[Levels, Expr] = {}
    if spec.values is not None:
        formulas = dict(_nested(scope, axes, spec.values, ()))
    elif spec.table is not None:
        values = {levels: num(value) for levels, value in _from_table(scope, name, axes, spec, spec.table).items()}
    missing = []
    for levels, stratum in scope.strata(axes):
        if levels not in values:
            formula = formulas.get(levels, spec.value or spec.default)
            if formula is None:
                missing.append(f"[{', '.join(levels)}]")
            else:
                values[levels] = scope.formula(formula, stratum)
    if missing:
        source = f" in {spec.table}" if spec.table else ""
        raise InputError(f"no value{source} for {listed(missing)}. Add each, or give a default.")
    return values


def _nested(scope: Scope, axes: Sequence[str], values: Any, above: Levels) -> Iterator[tuple[Levels, Text]]:
    rest = axes[len(above) :]
    if isinstance(values, Text):  # one value may stand for all levels of the remaining axes
        yield from (((*above, *levels), values) for levels, _ in scope.strata(rest))
    elif isinstance(values, Mapping) and rest:
        seen = set()
        for key, inner in values.items():
            findings = Findings()
            with findings.at(key.place):
                level = scope.level(rest[0], key)
                if level in seen or inner is None:
                    raise InputError(f"'{key}' needs exactly one value.")
                seen.add(level)
                yield from _nested(scope, axes, inner, (*above, level))
            findings.raise_any()
    elif rest:
        raise InputError(f"give values by the name of each level, as in {{{scope.axis(rest[0])[0]}: 0.5}}.")
    else:
        raise InputError("has more levels of values than axes. Name its axes in brackets, as in beta[age].")


def _from_table(scope: Scope, name: str, axes: Sequence[str], spec: ParameterSpec, file: Text) -> dict[Levels, float]:
    if not axes:
        raise InputError("a table needs axes. Name them in brackets, as in beta[age].")
    for axis in spec.keys.keys() - set(axes):
        raise InputError(f"'{axis}' in keys is not one of its axes ({listed(axes)}).")
    if not spec.labels:
        return _bare_matrix(scope, axes, read_table(locate(file), header=False))
    square = len(axes) == 2 and axes[0] == axes[1]
    keys = ["from", "to"] if square else [spec.keys.get(Text(axis), axis) for axis in axes]
    expected = [*keys, spec.column or name, "value", *(scope.axis(axes[1]) if len(axes) == 2 else ())]
    table = read_table(locate(file), expected)
    if len(axes) == 2 and not spec.column and None in [table.find(key) for key in keys]:
        return _wide(scope, axes, table)
    key_columns = [table.column(key) for key in keys]
    others = [i for i in range(len(table.header.cells)) if i not in key_columns]
    if spec.column:
        column = table.column(spec.column)
    else:
        column = others[0] if len(others) == 1 else table.column(name, "value")
    cells = [(row, [row.cells[i] for i in key_columns], column) for row in table.rows]
    if spec.default is None:  # rows for other levels are harmless, since a misspelt level leaves a gap
        cells = [c for c in cells if all(scope.find_level(a, k) for a, k in zip(axes, c[1], strict=True))]
    return _collect(scope, axes, table, cells)


def _wide(scope: Scope, axes: Sequence[str], table: Table) -> dict[Levels, float]:
    """A matrix with one axis down its label column and the other along its header."""
    titles = table.header.cells
    across = max((1, 0), key=lambda i: sum(scope.find_level(axes[i], title) is not None for title in titles))
    if axes[0] != axes[1] and table.find(axes[1]) is not None:
        across = 0
    label = next((i for i, title in enumerate(titles) if not scope.find_level(axes[across], title)), 0)
    # A column of remarks is passed over. One of numbers must be a level, or a sum would silently miss it.
    columns = [(i, t) for i, t in enumerate(titles) if scope.find_level(axes[across], t) or table.holds_numbers(i)]
    cells = [
        (row, [row.cells[label], title][:: 1 if across else -1], column)
        for row in table.rows
        for column, title in columns
        if column != label
    ]
    return _collect(scope, axes, table, cells)


def _collect(
    scope: Scope, axes: Sequence[str], table: Table, cells: Sequence[tuple[Row, list[str], int]]
) -> dict[Levels, float]:
    findings = Findings()
    values: dict[Levels, float] = {}
    for row, labels, column in cells:
        with findings.at(table.place(row)):
            levels = tuple(scope.level(axis, label) for axis, label in zip(axes, labels, strict=True))
            if levels in values:
                raise InputError(f"[{', '.join(levels)}] is given twice. Keep one.")
            values[levels] = table.number(row, column)
    findings.raise_any()
    return values


def _bare_matrix(scope: Scope, axes: Sequence[str], table: Table) -> dict[Levels, float]:
    shape = (len(table.rows), len(table.header.cells))
    if shape != tuple(len(scope.axis(axis)) for axis in axes):
        sizes = " by ".join(f"{len(scope.axis(axis))} ({axis})" for axis in axes)
        raise InputError(f"is {shape[0]} by {shape[1]}, but the axes are {sizes}.", table.place())
    return {
        (down, across): table.number(row, column)
        for down, row in zip(scope.axis(axes[0]), table.rows, strict=True)
        for column, across in enumerate(scope.axis(axes[1]))
    }
