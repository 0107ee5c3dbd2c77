"""The values of an indexed parameter: from a formula, from nested levels, or from a table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sbmlvax.grammar.schema import ParameterSpec
from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import Findings, InputError, listed, located
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Row, Table, is_total, names_a_count
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.expr import Expr, num
from sbmlvax.model.network import Levels

_NUMBERED = re.compile(r"[VX]1( [VX]\d+)*|0 1( \d+)*")  # the header that R or pandas gives a matrix without names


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


def sparse_entries(scope: Scope, name: str, axes: Sequence[str], spec: ParameterSpec) -> dict[Levels, float]:
    """The cells that are not 0, in the order of the levels."""
    if spec.table is None or any(other is not None for other in (spec.value, spec.values, spec.default)):
        raise InputError("'sparse' needs a table, and no value or default: what the table leaves out is 0.")
    # As with any default, a misspelt level must be an error, since it would leave no gap.
    entries = _from_table(scope, name, axes, spec.model_copy(update={"default": Text("0")}), spec.table)
    positions = [{level: i for i, level in enumerate(scope.axis(axis))} for axis in axes]

    def place(levels: Levels) -> list[int]:
        return [position[level] for position, level in zip(positions, levels, strict=True)]

    return {levels: entries[levels] for levels in sorted(entries, key=place) if entries[levels] != 0}


def _nested(scope: Scope, axes: Sequence[str], values: Any, above: Levels) -> Iterator[tuple[Levels, Text]]:
    rest = axes[len(above) :]
    if isinstance(values, Text):  # one value may stand for all levels of the remaining axes
        yield from (((*above, *levels), values) for levels, _ in scope.strata(rest))
    elif isinstance(values, Mapping) and rest:
        seen = set()
        for key, inner in values.items():
            with located(key.place):
                level = scope.level(rest[0], key)
                if level in seen or inner is None:
                    raise InputError(f"'{key}' needs exactly one value.")
                seen.add(level)
                yield from _nested(scope, axes, inner, (*above, level))
    elif rest:
        raise InputError(f"give values by the name of each level, as in {{{scope.axis(rest[0])[0]}: 0.5}}.")
    else:
        raise InputError("has more levels of values than axes. Name its axes in brackets, as in beta[age].")


def _from_table(scope: Scope, name: str, axes: Sequence[str], spec: ParameterSpec, file: Text) -> dict[Levels, float]:
    if not axes:
        raise InputError("a table needs axes. Name them in brackets, as in beta[age].")
    square = len(axes) == 2 and axes[0] == axes[1]
    names = ["from", "to"] if square else list(axes)
    for axis in spec.keys.keys() - set(names):
        raise InputError(f"'{axis}' in keys is not one of {listed(names)}.")
    if not spec.labels:
        return _bare_matrix(scope, axes, read_table(locate(file), header=False))
    keys = [spec.keys.get(Text(axis), axis) for axis in names]
    expected = [*keys, spec.column or name, "value", *spec.where, *(scope.axis(axes[1]) if len(axes) == 2 else ())]
    table = read_table(locate(file), expected, where=spec.where)
    filters = [table.column(column) for column in spec.where]
    if len(axes) == 2 and not spec.keys and None in [table.find(key) for key in keys]:
        key_columns = _columns_of_levels(scope, axes, table)
        if not key_columns and not spec.column:
            return _wide(scope, axes, table.without_columns(filters))
        key_columns = key_columns or [table.column(key) for key in keys]
    else:
        key_columns = [table.column(key) for key in keys]
    others = [i for i, title in enumerate(table.header.cells) if title and i not in (*key_columns, *filters)]
    if spec.column:
        column = table.column(spec.column)
    else:
        column = others[0] if len(others) == 1 else table.column(name, "value")
    if names_a_count(f"{table.title(column)} {name}"):
        table = table.with_counts([column])

    cells = [(row, [row.cells[i] for i in key_columns], column) for row in table.rows]
    unknown = {
        k: row for row, labels, _ in cells for a, k in zip(axes, labels, strict=True) if not scope.find_level(a, k)
    }
    if square and spec.default is None and (dropped := [label for label in unknown if not is_total(label)]):
        raise InputError(
            f"{listed(dropped, 4)} is no level of '{axes[0]}', and without its rows the matrix would sum to less. Add "
            "it to the axis, or choose the rows with 'where'.",
            table.place(unknown[dropped[0]]),
        )
    if spec.default is None:  # rows for other levels are harmless, since a misspelt level leaves a gap
        cells = [cell for cell in cells if unknown.keys().isdisjoint(cell[1])]
    return _collect(
        scope, axes, table, [cell for cell in cells if not any(k in unknown and is_total(k) for k in cell[1])]
    )


def _columns_of_levels(scope: Scope, axes: Sequence[str], table: Table) -> list[int]:
    """Of a long matrix whose columns have names of their own. On one axis twice, the first is the first index."""
    found: list[int] = []
    for axis in axes:
        fitting = [
            column
            for column, title in enumerate(table.header.cells)
            if column not in found
            and not scope.find_level(axis, title)
            and {scope.find_level(axis, cell) for cell in table.texts(column)} >= set(scope.axis(axis))
        ]
        if not fitting:
            return []
        found.append(fitting[0])
    return found


def _wide(scope: Scope, axes: Sequence[str], table: Table) -> dict[Levels, float]:
    """A matrix with one axis down its label column and the other along its header."""
    titles = table.header.cells
    across = max((1, 0), key=lambda i: sum(scope.find_level(axes[i], title) is not None for title in titles))
    if axes[0] != axes[1] and table.find(axes[1]) is not None:
        across = 0
    if axes[0] == axes[1] and len(table.rows) == len(titles) and all(scope.find_level(axes[0], t) for t in titles):
        rows = zip(table.rows, titles, strict=True)  # unlabelled rows are in the order of the columns
        return _collect(scope, axes, table, [(r, [own, t], i) for r, own in rows for i, t in enumerate(titles)])
    label = next((i for i, title in enumerate(titles) if not scope.find_level(axes[across], title)), 0)
    # A column of remarks is passed over. One of numbers must be a level, or a sum would silently miss it.
    columns = [(i, t) for i, t in enumerate(titles) if scope.find_level(axes[across], t) or table.holds_numbers(i)]
    cells = [
        (row, [row.cells[label], title][:: 1 if across else -1], column)
        for row in table.rows
        for column, title in columns
        if column != label
        and not any(is_total(t) and not scope.find_level(axes[0], t) for t in (title, row.cells[label]))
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
    if len(table.rows) == len(scope.axis(axes[0])) + 1 and _NUMBERED.fullmatch(" ".join(table.rows[0].cells).strip()):
        table = replace(table, rows=table.rows[1:])
        if len(table.header.cells) == len(scope.axis(axes[-1])) + 1:
            table = table.without_columns([0])
    shape = (len(table.rows), len(table.header.cells))
    if shape != tuple(len(scope.axis(axis)) for axis in axes):
        sizes = " by ".join(f"{len(scope.axis(axis))} ({axis})" for axis in axes)
        raise InputError(f"is {shape[0]} by {shape[1]}, but the axes are {sizes}.", table.place())
    return {
        (down, across): table.number(row, column)
        for down, row in zip(scope.axis(axes[0]), table.rows, strict=True)
        for column, across in enumerate(scope.axis(axes[1]))
    }
