"""A plain table of observed counts, as a fit of a study's model."""

from sbmlvax.analysis.calibration.likelihood import Experiment, FitProblem, Fitted, Measurement, fitted
from sbmlvax.inputs.cells import is_missing, parse_date
from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.inputs.tables import Table, read_table
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.expr import ZERO, Expr
from sbmlvax.study.scenarios import BASELINE, resolve_changes
from sbmlvax.study.schema import CalibrationSpec, ObservedSpec
from sbmlvax.study.study import Study
from sbmlvax.study.supply import days_per_unit


def counts_problem(study: Study, spec: CalibrationSpec, file: Text) -> FitProblem:
    """The model runs with its own values for the doses and controls."""
    if not spec.fit or not spec.observe:
        raise InputError(
            "calibration: counts need 'observe' (column -> formula) and 'fit' (parameter -> bounds).",
            file.place,
        )
    findings, case = Findings(), study.case(BASELINE)
    parameters, changes = list[Fitted](), dict[str, Expr]()
    for name, bounds in spec.fit.items():
        with findings.at(name.place, f"fit '{name}'"):
            if not bounds.min < bounds.max or (bounds.scale == "log" and bounds.min <= 0):
                raise InputError("needs min below max, and above 0 unless it has 'scale: linear'.")
            ids = list(resolve_changes(study.scope, {name: Text("0")}))
            changes |= dict.fromkeys(ids, fitted(len(parameters)))
            parameters.append(Fitted(str(name), bounds.min, bounds.max, bounds.scale == "log", case.values[ids[0]]))
    table = read_table(locate(file), ["time", "date", *spec.observe])
    times, measurements = _times(study, spec, table), []
    for name, observed in spec.observe.items():
        with findings.at(name.place, f"observe '{name}'"):
            measurements += _measurements(study, table, times, name, observed)
    findings.raise_any()
    handed_on = {parameter.name: fitted(i) for i, parameter in enumerate(parameters)}
    return FitProblem(
        study.model.with_values(case.changes),
        parameters,
        [Experiment(BASELINE, changes, measurements)],
        handed_on,
    )


def _times(study: Study, spec: CalibrationSpec, table: Table) -> list[float]:
    column = table.column("time", "date", "day")
    if table.holds_numbers(column):
        times = table.times(column)
    elif spec.start_date is None:
        raise InputError("has dates, so the calibration needs 'start_date', the date of time 0.", table.place())
    else:
        start, days = parse_date(spec.start_date), days_per_unit(study.model.time_unit)
        times = [(day - start).days / days for day in table.dates(column)]
    for i, (row, time) in enumerate(zip(table.rows, times, strict=True)):
        if time < 0 or time in times[:i]:
            raise InputError("each row needs a time of its own, at or after time 0.", table.place(row))
    return times


def _measurements(study: Study, table: Table, times: list[float], name: str, spec: ObservedSpec) -> list[Measurement]:
    if (spec.level is None) == (spec.increase is None):
        raise InputError("give either level or increase.")
    formula = study.scope.formula(spec.level or spec.increase or "")
    scale, column = study.scope.formula(spec.sd) if spec.sd else ZERO, table.column(name)
    made, before = [], 0.0
    for time, row in sorted(zip(times, table.rows, strict=True), key=lambda pair: pair[0]):
        if not is_missing(row.cells[column]) and not (spec.increase and time == 0):
            value = table.number(row, column)
            if value < 0 and not spec.sd:
                raise InputError(f"a count of {value:g} is negative. Correct it, or give 'sd'.", table.place(row))
            since = before if spec.increase else None
            made.append(
                Measurement(str(name), time, value, formula, "normal" if spec.sd else "poisson", scale, since=since)
            )
        before = time
    if not made:
        raise InputError("its column holds no values.", table.place())
    return made
