"""A PEtab problem (format 1) as a fit. The petab library reads and checks its tables."""

import logging
import math
from collections.abc import Mapping
from functools import reduce
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

from sbmlvax.analysis.calibration.likelihood import Experiment, FitProblem, Fitted, Measurement, fitted
from sbmlvax.inputs.errors import InputError, Place, suggest
from sbmlvax.inputs.yamlfile import Text, locate, read_yaml
from sbmlvax.model.expr import TIME, UNARY, Expr, add, call, mul, num, sym, symbols_in
from sbmlvax.model.network import Model
from sbmlvax.sbml.load import read_model
from sbmlvax.study.file import files_read

_LOG_BASES = {"lin": 0.0, "log": math.e, "log10": 10.0}


def petab_problem(path: Path, condition: str | None) -> FitProblem:
    """The values handed on are those of `condition`, or of the only one."""
    place = Place(str(path))
    try:
        (part,) = read_yaml(path)[Text("problems")]
        (file,) = part["sbml_files"]
    except (KeyError, TypeError, ValueError):
        raise InputError("is not a PEtab problem of format 1 with one SBML model.", place) from None
    files_read(path, strict=True)  # petab would fetch a name that is an address
    model, source = read_model(locate(file)), _checked(path)
    parameters: list[Fitted] = []
    known: dict[str, Expr] = {}
    for name, row in source.parameter_df.iterrows():
        if _cell(row, "objectivePriorType", "uniform") not in ("uniform", "parameterScaleUniform"):
            raise InputError(f"the prior of '{name}' is not supported; only bounds are.", place)
        nominal = float(_cell(row, "nominalValue", math.nan))
        known[name] = fitted(len(parameters)) if int(row["estimate"]) else num(nominal)
        if int(row["estimate"]):
            parameters.append(
                Fitted(
                    name,
                    float(row["lowerBound"]),
                    float(row["upperBound"]),
                    row["parameterScale"] != "lin",
                    nominal,
                )
            )
    if not parameters:
        raise InputError("estimates no parameter.", place)
    experiments = [
        Experiment(
            name,
            _changes(model, source.condition_df.loc[name], known),
            [_measurement(source, row, known) for _, row in rows.iterrows()],
        )
        for name, rows in source.measurement_df.groupby("simulationConditionId", sort=False)
    ]
    by_name = {experiment.name: experiment.changes for experiment in experiments}
    if condition is not None and condition not in by_name:
        raise InputError(f"has no condition '{condition}'. {suggest(condition, by_name)}", place)
    chosen = by_name[condition] if condition else experiments[0].changes if len(experiments) == 1 else {}
    return FitProblem(model, parameters, experiments, {id_: f for id_, f in chosen.items() if not symbols_in([f])})


def _checked(path: Path) -> Any:
    import petab.v1 as petab  # slow to import

    logger, messages = logging.getLogger("petab"), BufferingHandler(1000)
    logger.addHandler(messages)
    try:
        source = petab.Problem.from_yaml(str(path))
        if petab.lint_problem(source):
            raise ValueError("; ".join(r.getMessage() for r in messages.buffer if r.levelno >= logging.ERROR))
    except Exception as error:  # petab raises whatever pandas and its own checks do
        raise InputError(f"is not a valid PEtab problem: {str(error)[:600]}", Place(str(path))) from None
    finally:
        logger.removeHandler(messages)
    return source


def _cell(row: Any, column: str, default: Any) -> Any:
    value = row.get(column, default)
    return default if value in ("", None) or value != value else value


def _value(entry: object, known: Mapping[str, Expr]) -> Expr:
    text = str(entry).strip()
    if text not in known and text.isidentifier():
        raise InputError(f"the PEtab parameter table has no '{text}'. Add it there.")
    return known[text] if text in known else num(float(text))


def _changes(model: Model, condition: Any, known: Mapping[str, Expr]) -> dict[str, Expr]:
    changes = {name: value for name, value in known.items() if name in model.variables}
    for name in condition.index:
        if name != "conditionName" and _cell(condition, name, None) is not None:
            changes[name] = _value(condition[name], known)
    sizes = [v.initial for v in model.variables.values() if v.kind == "compartment"]
    if any(size is not num(1) for size in sizes):
        raise InputError(
            "PEtab problems are supported for compartments of size 1, where amount and concentration agree."
        )
    return changes


def _measurement(source: Any, row: Any, known: Mapping[str, Expr]) -> Measurement:
    from petab.v1.math import sympify_petab

    name, time = row["observableId"], float(row["time"])
    if _cell(row, "preequilibrationConditionId", None) or not 0 <= time < math.inf:
        raise InputError("PEtab preequilibration and steady-state measurements are not supported.")
    observable, names = source.observable_df.loc[name], {"time": TIME, **known}
    for kind in ("observable", "noise"):
        entries = filter(None, str(_cell(row, f"{kind}Parameters", "")).split(";"))
        names |= {f"{kind}Parameter{i}_{name}": _value(entry, known) for i, entry in enumerate(entries, start=1)}
    formula = _tree(sympify_petab(observable["observableFormula"]), names)
    scale = _tree(sympify_petab(observable["noiseFormula"]), names | {name: formula})
    noise, base = (
        _cell(observable, "noiseDistribution", "normal"),
        _LOG_BASES[_cell(observable, "observableTransformation", "lin")],
    )
    return Measurement(name, time, float(row["measurement"]), formula, noise, scale, base)


def _tree(formula: Any, names: Mapping[str, Expr]) -> Expr:
    """From SymPy's tree to ours."""
    if formula.is_Symbol:
        return names.get(formula.name) or sym(formula.name)
    if formula.is_number:
        return num(float(formula))
    args, kind = [_tree(arg, names) for arg in formula.args], type(formula).__name__.lower()
    if kind in ("add", "mul"):
        return (add if kind == "add" else mul)(args)
    if kind in ("pow", "min", "max"):
        return reduce(lambda a, b: call(kind, a, b), args)
    if kind == "log" and len(args) == 2:
        return call("log", args[0]) / call("log", args[1])
    if kind not in UNARY:
        raise InputError(f"the function '{kind}' is not supported in a PEtab observable.")
    return call(kind, *args)
