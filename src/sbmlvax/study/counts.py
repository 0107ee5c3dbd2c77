"""A table of counts as what a fit compares with the model: for each column and group, counts with their intervals."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.grammar.syntax import parse_name
from sbmlvax.inputs.account import Account
from sbmlvax.inputs.errors import Findings, InputError, listed, suggest, warn
from sbmlvax.inputs.tables import Table
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import ONE, Array, Expr, substitute
from sbmlvax.study.count_rows import only_known, warn_of_doubts, with_first_zeros, with_zeros, without_revisions
from sbmlvax.study.schema import CalibrationSpec, ObservedSpec
from sbmlvax.study.study import Study
from sbmlvax.tables.dated_table import DatedTable, find_column, open_table, read_dates
from sbmlvax.tables.read import Cell, Measure, Reading, is_line_list, left_out_cells, read_series
from sbmlvax.tables.series import Interval, LeftOut, Series
from sbmlvax.tables.sums import is_whole, looks_like_line_list

Levels = tuple[str, ...]
RECENT_DAYS = 28


@dataclass(frozen=True)
class Counts:
    """Of one column and one group."""

    name: str
    group: str
    levels: dict[str, str]  # of its group, by axis
    formula: Expr
    reported: Expr
    errors: str
    scale: Expr | None  # the sd or the dispersion; None where the dispersion is to be fitted
    starts: Array  # [count]; NaN for a level, which is read at the end
    ends: Array
    counts: Array
    spacing: float  # the usual time between the latest counts

    def until(self, time: float) -> "Counts":
        kept = self.ends <= time
        return replace(self, starts=self.starts[kept], ends=self.ends[kept], counts=self.counts[kept])

    def since(self, time: float) -> float:
        """The sum of the counts from then on, with a part of one that began before; for a level, the last."""
        if np.isnan(self.starts[-1]):
            return float(self.counts[-1])
        parts = np.clip((self.ends - time) / (self.ends - self.starts), 0, 1)
        return float(self.counts @ parts.round(9))


@dataclass(frozen=True)
class _Observed:
    """One entry of `observe`."""

    name: str
    title: str  # of its column
    axes: list[str]
    spec: ObservedSpec

    @property
    def measure(self) -> Measure:
        return "level" if self.spec.level else "running_total" if self.spec.total else "amount"

    @property
    def errors(self) -> str:
        spec = self.spec
        return spec.errors or ("normal" if spec.sd else "negative_binomial" if spec.dispersion else "poisson")


@lru_cache(maxsize=1)  # the fit and a policy may both ask
def read_counts(study: Study) -> tuple[list[Counts], list[Account]]:
    """Those of its calibration that are over by today."""
    spec = study.spec.calibration
    assert spec and spec.counts
    entries = {key: _entry(key, own, study) for key, own in spec.observe.items()}
    axes = list(dict.fromkeys(axis for entry in entries.values() for axis in entry.axes))
    levels = [level for axis in axes for level in study.scope.axis(axis)]
    table = open_table(spec.counts, spec, axes, [*(entry.title for entry in entries.values()), *levels])
    findings, found, accounts = Findings(), [], []
    # A row of a line list is one case, so of several entries all but one must choose their rows.
    may_count_rows = next((entry for entry in entries.values() if not entry.spec.where), None)
    for key, entry in entries.items():
        with findings.at(key.place, f"observe '{key}'"):
            _check_entry(entry)
            dated = read_dates(table.filtered(entry.spec.where), spec, study.calendar)
            series = _read_entry(study, spec, dated, entry, is_alone=entry is may_count_rows or bool(entry.spec.where))
            for levels_of_group, stratum in study.scope.strata(entry.axes):
                if own := series.by_group.get(tuple(levels_of_group)):
                    found.append(_counts(study, entry, "/".join(levels_of_group), stratum, own))
            accounts.append(series.account(study.calendar))
    findings.raise_any()
    return found, accounts


def _entry(key: Text, spec: ObservedSpec, study: Study) -> _Observed:
    """A key may also be just a column's name, with any characters."""
    inside = key.partition("[")[2].removesuffix("]")
    if not (inside and all(axis.strip() in study.model.axes for axis in inside.split(","))):
        return _Observed(str(key), spec.column or key, [], spec)
    name = parse_name(key)
    return _Observed(name.name, spec.column or name.name, [index.text for index in name.indices], spec)


def _check_entry(entry: _Observed) -> None:
    spec = entry.spec
    if sum(text is not None for text in (spec.level, spec.increase, spec.total)) != 1:
        raise InputError("give one of level, increase and total.")
    if bool(spec.sd) != (entry.errors == "normal") or (spec.dispersion and entry.errors != "negative_binomial"):
        raise InputError("'sd' goes with normal errors, and 'dispersion' with negative_binomial ones.")


def _read_entry(study: Study, spec: CalibrationSpec, dated: DatedTable, entry: _Observed, *, is_alone: bool) -> Series:
    table, until = dated.table, study.today or math.inf
    axis_columns = {axis: column for axis in entry.axes if (column := find_column(table, spec, axis)) is not None}
    columns = _amount_columns(study.scope, dated, entry, axis_columns, may_count_rows=is_alone)
    cells, left_out = _cells(study.scope, table, entry.axes, axis_columns, columns)
    is_list = entry.measure == "amount" and is_line_list(dated, cells)
    missing_is_zero = entry.measure == "amount" and (spec.missing == "zero" or (spec.missing is None and is_list))
    reading = Reading("counts", entry.measure, "before", list(axis_columns.values()), missing_is_zero, until)
    series = read_series(dated, cells, reading, study.formulas, left_out)

    groups = [tuple(levels) for levels, _ in study.scope.strata(entry.axes)]
    if spec.missing in ("zero", "zero_at_first") and not axis_columns:
        _warn_of_other_columns(dated, [group for group in groups if group not in columns], columns.values())
    if entry.measure == "amount":
        warn_of_doubts(series, dated, spec, study.calendar, missing_is_zero=missing_is_zero)
    if missing_is_zero:
        series = with_zeros(series, groups, study.today, study.calendar, is_stated=spec.missing is not None)
    elif spec.missing == "zero_at_first" and entry.measure == "amount":
        series = with_first_zeros(series, groups)
    elif spec.missing is None and (silent := [group for group in groups if group not in series.by_group]):
        advice = " If they have had no cases, add 'missing: zero'." if entry.measure == "amount" else ""
        warn(
            f"{table.place()}: there are no rows of {entry.name} for {listed(map('/'.join, silent), 4)}, so the fit "
            f"knows nothing of them; 'missing: gap' confirms that.{advice}"
        )
    series = only_known(series).within(0, until, "not over by today", cuts=False)
    if entry.errors != "normal":
        series = without_revisions(series, entry.name, study.calendar)
    if not series.intervals:
        raise InputError(f"has no count of {entry.name} between time 0 and today.", table.place())
    return series


def _amount_columns(
    scope: Scope, dated: DatedTable, entry: _Observed, axis_columns: dict[str, int], *, may_count_rows: bool
) -> dict[Levels, int | None]:
    """A long table has a column for each axis, and one of counts. A wide one has a column for each group.

    This maps the levels of the axes that have no column to the column of their counts.
    """
    table, title = dated.table, entry.title
    wide_axes = [axis for axis in entry.axes if axis not in axis_columns]
    if wide_axes:
        names = {}
        for levels, _ in scope.strata(wide_axes):
            names[tuple(levels)] = "_".join([title, *levels]), "_".join([*levels, title]), "/".join(levels)
        found = {levels: column for levels, own in names.items() if (column := table.find(*own)) is not None}
        if not found:
            first = next(iter(names.values()))
            raise InputError(
                f"needs a column '{wide_axes[0]}', or one for each group, such as '{first[0]}' or '{first[-1]}'. "
                f"Found: {listed(table.header.cells)}. Name its own, as in 'columns: {{{wide_axes[0]}: district}}'.",
                table.place(),
            )
        return dict(found)
    if (column := table.find(title)) is not None or entry.spec.column or entry.measure != "amount":
        return {(): table.column(title) if column is None else column}
    is_list = dated.keys.line_list
    if is_list is None:
        is_list = looks_like_line_list(table, [*dated.columns, *axis_columns.values()])
    if not (is_list and may_count_rows):
        raise InputError(
            f"needs a column '{title}'. Found: {listed(table.header.cells)}. Name its own with 'column'. If each row "
            "is one case, add 'line_list: true', and say with a 'where' under each entry which rows it counts.",
            table.place(),
        )
    return {(): None}


def _warn_of_other_columns(dated: DatedTable, without_column: Sequence[Levels], used: Collection[int | None]) -> None:
    """A group without a column is read as having had no cases, which is wrong if it is only spelt otherwise."""
    table = dated.table
    others = [
        title
        for column, title in enumerate(table.header.cells)
        if column not in (*used, *dated.columns) and table.holds_numbers(column) and not is_whole(title)
    ]
    if without_column and others:
        warn(
            f"{table.place()}: {listed(map('/'.join, without_column), 8)} have no column, and so no cases, while the "
            f"columns {listed(others, 8)} are left out. Match those under 'names', or remove them."
        )


def _cells(
    scope: Scope, table: Table, axes: Sequence[str], axis_columns: dict[str, int], columns: dict[Levels, int | None]
) -> tuple[list[Cell], list[LeftOut]]:
    """Each count under the levels of its group; and those of groups that the model lacks."""
    wide_axes = [axis for axis in axes if axis not in axis_columns]
    level_of: dict[tuple[str, str], str | None] = {}
    for axis, column in axis_columns.items():
        level_of |= {(axis, label): scope.find_level(axis, label) for label in set(table.texts(column))}
    cells, strangers = list[Cell](), list[Cell]()
    unknown: dict[str, str] = {}  # label -> axis
    for row in table.rows:
        labels = [(axis, row.cells[column]) for axis, column in axis_columns.items()]
        levels = {axis: level_of[axis, label] for axis, label in labels}
        unknown |= {label: axis for axis, label in labels if levels[axis] is None}
        for wide_levels, column_of_counts in columns.items():
            every = levels | dict(zip(wide_axes, wide_levels, strict=True))
            cell = Cell(row, tuple(every[axis] for axis in axes), column_of_counts)
            (strangers if None in levels.values() else cells).append(cell)
    if not strangers:
        return cells, []
    label, axis = next(iter(unknown.items()))
    names = listed((name or "a blank" for name in unknown), 4)
    if not cells:
        raise InputError(f"'{axis}' has no level {names}. {suggest(label, scope.axis(axis))}", table.place())
    warn(
        f"{table.place(strangers[0].row)}: the counts of {names} are left out, since '{axis}' has no such level. "
        f"{suggest(label, scope.axis(axis))} Correct the name, or choose the rows with 'where'."
    )
    return cells, [left_out_cells(table, "of groups that the model lacks", strangers)]


def _counts(study: Study, entry: _Observed, group: str, stratum: Stratum, intervals: Sequence[Interval]) -> Counts:
    def formula(text: Text) -> Expr:
        return substitute([study.formulas.any(text, stratum)], study.varying)[0]

    spec = entry.spec
    scale = None if entry.errors == "negative_binomial" else ONE
    if stated := spec.sd or spec.dispersion:
        scale = formula(stated)
    measured = formula(spec.level or spec.increase or spec.total or Text(""))
    reported = formula(spec.reported or Text("1"))
    starts, ends, counts = np.array([(each.start, each.end, each.amount) for each in intervals]).T
    spacing = float(np.quantile((ends - starts)[-3:], 0.5, method="lower"))
    starts = np.full(len(ends), np.nan) if spec.level else np.maximum(0, starts)
    levels, ends = dict(stratum.values()), np.maximum(0, ends)
    return Counts(entry.name, group, levels, measured, reported, entry.errors, scale, starts, ends, counts, spacing)
