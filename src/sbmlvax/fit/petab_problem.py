"""A PEtab problem (format 1) as a fit. The petab library reads and checks its tables."""

import logging
import math
from collections.abc import Mapping
from functools import reduce
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

from sbmlvax.fit.likelihood import Experiment, Measurement, MeasurementsFit, fitted
from sbmlvax.fit.parameters import DENSITIES, Fitted, Parameters, Prior
from sbmlvax.inputs.errors import InputError, Place, located, suggest
from sbmlvax.inputs.yamlfile import Text, locate, read_yaml
from sbmlvax.model.expr import TIME, UNARY, Expr, add, call, mul, num, sym
from sbmlvax.model.network import StartValues
from sbmlvax.sbml.load import read_model
from sbmlvax.study.file import files_read

_LOG_BASES = {"lin": 0.0, "log": math.e, "log10": 10.0}


def petab_problem(path: Path, condition: str | None) -> MeasurementsFit:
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
        nominal = float(_cell(row, "nominalValue", math.nan))
        known[name] = fitted(len(parameters)) if int(row["estimate"]) else num(nominal)
        if int(row["estimate"]):
            parameters.append(_fitted(name, row, nominal, place))
    if not parameters:
        raise InputError("estimates no parameter.", place)
    volumes, experiments = _volumes(source), []
    for name, rows in source.measurement_df.groupby("simulationConditionId", sort=False):
        cells = source.condition_df.loc[name].drop("conditionName", errors="ignore")
        own = known | {id_: _value(cells[id_], known) for id_ in cells.index if _cell(cells, id_, None) is not None}
        changes = {id_: value for id_, value in own.items() if id_ in model.variables}
        for id_ in changes.keys() & volumes.keys():
            changes[id_] *= changes.get(volumes[id_]) or num(StartValues(model)({})[volumes[id_]])
        names = {id_: value for id_, value in own.items() if id_ not in model.variables or id_ in known}
        names |= {id_: sym(id_) / sym(volume) for id_, volume in volumes.items()}
        experiments.append(Experiment(name, changes, [_measurement(source, row, names) for _, row in rows.iterrows()]))
    by_name = {experiment.name: experiment.changes for experiment in experiments}
    if condition is not None and condition not in by_name:
        raise InputError(f"has no condition '{condition}'. {suggest(condition, by_name)}", place)
    chosen = by_name[condition] if condition else experiments[0].changes if len(experiments) == 1 else {}
    with located(place):
        return MeasurementsFit(model, Parameters(parameters), experiments, chosen)


def _fitted(name: str, row: Any, nominal: float, place: Place) -> Fitted:
    """A uniform prior narrows the bounds."""
    base, lowest, highest = _LOG_BASES[row["parameterScale"]], float(row["lowerBound"]), float(row["upperBound"])
    kind, stated = (
        _cell(row, "objectivePriorType", "parameterScaleUniform"),
        _cell(row, "objectivePriorParameters", None),
    )
    family, on_scale = kind.removeprefix("parameterScale").lower(), kind.startswith("parameterScale")
    if family not in DENSITIES or (stated is None and family != "uniform"):
        raise InputError(
            f"the prior {kind} of '{name}' is not supported, or lacks its objectivePriorParameters.", place
        )
    first, second = map(float, str(stated).split(";")) if stated else (-math.inf, math.inf)
    if family in ("uniform", "loguniform"):
        low, high = (base**first, base**second) if on_scale and base else (first, second)
        lowest, highest = max(lowest, low), min(highest, high)
    if family in ("lognormal", "loglaplace"):
        first, lowest = math.exp(first), max(lowest, 1e-300)
    return Fitted(name, lowest, highest, base, nominal, Prior(family, (first, second), on_scale))


def _volumes(source: Any) -> dict[str, str]:
    """Each species that PEtab's tables mean as a concentration, and its compartment."""
    species = source.model.sbml_model.getListOfSpecies()
    return {each.getId(): each.getCompartment() for each in species if not each.getHasOnlySubstanceUnits()}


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
