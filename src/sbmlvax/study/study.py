"""A study bound to its model, and the numbers of one case of it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from sbmlvax.grammar.declare import add_axes, add_definitions, cell_label, require_constant
from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.grammar.syntax import parse_name
from sbmlvax.inputs.errors import Findings, InputError, Place, warn
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import Array, Expr, num, sym
from sbmlvax.model.network import COUNTER, StartValues
from sbmlvax.sbml.load import read_model
from sbmlvax.study.allocation import Allocation
from sbmlvax.study.draws import Draws, read_draws
from sbmlvax.study.file import read_study_spec
from sbmlvax.study.outcomes import add_outcomes, objective_weights
from sbmlvax.study.scenarios import BASELINE, apply_changes, read_scenarios, resolve_changes
from sbmlvax.study.schema import AllocationSpec, UncertaintySpec

MOST_DEFAULT_CURVES = 12


@dataclass(frozen=True)
class Control:
    """A parameter that a policy sets between two bounds."""

    id: str
    lowest: Expr
    highest: Expr


@dataclass(frozen=True)
class Case:
    """A scenario or a draw, in numbers."""

    changes: dict[str, float]
    values: dict[str, float]  # of every id, at time 0
    horizon: float
    supply_edges: Array
    supply: Array  # [period, vaccine]: doses per time, or the whole stockpile for a pulse

    def evaluate(self, formulas: Iterable[Expr]) -> Array:
        return Program(formulas)({"sym": self.values, "time": 0.0})

    def supply_on(self, edges: Array) -> Array:
        """[period, vaccine] on periods that the supply's own edges do not cut."""
        return self.supply[np.searchsorted(self.supply_edges, (edges[:-1] + edges[1:]) / 2) - 1]


class Study:
    """`model` holds the study's definitions and outcomes, and no policy yet."""

    def __init__(self, path: Path, changes: Mapping[str, str | float] | None = None, sbml: Path | None = None) -> None:
        self.path, self.name = path, path.stem
        self.spec = spec = read_study_spec(path)
        self.model_path = locate(spec.model)
        self.model = model = read_model(sbml or self.model_path)
        self.own_ids = list(model.variables)
        if model.symbols and spec.time_unit not in (None, model.time_unit):
            raise InputError(f"time_unit is {spec.time_unit}, but the model's is {model.time_unit}.", Place(str(path)))
        model.time_unit = spec.time_unit or model.time_unit
        self.scope = scope = Scope(model)
        findings = Findings()
        add_axes(model, spec.axes)
        self.allocation: Allocation | None = None
        with findings.at(self.place_of("supply"), "supply"):
            if spec.supply is not None:
                self.allocation = Allocation(scope, spec.supply, spec.allocation or AllocationSpec())
            elif spec.allocation is not None:
                raise InputError("an allocation needs a supply. Add one.")
        findings.raise_any()
        add_definitions(scope, spec)
        with findings.at(self.place_of("allocation"), "allocation"):
            if self.allocation:
                self.allocation.bind()
        with findings.at():
            self.outcomes = add_outcomes(scope, spec.outcomes)
            first = parse_name(next(iter(spec.outcomes))).name
            default = next((o.quantity for o in self.outcomes if o.family == first and not o.group), first)
            self.objective = objective_weights(scope, self.outcomes, spec.objective or Text(default))
        with findings.at():
            self.horizon = self.constant(spec.horizon)
        self.controls: list[Control] = []
        for key, control in spec.controls.items():
            with findings.at(key.place, f"control '{key}'"):
                self.controls += [
                    Control(id_, self.constant(control.min, cell), self.constant(control.max, cell))
                    for id_, cell in scope.select(key)
                ]
        with findings.at():
            self.curves = self._curves(findings)
            self.scenarios = read_scenarios(scope, spec)
        with findings.at():
            given = {Text(name, Place("--set")): Text(value) for name, value in (changes or {}).items()}
            self._layers = [resolve_changes(scope, spec.set), {}, resolve_changes(scope, given)]
        findings.raise_any()
        self.ensemble: Mapping[str, Sequence[float]] = {}
        self._start_values: tuple[int, StartValues] | None = None
        self.burn_in: Callable[[dict[str, float]], dict[str, float]] | None = None  # changes -> a start
        self._gaps_reported: set[float] = set()

    def place_of(self, key: str) -> Place:
        """The line of the first value under a key of the file, for problems that have no better one."""
        section = getattr(self.spec, key) or self.spec.supply
        texts = [value for _, value in section or () if isinstance(value, Text) and value.place.file]
        return texts[0].place if texts else Place(str(self.path))

    @cached_property
    def _changing(self) -> set[Expr]:
        return self.model.changing()

    def constant(self, text: Text, stratum: Stratum | None = None) -> Expr:
        findings = Findings()
        with findings.at(text.place, f"'{text}'"):
            formula = self.scope.formula(text, stratum)
            require_constant(self.model, self._changing, [formula])
        findings.raise_any()
        return formula

    def number(self, text: Text) -> float:
        """A constant's value in the baseline."""
        formula = self.constant(text)
        return float(formula.value if formula.op == "num" else self.case(BASELINE).evaluate([formula])[0])

    def _curves(self, findings: Findings) -> dict[str, Expr]:
        """Label -> formula. By default, each compartment's total, or the first few species."""
        curves, model = {}, self.model
        for key, formula in self.spec.curves.items():
            with findings.at(key.place, f"curve '{key}'"):
                name = parse_name(key)
                for levels, stratum in self.scope.strata([index.text for index in name.indices]):
                    curves[cell_label(name.name, levels)] = self.scope.formula(formula, stratum)
        if self.spec.curves:
            return curves
        people = {v.id for v in model.species if v.role != COUNTER} or set(model.derivatives()) & set(self.own_ids)
        names = [name for name, symbol in model.symbols.items() if people & set(symbol.cells.values())]
        if names:
            return {name: self.scope.formula(f"sum({name})") for name in names}
        return {id_: sym(id_) for id_ in [i for i in model.variables if i in people][:MOST_DEFAULT_CURVES]}

    def adopt_fit(self, best: Mapping[str, float], ensemble: Mapping[str, Sequence[float]]) -> None:
        """Take a calibration's values: over the file's `set`, and under changes given at the command line."""
        self._layers[1] = resolve_changes(self.scope, {Text(name): Text(value) for name, value in best.items()})
        self.ensemble = ensemble

    @property
    def base_changes(self) -> list[dict[str, Expr]]:
        return list(self._layers)

    @cached_property
    def uncertainty(self) -> UncertaintySpec | None:
        calibration = self.spec.calibration
        if self.spec.uncertainty is None and calibration and calibration.ensemble:
            optimise = max(1, min(64, calibration.ensemble // 4))
            return UncertaintySpec(optimise_on=optimise, judge_on=max(2, calibration.ensemble - optimise))
        return self.spec.uncertainty

    @property
    def tail(self) -> float:
        """The share of worst draws or runs that CVaR averages."""
        return (self.uncertainty or UncertaintySpec()).tail

    @cached_property
    def draws(self) -> Draws:
        findings = Findings()
        with findings.at(Place(str(self.path)), "uncertainty"):
            if self.uncertainty is None:
                raise InputError("a plan over draws needs this section. Add it.")
            draws = read_draws(self.scope, self.uncertainty, self.spec.seed, self.ensemble)
        findings.raise_any()
        return draws

    @property
    def start_values(self) -> StartValues:
        size = len(self.model.variables)  # initial(...) in a later formula adds a parameter
        if self._start_values is None or self._start_values[0] != size:
            self._start_values = size, StartValues(self.model)
        return self._start_values[1]

    def case(self, scenario: str, *more: Mapping[str, Expr]) -> Case:
        """The scenario's numbers, after any further layers of changes."""
        findings = Findings()
        with findings.at(Place(str(self.path)), f"scenario '{scenario}'"):
            changes = apply_changes(self.start_values, *self._layers, self.scenarios[scenario].changes, *more)
            changes |= self.burn_in(changes) if self.burn_in else {}
            values = self.start_values(changes)
            self.model.check_fractions(values)
            horizon = float(Program([self.horizon])({"sym": values})[0])
            if not 0 < horizon < math.inf:
                raise InputError(f"the horizon is {horizon:g}; it must be above 0.", self.spec.horizon.place)
            for species in self.model.species if self.model.symbols and changes else ():
                if values[species.id] < 0:
                    raise InputError(f"{self.model.label(species.id)} would start at {values[species.id]:g}.")
            case = Case(changes, values, horizon, *self._supply(values, horizon))
        findings.raise_any()
        return case

    def _supply(self, values: Mapping[str, float], horizon: float) -> tuple[Array, Array]:
        allocation, edges = self.allocation, np.array([0.0, horizon])
        if allocation is None:
            return edges, np.empty((1, 0))
        formulas = [allocation.scale, *allocation.rate, *allocation.stockpile]
        numbers = Program(formulas)({"sym": values, "time": 0.0})
        if not (np.isfinite(numbers).all() and (numbers >= 0).all()):
            raise InputError("the supply must be finite, and 0 or more.", self.place_of("supply"))
        scale, (rate, stockpile) = numbers[0], numbers[1:].reshape(2, 1, -1)
        deliveries = allocation.deliveries
        if deliveries is None:
            return edges, stockpile if allocation.pulse else scale * rate
        edges = np.append(deliveries.edges[deliveries.edges < horizon * (1 - 1e-9)], horizon)
        rates = np.full((len(edges) - 1, len(allocation.vaccines)), np.nan)
        for name, known in deliveries.rates.items():
            rates[: len(known), allocation.vaccine_index(name)] = known[: len(rates)]
        if np.isnan(rates).all():
            raise InputError(f"has no delivery before the horizon, {horizon:g}. Time counts from 0.", deliveries.place)
        if horizon not in self._gaps_reported:
            self._gaps_reported.add(horizon)
            for vaccine, silent in zip(allocation.vaccines, np.isnan(rates).T, strict=True):
                if silent.any():
                    warn(
                        f"{Path(deliveries.place.file).name} gives no delivery of '{vaccine}' for "
                        f"{np.diff(edges)[silent].sum():g} of the {horizon:g} units of time, first at "
                        f"{edges[:-1][silent][0]:g}. None is assumed; a row with 0 doses confirms that."
                    )
        return edges, scale * np.nan_to_num(rates)


def as_layer(changes: Mapping[str, float]) -> dict[str, Expr]:
    return {id_: num(value) for id_, value in changes.items()}
