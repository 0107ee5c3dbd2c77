"""A plain table of observed counts, as a fit of a study's model."""

from collections.abc import Mapping, Sequence

import numpy as np

from sbmlvax.analysis.calibration.likelihood import Experiment, FitProblem, Fitted, Measurement, fitted
from sbmlvax.inputs.cells import is_missing
from sbmlvax.inputs.errors import Findings, InputError, warn
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import Table
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.expr import ZERO, Array, Expr
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.schema import CalibrationSpec, ObservedSpec
from sbmlvax.study.study import Study
from sbmlvax.study.values import Layer, read_layer


def counts_problem(study: Study, spec: CalibrationSpec, file: Text) -> FitProblem:
    """The model runs as it is planned on, after its burn-in and under `set`, but with no policy.

    A --set of a fitted parameter comes after the fit. Any other holds in the fit too.
    """
    if not spec.fit or not spec.observe:
        raise InputError(
            "calibration: counts need 'observe' (column -> formula) and 'fit' (parameter -> bounds).",
            file.place,
        )
    findings, stated = Findings(), study.own_values.under(study.set_layer)
    nominal = stated.at_start(stated.changes())
    parameters, changes = list[Fitted](), dict[str, Expr]()
    for name, bounds in spec.fit.items():
        with findings.at(name.place, f"fit '{name}'"):
            if not bounds.min < bounds.max or (bounds.scale == "log" and bounds.min <= 0):
                raise InputError("needs min below max, and above 0 unless it has 'scale: linear'.")
            ids = list(read_layer(study.scope, "the fit", {name: Text("0")}).changes)
            if not changes.keys().isdisjoint(ids):
                raise InputError("it is fitted twice. Keep one.")
            changes |= dict.fromkeys(ids, fitted(len(parameters)))
            parameters.append(Fitted(str(name), bounds.min, bounds.max, bounds.scale == "log", nominal[ids[0]]))
    table = read_table(locate(file), ["time", "date", *spec.observe])
    times, measurements = _times(study, table), []
    for name, observed in spec.observe.items():
        with findings.at(name.place, f"observe '{name}'"):
            measurements += _measurements(study, table, times, name, observed)
    findings.raise_any()
    _warn_of_doses(study, table, max(measurement.time for measurement in measurements))

    handed_on = {parameter.name: fitted(i) for i, parameter in enumerate(parameters)}
    others = {id_: formula for id_, formula in study.given_layer.changes.items() if id_ not in changes}
    given = Layer(study.given_layer.name, others)
    model = stated.under(Layer.of_numbers("the fit", {id_: nominal[id_] for id_ in changes}), given).as_model()
    burn_in = study.burn_in
    if burn_in is None or not burn_in.spec.start_from_it:
        return FitProblem(model, parameters, [Experiment(BASELINE, changes, measurements)], handed_on)

    def burnt_in(values: Array) -> Array:
        layer = Layer.of_numbers("the fit", {id_: values[slot.value] for id_, slot in changes.items()})
        return np.array(list(burn_in.state(stated.under(layer, given)).values()))

    starts: Mapping[str, Expr] = {id_: fitted(len(parameters) + i) for i, id_ in enumerate(burn_in.ids)}
    experiment = Experiment(BASELINE, {**changes, **starts}, measurements)
    return FitProblem(model, parameters, [experiment], handed_on, burnt_in, len(starts))


def _warn_of_doses(study: Study, table: Table, last_count: float) -> None:
    if study.ledger is None:
        return
    case = study.stated_case(BASELINE)
    starts, _ = study.ledger.delivery.spans(case, case.supply.edges)
    has_doses = case.supply.rates[: len(starts)].sum(axis=1) > 0
    has_doses[0] |= case.supply.stockpile.any()
    if has_doses.any() and (first := starts[has_doses][0]) < last_count * (1 - 1e-9):
        warn(
            f"{table.place().file}: the counts run to time {last_count:g} and doses arrive from time {first:g}, but "
            "the fit takes it that none was given. Start the supply after the last count."
        )


def _times(study: Study, table: Table) -> list[float]:
    """A dated count belongs to the moment at which its day begins."""
    column, findings = table.column("time", "date", "day"), Findings()
    with findings.at(table.place()):
        times = [study.calendar.beginning(moment) for moment in table.moments(column)]
    findings.raise_any()
    for i, (row, time) in enumerate(zip(table.rows, times, strict=True)):
        if time < 0 or time in times[:i]:
            raise InputError("each row needs a time of its own, at or after time 0.", table.place(row))
    return times


def _measurements(
    study: Study, table: Table, times: Sequence[float], name: str, spec: ObservedSpec
) -> list[Measurement]:
    if (spec.level is None) == (spec.increase is None):
        raise InputError("give either level or increase.")
    formula = study.formulas.any(spec.level or spec.increase or Text(""))
    scale, column = study.formulas.any(spec.sd) if spec.sd else ZERO, table.column(name)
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
