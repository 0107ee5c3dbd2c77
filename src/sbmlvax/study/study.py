"""A study bound to its model: its calendar, values, ledger and outcomes, and from those the numbers of any case.

`build.read_study` makes one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import Findings, InputError, Place
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.calendar import Calendar
from sbmlvax.model.evaluate import value_of
from sbmlvax.model.expr import Array, Expr
from sbmlvax.model.network import Model
from sbmlvax.study.burn_in import BurnIn
from sbmlvax.study.case import Case
from sbmlvax.study.draws import Draws, read_draws
from sbmlvax.study.file import place_of
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.history import History
from sbmlvax.study.ledger.delivery import Store
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.outcomes import Outcome
from sbmlvax.study.restaging import Restaging
from sbmlvax.study.scenarios import BASELINE, Scenario
from sbmlvax.study.schema import StudySpec, UncertaintySpec
from sbmlvax.study.supply.arrivals import no_supply
from sbmlvax.study.values import Layer, Values, as_texts, read_layer
from sbmlvax.study.varying import Walk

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


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """`model` holds the study's definitions, ledger and outcomes, and no policy yet.

    A case's values are the model's under these layers, in order: `set`, the fit, `--set`, a draw, the scenario, the
    burn-in, and from today on the policy's `set`.
    """

    path: Path
    spec: StudySpec
    formulas: Formulas
    non_negative: Sequence[str]  # the species that no change may start below 0
    today: float
    horizon: Expr
    ledger: Ledger | None
    history: History | None  # if today is after time 0
    outcomes: Sequence[Outcome]
    objective: Mapping[int, Expr]  # an outcome's position -> its weight, signed so that a lower sum is better
    controls: Sequence[Control]
    curves: Mapping[str, Expr]
    scenarios: Mapping[str, Scenario]
    burn_in: BurnIn | None
    restaging: Restaging  # of those who wait for a dose today
    walks: Sequence[Walk]
    varying: Mapping[Expr, Expr]  # what to read in place of each parameter that follows a walk
    own_values: Values
    set_layer: Layer
    given_layer: Layer
    fit: FittedValues = field(default_factory=FittedValues)

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def model(self) -> Model:
        return self.formulas.model

    @property
    def scope(self) -> Scope:
        return self.formulas.scope

    @property
    def calendar(self) -> Calendar:
        return self.formulas.calendar

    def place_of(self, key: str) -> Place:
        return place_of(self.path, self.spec, key)

    def with_fit(self, fit: FittedValues) -> "Study":
        """The same study, with a calibration's values among its layers."""
        return replace(self, fit=fit)

    def under(self, layer: Layer) -> "Study":
        """The same study, as if these values had been given at the command line too."""
        changed = replace(
            self, given_layer=replace(self.given_layer, changes={**self.given_layer.changes, **layer.changes})
        )
        changed.__dict__.update({name: own for name, own in vars(self).items() if name in ("fit_layer", "draws")})
        return changed

    @cached_property
    def fit_layer(self) -> Layer:
        return read_layer(self.scope, "the fit", as_texts("the fit", self.fit.best))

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

    def values_after_burn_in(self, scenario: str, draw: Layer | None = None) -> Values:
        values = self.values(scenario, draw)
        if self.burn_in and self.burn_in.spec.start_from_it:
            return values.under(Layer.of_numbers("the burn-in", self.burn_in.state(values)))
        return values

    def case(self, scenario: str, policy: Sequence[Layer] = (), draw: Layer | None = None) -> Case:
        """The numbers of a scenario under a policy's layers. A burn-in needs a compiled model."""
        findings = Findings()
        with findings.at(Place(str(self.path)), f"scenario '{scenario}'"):
            case = self._under_policy(self.values_after_burn_in(scenario, draw), policy)
        findings.raise_any()
        return case

    def stated_case(self, scenario: str, policy: Sequence[Layer] = (), draw: Layer | None = None) -> Case:
        """The case without its burn-in, for checks that compile nothing."""
        findings = Findings()
        with findings.at(Place(str(self.path)), f"scenario '{scenario}'"):
            case = self._under_policy(self.values(scenario, draw), policy)
        findings.raise_any()
        return case

    def _under_policy(self, values: Values, policy: Sequence[Layer]) -> Case:
        without_policy = self._in_numbers(values) if policy and self.today else None
        return self._in_numbers(values.under(*policy), without_policy)

    def _in_numbers(self, layered: Values, without_policy: Case | None = None) -> Case:
        changes = layered.changes()
        values = layered.at_start(changes)
        if without_policy:
            switches = self.restaging.switches(without_policy.values, values)
            changes, values = changes | switches, values | switches
        self.model.check_fractions(values)
        horizon = value_of(self.horizon, values)
        if not 0 < horizon < math.inf:
            raise InputError(f"the horizon is {horizon:g}; it must be above 0.", self.spec.horizon.place)
        if horizon <= self.today:
            raise InputError(
                f"the horizon, {horizon:g}, must come after today, {self.today:g}.", self.spec.horizon.place
            )
        for id_ in self.non_negative if changes else ():
            if values[id_] < 0:
                raise InputError(f"{self.model.label(id_)} would start at {values[id_]:g}.")
        supply = no_supply(horizon)
        if self.ledger:
            past_values = without_policy.values if without_policy else values
            given = self.history.by_vaccine if self.history else ()
            has_store = isinstance(self.ledger.delivery, Store)
            supply = self.ledger.supply.arrivals(values, past_values, horizon, given, has_store=has_store)
        return Case(changes, values, horizon, supply, self.today, without_policy)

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
