"""A table of counts as it is published, as series in which each count has its own interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.grammar.syntax import parse_name
from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.errors import Findings, InputError, listed, suggest, warn
from sbmlvax.inputs.tables import Row, Table
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import ONE, Array, Expr, substitute
from sbmlvax.model.periods import ROUNDING
from sbmlvax.study.intervals import intervals, own_name, read_dated_table
from sbmlvax.study.schema import CalibrationSpec, ObservedSpec
from sbmlvax.study.study import Study


@dataclass(frozen=True)
class Series:
    name: str
    group: str
    formula: Expr
    reported: Expr
    errors: str
    scale: Expr | None  # the sd or the dispersion; None where the dispersion is to be fitted
    starts: Array  # [count]; NaN for a level, which is read at the end
    ends: Array
    counts: Array
    spacing: float  # the usual time between two counts


def read_counts(study: Study, spec: CalibrationSpec, file: Text) -> list[Series]:
    """Only those that are over by today."""
    names = {key: parse_name(key) if _has_axes(key, study) else None for key in spec.observe}
    axes = list(dict.fromkeys(index.text for name in names.values() if name for index in name.indices))
    titles = [own.column or (name.name if (name := names[key]) else key) for key, own in spec.observe.items()]
    table = read_dated_table(file, spec, axes, [*titles, *(level for axis in axes for level in study.scope.axis(axis))])
    times, findings, found = intervals(table, spec, study.formulas, "before"), Findings(), []
    for (key, observed), title in zip(spec.observe.items(), titles, strict=True):
        with findings.at(key.place, f"observe '{key}'"):
            name, own = names[key], table.filtered(observed.where)
            _warn_of_other_groups(study.scope, own, spec, [index.text for index in name.indices] if name else [])
            for levels, stratum in study.scope.strata([index.text for index in name.indices] if name else []):
                rows, column = _cells_of(study.scope, own, spec, title, stratum)
                own.warn_of_thousands(column, "count")
                values = {row.line: own.number(row, column) for row in rows if not is_missing(row.cells[column])}
                if len({times[row.line] for row in rows}) < len(rows):
                    raise InputError(
                        "a date has several rows. Name the groups in brackets, or choose rows with 'where'.",
                        own.place(),
                    )
                labels = name.name if name else str(key), "/".join(levels)
                found.append(
                    _series(study, observed, labels, stratum, sorted((*times[line], v) for line, v in values.items()))
                )
    findings.raise_any()
    return found


def _has_axes(key: Text, study: Study) -> bool:
    """A key may also be just a column's name, with any characters."""
    inside = key.partition("[")[2].removesuffix("]")
    return bool(inside) and all(axis.strip() in study.model.axes for axis in inside.split(","))


def _warn_of_other_groups(scope: Scope, table: Table, spec: CalibrationSpec, axes: Sequence[str]) -> None:
    for axis in axes:
        if (column := table.find(own_name(spec, axis) or axis)) is None:
            continue
        others = [row for row in table.rows if scope.find_level(axis, row.cells[column]) is None]
        if names := dict.fromkeys(row.cells[column] for row in others):
            warn(
                f"{table.place(others[0])}: the counts of {listed(names, 4)} are left out, since '{axis}' has no such "
                "level. Correct the name, or choose the rows with 'where'."
            )


def _cells_of(scope: Scope, table: Table, spec: CalibrationSpec, title: str, stratum: Stratum) -> tuple[list[Row], int]:
    """A group's rows and column: a long table has a column for each axis, and a wide one a column for each group."""
    columns = {axis: table.find(own_name(spec, axis) or axis) for axis in stratum}
    rows, wide = table.rows, [level for axis, level in stratum.values() if columns[axis] is None]
    for axis, level in stratum.values():
        if (column := columns[axis]) is not None:
            rows = [row for row in rows if scope.find_level(axis, row.cells[column]) == level]
            if not rows:
                raise InputError(f"has no rows for '{level}'. {suggest(level, table.texts(column))}", table.place())
    if not wide:
        return rows, table.column(title)
    return rows, table.column("_".join([title, *wide]), "_".join([*wide, title]), "/".join(wide))


def _series(
    study: Study, spec: ObservedSpec, labels: tuple[str, str], stratum: Stratum, rows: list[tuple[float, float, float]]
) -> Series:
    if sum(text is not None for text in (spec.level, spec.increase, spec.total)) != 1:
        raise InputError("give one of level, increase and total.")
    errors = spec.errors or ("normal" if spec.sd else "negative_binomial" if spec.dispersion else "poisson")
    if bool(spec.sd) != (errors == "normal") or (spec.dispersion and errors != "negative_binomial"):
        raise InputError("'sd' goes with normal errors, and 'dispersion' with negative_binomial ones.")

    def formula(text: Text) -> Expr:
        return substitute([study.formulas.any(text, stratum)], study.varying)[0]

    subject, spacing = " ".join(filter(None, labels)), min((end - start for start, end, _ in rows), default=0.0)
    rows = [row for row in rows if row[1] <= (study.today or math.inf) * (1 + ROUNDING)]
    if spec.total:
        rows = [(before[1], after[1], after[2] - before[2]) for before, after in pairwise(rows)]
    rows = (
        [(math.nan, *row[1:]) for row in rows if row[1] >= 0]
        if spec.level
        else [row for row in rows if row[0] >= -1e-9]
    )
    if spec.increase:
        _warn_of_catching_up(rows, subject)
    if errors != "normal":
        rows = _without_revisions(rows, subject)
    if not rows:
        raise InputError(f"{subject} has no count between time 0 and today.")
    stated = spec.sd or spec.dispersion
    scale = formula(stated) if stated else None if errors == "negative_binomial" else ONE
    measured, reported = (
        formula(spec.level or spec.increase or spec.total or Text("")),
        formula(spec.reported or Text("1")),
    )
    starts, ends, counts = np.array(rows).T
    return Series(*labels, measured, reported, errors, scale, np.maximum(0, starts), ends, counts, spacing)


def _without_revisions(rows: Sequence[tuple[float, float, float]], subject: str) -> list[tuple[float, float, float]]:
    """A negative count corrects earlier ones, so it is added to as many of them as it takes."""
    kept: list[tuple[float, float, float]] = []
    for row in rows:
        start, end, count = row
        while count < 0 and kept and math.isclose(kept[-1][1], start):
            start, count = kept[-1][0], count + kept.pop()[2]
        if count >= 0:
            kept.append((start, end, count))
    if revised := [end for _, end, count in rows if count < 0]:
        warn(
            f"{subject}: {len(revised)} count(s) are negative, first at time {revised[0]:g}. Each is added to "
            "those before it, or else left out."
        )
    return kept


def _warn_of_catching_up(rows: Sequence[tuple[float, float, float]], subject: str) -> None:
    after_gaps = [
        (own[2], after[2])
        for before, own, after in zip(rows, rows[1:], rows[2:], strict=False)
        if own[0] > before[1] + 1e-9
    ]
    if len(after_gaps) > 2 and sum(own for own, _ in after_gaps) > 1.8 * sum(after for _, after in after_gaps) > 50:
        warn(f"{subject}: the counts after gaps are high. If they cover the gaps too, add 'interval: since_last'.")
