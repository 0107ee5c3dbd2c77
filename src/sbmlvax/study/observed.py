"""The entries of a calibration's `observe`, each read from the table of counts."""

import math
from dataclasses import dataclass

from sbmlvax.grammar.scope import Scope
from sbmlvax.grammar.syntax import parse_name
from sbmlvax.inputs.errors import Findings, InputError, listed, warn
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.schema import CalibrationSpec, ObservedSpec
from sbmlvax.tables.counts import Counted, read_counts
from sbmlvax.tables.dated_table import DatedTable, read_dates
from sbmlvax.tables.missing_rows import only_known, up_to_its_end, with_zeros, without_revisions
from sbmlvax.tables.read import Measure
from sbmlvax.tables.rows import open_table
from sbmlvax.tables.series import Series


@dataclass(frozen=True)
class Observed:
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
        return spec.errors or ("normal" if spec.sd else "negative_binomial")


def read_observed(formulas: Formulas, spec: CalibrationSpec, today: float) -> list[tuple[Observed, DatedTable, Series]]:
    """Each entry with its rows, and with its counts from time 0 to today."""
    assert spec.counts
    entries = {key: _entry(key, observed, formulas.scope) for key, observed in spec.observe.items()}
    axes = {axis: formulas.scope.axis(axis) for entry in entries.values() for axis in entry.axes}
    titles = [*(entry.title for entry in entries.values()), *(level for levels in axes.values() for level in levels)]
    table = open_table(spec.counts, spec, [*axes, "reported"], titles)
    # A row of a line list is one case, so of several entries all but one must choose their rows.
    counts_all_rows = next((entry for entry in entries.values() if not entry.spec.where), None)
    findings, found = Findings(), []
    for key, entry in entries.items():
        with findings.at(key.place, f"observe '{key}'"):
            _check_entry(entry)
            keys = spec.model_copy(update={"where": spec.where | entry.spec.where})
            dated = read_dates(table.filtered(entry.spec.where), keys, formulas.calendar)
            may_count_rows = not entry.spec.column and (entry is counts_all_rows or bool(entry.spec.where))
            counted = Counted(entry.title, {axis: axes[axis] for axis in entry.axes}, entry.measure, may_count_rows)
            found.append((entry, dated, _series(formulas, keys, dated, entry, counted, today or math.inf)))
    findings.raise_any()
    return found


def _entry(key: Text, spec: ObservedSpec, scope: Scope) -> Observed:
    """A key may also be just a column's name, with any characters."""
    inside = key.partition("[")[2].removesuffix("]")
    if not (inside and all(axis.strip() in scope.model.axes for axis in inside.split(","))):
        return Observed(str(key), spec.column or key, [], spec)
    name = parse_name(key)
    return Observed(name.name, spec.column or name.name, [index.text for index in name.indices], spec)


def _check_entry(entry: Observed) -> None:
    spec = entry.spec
    if sum(text is not None for text in (spec.level, spec.increase, spec.total)) != 1:
        raise InputError("give one of level, increase and total.")
    if bool(spec.sd) != (entry.errors == "normal") or (spec.dispersion and entry.errors != "negative_binomial"):
        raise InputError("'sd' goes with normal errors, and 'dispersion' with negative_binomial ones.")


def _series(
    formulas: Formulas, keys: CalibrationSpec, dated: DatedTable, entry: Observed, counted: Counted, until: float
) -> Series:
    series = read_counts(dated, keys, counted, formulas, until)
    missing = keys.missing or ("zero" if series.is_line_list else None)
    if missing and not series.is_level and not series.is_running_total:
        series = with_zeros(series, counted.groups, missing)
    if series.is_line_list and not (keys.own_name("reported") and keys.estimates_late_reports):
        series = up_to_its_end(series, dated, formulas.calendar)
    if missing is None and (silent := [group for group in counted.groups if group not in series.by_group]):
        advice = " If they have had no cases, add 'missing: zero'." if entry.measure == "amount" else ""
        warn(
            f"{series.table.place()}: there are no rows of {entry.name} for {listed(map('/'.join, silent), 4)}, so the "
            f"fit knows nothing of them; 'missing: gap' confirms that.{advice}"
        )
    series = only_known(series).within(0, until, "not over by today", cuts=False)
    if entry.errors != "normal":
        series = without_revisions(series, entry.name, formulas.calendar)
    if not series.intervals:
        raise InputError(f"has no count of {entry.name} between time 0 and today.", series.table.place())
    return series
