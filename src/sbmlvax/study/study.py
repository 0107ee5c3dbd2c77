"""A study bound to its model: its calendar, values, ledger and outcomes, and from those the numbers of any case."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from sbmlvax.grammar.declare import add_axes, add_definitions, cell_label
from sbmlvax.grammar.scope import Scope
from sbmlvax.grammar.syntax import parse_name
from sbmlvax.inputs.errors import Findings, InputError, Place
from sbmlvax.inputs.yamlfile import Text, locate, plain_key
from sbmlvax.model.calendar import Calendar
from sbmlvax.model.evaluate import value_of
from sbmlvax.model.expr import Array, Expr, num, substitute, sym
from sbmlvax.model.network import FIRST_DAY, StartValues
from sbmlvax.sbml.load import read_model
from sbmlvax.study.burn_in import BurnIn, carried_states
from sbmlvax.study.case import Case
from sbmlvax.study.dates import find_calendar
from sbmlvax.study.draws import Draws, read_draws
from sbmlvax.study.file import read_study_spec
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.history import History, hold_until, read_history, with_history
from sbmlvax.study.ledger.delivery import Pulse, Store
from sbmlvax.study.ledger.groups import find_axes
from sbmlvax.study.ledger.ledger import Ledger, declare_ledger, open_ledger
from sbmlvax.study.outcomes import Outcome, add_outcomes, objective_weights
from sbmlvax.study.scenarios import BASELINE, read_scenarios
from sbmlvax.study.schema import AllocationSpec, UncertaintySpec
from sbmlvax.study.supply.source import Source, named
from sbmlvax.study.supply.sources import read_source
from sbmlvax.study.supply.supply import no_supply
from sbmlvax.study.values import Layer, Values, given_layer, read_layer
from sbmlvax.study.varying import Walk, add_walks

MOST_DEFAULT_CURVES = 12
OBJECTIVE = "objective"


@dataclass(frozen=True)
class Control:
    """A parameter that a policy sets between two bounds."""

    id: str
    lowest: Expr
    highest: Expr


@dataclass(frozen=True)
class FittedValues:
    """What a calibration hands on, by the names that the study has for the parameters."""

    best: dict[str, float] = field(default_factory=dict)
    ensemble: dict[str, list[float]] = field(default_factory=dict)


class Study:
    """`model` holds the study's definitions, ledger and outcomes, and no policy yet.

    A case's values are the model's under these layers, in order: `set`, the fit, `--set`, a draw, the scenario, the
    burn-in, and the policy's `set`.
    """

    def __init__(self, path: Path, changes: Mapping[str, str | float] | None = None, sbml: Path | None = None) -> None:
        self.path, self.name = path, path.stem
        self.spec = spec = read_study_spec(path)
        self.model_path = locate(spec.model)
        self.model = model = read_model(sbml or self.model_path)
        self.is_from_grammar, self._own_ids, carried = bool(model.symbols), list(model.variables), carried_states(model)
        if self.is_from_grammar and spec.time_unit not in (None, model.time_unit):
            raise InputError(f"time_unit is {spec.time_unit}, but the model's is {model.time_unit}.", Place(str(path)))
        model.time_unit = spec.time_unit or model.time_unit
        add_axes(model, spec)

        findings = Findings()
        with findings.at(self.place_of("supply"), "supply"):
            source = read_source(spec.supply) if spec.supply else None
            if spec.allocation and not spec.supply:
                raise InputError("an allocation needs a supply. Add one.")
        findings.raise_any()
        self.calendar = self._read_calendar(source)
        self.scope = scope = Scope(model, self.calendar)
        self.formulas = formulas = Formulas(scope, self.calendar)
        self.ledger = self._read_definitions_and_ledger(source)
        with findings.at(self.place_of("history"), "today"):
            self.today, self.history = self._read_today()
        findings.raise_any()

        with findings.at():
            self.outcomes = add_outcomes(formulas, spec.outcomes, self.today)
            first = parse_name(next(iter(spec.outcomes))).name
            default = next((o.quantity for o in self.outcomes if o.family == first and not o.group), first)
            self.objective = objective_weights(formulas, self.outcomes, spec.objective or Text(default))
        with findings.at():
            self.horizon = formulas.end(spec.horizon, key="horizon")
        self.controls = self._read_controls(findings)
        self.curves = self._read_curves(findings)
        with findings.at():
            self.scenarios = read_scenarios(scope, spec)
        with findings.at():
            self.burn_in = BurnIn(formulas, spec.burn_in, carried) if spec.burn_in else None
        with findings.at():
            self.set_layer = read_layer(scope, "'set'", spec.set)
        with findings.at():
            self.given_layer = given_layer(scope, "--set", changes)
        findings.raise_any()
        with findings.at(Place(str(path))):
            self._add_changes_over_time()
        findings.raise_any()
        self.fit, self.fit_layer = FittedValues(), Layer("the fit")
        self.own_values = Values.of(model)

    def place_of(self, key: str) -> Place:
        """The line of the first value under a key of the file, for problems that have no better one."""
        section = getattr(self.spec, key) or self.spec.supply
        texts = [value for _, value in section or () if isinstance(value, Text) and value.place.file]
        return texts[0].place if texts else Place(str(self.path))

    def _read_calendar(self, source: Source | None) -> Calendar:
        spec, model = self.spec, self.model
        stated = [text for text in (spec.start, spec.calibration and spec.calibration.start_date) if text]
        calendar = find_calendar(stated, source.first_day if source else None, model.time_unit)
        findings = Findings()
        for id_ in model.with_role(FIRST_DAY):
            with findings.at(spec.model.place, "the model has dates"):
                model.change(id_, initial=num(calendar.first_day.toordinal()))
        findings.raise_any()
        return calendar

    def _read_definitions_and_ledger(self, source: Source | None) -> Ledger | None:
        """The two may name one another, so the ledger's names are declared first."""
        spec, findings = self.spec, Findings()
        if spec.supply is None:
            add_definitions(self.scope, spec)
            return None
        allocation = spec.allocation or AllocationSpec()
        vaccines = dict.fromkeys([*(source.vaccines if source else ()), *named(spec.supply.stockpile)])
        taken = {key.partition("[")[0].strip() for key in (*spec.parameters, *spec.expressions, *spec.outcomes)}
        with findings.at(self.place_of("supply"), "supply"):
            axes = find_axes(self.scope, allocation, [name for name in vaccines if name])
            names = declare_ledger(self.scope, allocation, axes, taken)
        findings.raise_any()
        add_definitions(self.scope, spec)
        places = {key: self.place_of(key) for key in ("supply", "allocation")}
        return open_ledger(self.formulas, allocation, spec.supply, source, axes, names, places)

    def _read_today(self) -> tuple[float, History | None]:
        spec, ledger = self.spec, self.ledger
        if spec.today is None:
            if spec.history:
                raise InputError("a history needs the key 'today'.")
            return 0.0, None
        today = self.formulas.beginning(spec.today)
        if today.op != "num" or today.value < 0:
            raise InputError("it must be a date or a number, at or after time 0.", spec.today.place)
        if today.value and ledger and isinstance(ledger.delivery, Pulse) and spec.history:
            raise InputError("a pulse has no history. Give a rate or a table of deliveries.")
        if not today.value:
            return 0.0, None
        if ledger:
            ledger.supply.today = today.value
        return today.value, read_history(self.formulas, spec.history, today.value, ledger.groups if ledger else None)

    def _add_changes_over_time(self) -> None:
        """The random walks that a calibration fits, and the past that no policy's `set` may change."""
        spec = self.spec
        self.walks, self.varying, self.stand_ins = list[Walk](), dict[Expr, Expr](), dict[str, str]()
        if spec.calibration and spec.calibration.vary:
            stated = Values.of(self.model).under(self.set_layer, self.given_layer)
            horizon = value_of(self.horizon, stated.at_start(stated.changes()))
            self.walks, self.varying = add_walks(self.formulas, spec.calibration.vary, horizon)
            self.curves = dict(zip(self.curves, substitute(self.curves.values(), self.varying), strict=True))
        if self.today:
            sections = [entry for entry in spec.policies.values() if isinstance(entry, Mapping)]
            blocks = [block for entry in sections for key, block in entry.items() if plain_key(key) == "set"]
            keys = [key for block in blocks if isinstance(block, Mapping) for key in block]
            changed = read_layer(self.scope, "a policy", dict.fromkeys(keys, Text("0"))).changes
            self.stand_ins = hold_until(self.model, changed, self.today) if changed else {}

    def _read_controls(self, findings: Findings) -> list[Control]:
        controls, constant = [], self.formulas.constant
        for key, spec in self.spec.controls.items():
            with findings.at(key.place, f"control '{key}'"):
                for id_, cell in self.scope.select(key):
                    controls.append(Control(id_, constant(spec.min, cell), constant(spec.max, cell)))
        return controls

    def _read_curves(self, findings: Findings) -> dict[str, Expr]:
        """Label -> formula. By default, each compartment's total, or the first few species."""
        curves, model = {}, self.model
        for key, formula in self.spec.curves.items():
            with findings.at(key.place, f"curve '{key}'"):
                name = parse_name(key)
                for levels, stratum in self.scope.strata([index.text for index in name.indices]):
                    curves[cell_label(name.name, levels)] = self.scope.formula(formula, stratum)
        if self.spec.curves:
            return curves
        people = set(model.people) or set(model.derivatives()) & set(self._own_ids)
        if ruled := [id_ for id_ in people if model.variables[id_].rule]:
            start = StartValues(model)({})
            people -= {id_ for id_ in ruled if not math.isfinite(start[id_])}  # such as a ratio that starts as 0 / 0
        names = [name for name, symbol in model.symbols.items() if people & set(symbol.cells.values())]
        if names:
            return {name: self.scope.formula(f"sum({name})") for name in names}
        return {id_: sym(id_) for id_ in [i for i in model.variables if i in people][:MOST_DEFAULT_CURVES]}

    def with_fit(self, fit: FittedValues) -> "Study":
        """The same study, with a calibration's values among its layers."""
        fitted = copy.copy(self)
        fitted.fit, fitted.fit_layer = fit, given_layer(self.scope, "the fit", fit.best)
        for stale in ("baseline_values", "draws"):
            vars(fitted).pop(stale, None)
        return fitted

    @cached_property
    def baseline_values(self) -> Values:
        return self.own_values.under(self.set_layer, self.fit_layer, self.given_layer)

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
            draws = read_draws(self.scope, self.uncertainty, self.spec.seed, self.fit.ensemble)
        findings.raise_any()
        return draws

    def values(self, scenario: str, draw: Layer | None = None) -> Values:
        """Before any burn-in and any policy, neither of which changes how transmission is scaled to a stated R0."""
        return self.baseline_values.under(*filter(None, [draw]), *self.scenarios[scenario].layers).scaled()

    def case(self, scenario: str, policy: Sequence[Layer] = (), draw: Layer | None = None) -> Case:
        """The numbers of a scenario under a policy's layers. A burn-in needs a compiled model."""
        findings = Findings()
        with findings.at(Place(str(self.path)), f"scenario '{scenario}'"):
            values = self.values(scenario, draw)
            if self.burn_in and self.burn_in.spec.start_from_it:
                values = values.under(Layer.of_numbers("the burn-in", self.burn_in.state(values)))
            case = self._in_numbers(self._from_today(values, policy))
        findings.raise_any()
        return case

    def stated_case(self, scenario: str, policy: Sequence[Layer] = (), draw: Layer | None = None) -> Case:
        """The case without its burn-in, for checks that compile nothing."""
        findings = Findings()
        with findings.at(Place(str(self.path)), f"scenario '{scenario}'"):
            case = self._in_numbers(self._from_today(self.values(scenario, draw), policy))
        findings.raise_any()
        return case

    def _from_today(self, values: Values, policy: Sequence[Layer]) -> Values:
        if not (policy and self.stand_ins):
            return values.under(*policy)
        before = values.at_start(values.changes())
        past = Layer.of_numbers("the past", {stand_in: before[id_] for id_, stand_in in self.stand_ins.items()})
        return values.under(*policy, past)

    def _in_numbers(self, layered: Values) -> Case:
        changes = layered.changes()
        values = layered.at_start(changes)
        self.model.check_fractions(values)
        horizon = value_of(self.horizon, values)
        if not 0 < horizon < math.inf:
            raise InputError(f"the horizon is {horizon:g}; it must be above 0.", self.spec.horizon.place)
        for species in self.model.species if self.is_from_grammar and changes else ():
            if values[species.id] < 0:
                raise InputError(f"{self.model.label(species.id)} would start at {values[species.id]:g}.")
        supply = self.ledger.supply.arrivals(values, horizon) if self.ledger else no_supply(horizon)
        if horizon <= self.today:
            raise InputError(
                f"the horizon, {horizon:g}, must come after today, {self.today:g}.", self.spec.horizon.place
            )
        if self.ledger and self.history and self.history.rates.any():
            supply = with_history(
                supply, self.history, self.ledger.groups, has_store=isinstance(self.ledger.delivery, Store)
            )
        return Case(changes, values, horizon, supply, self.today)

    def heads_per_unit(self, case: Case) -> float | None:
        """The people that one unit of amount stands for, if the study says."""
        stated = self.spec.stochastic and self.spec.stochastic.population
        return float(case.evaluate([self.formulas.constant(stated)])[0]) if stated else None

    def number(self, text: Text) -> float:
        """A constant's value in the baseline."""
        formula = self.formulas.constant(text)
        return float(formula.value if formula.op == "num" else self.case(BASELINE).evaluate([formula])[0])

    @cached_property
    def objective_quantity(self) -> tuple[str, int]:
        """What the results call the objective, and 1 if lower is better or else -1."""
        (position, weight), *others = self.objective.items()
        outcome = self.outcomes[position]
        if not others and weight.op == "num" and weight.value == outcome.sign:
            return outcome.quantity, outcome.sign
        is_taken = any(outcome.quantity == OBJECTIVE for outcome in self.outcomes)
        return f"weighted_{OBJECTIVE}" if is_taken else OBJECTIVE, 1

    @property
    def group_outcomes(self) -> list[Outcome]:
        """The outcome by which groups gain or lose: the objective's own if it has axes, else the first that has."""
        in_order = [*(self.outcomes[i] for i in self.objective), *self.outcomes]
        by_group = [outcome for outcome in self.outcomes if outcome.group]
        families = {outcome.family for outcome in by_group}
        family = next((outcome.family for outcome in in_order if outcome.family in families), None)
        return [outcome for outcome in by_group if outcome.family == family]

    def loss(self, case: Case, outcomes: Array) -> Array:
        """From outcomes [..., outcome] to the objective, signed so that lower is better."""
        return outcomes[..., list(self.objective)] @ case.evaluate(self.objective.values())
