"""A study bound to its model: its calendar, values, ledger and outcomes, and from those the numbers of any case.

`build.read_study` makes one.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import InputError, Place, located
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
from sbmlvax.study.scenarios import Scenario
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
        with located(Place(str(self.path)), "uncertainty"):
            if self.uncertainty is None:
                raise InputError("a plan over draws needs this section. Add it.")
            return read_draws(self.scope, self.uncertainty, self.spec.seed, self.fit.ensemble)

    def values(self, scenario: str, draw: Layer | None = None) -> Values:
        """Before any burn-in and any policy, neither of which changes how transmission is scaled to a stated R0."""
        return self.baseline_values.under(*filter(None, [draw]), *self.scenarios[scenario].layers).scaled()

    def stated_case(self, scenario: str, policy: Sequence[Layer] = (), draw: Layer | None = None) -> Case:
        """The case without its burn-in, for checks that run nothing. `Runner.case` gives the case that is run."""
        with self.about(scenario):
            return self.case_of(self.values(scenario, draw), policy)

    def about(self, scenario: str) -> AbstractContextManager[None]:
        """Name the study and the scenario in an error."""
        return located(Place(str(self.path)), f"scenario '{scenario}'")

    def case_of(self, values: Values, policy: Sequence[Layer], horizon: float | None = None) -> Case:
        """These values in numbers, with a policy's layers from today on. `horizon` replaces the study's."""
        without_policy = self._in_numbers(values, horizon) if policy and self.today else None
        return self._in_numbers(values.under(*policy), horizon, without_policy)

    def _in_numbers(self, layered: Values, horizon: float | None, without_policy: Case | None = None) -> Case:
        changes = layered.changes()
        values = layered.at_start(changes)
        if without_policy:
            switches = self.restaging.switches(without_policy.values, values)
            changes, values = changes | switches, values | switches
        self.model.check_fractions(values)
        horizon = horizon or value_of(self.horizon, values)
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
        past_values = without_policy.values if without_policy else values
        if self.ledger:
            given = self.history.by_vaccine if self.history else ()
            has_store = isinstance(self.ledger.delivery, Store)
            supply = self.ledger.supply.arrivals(values, past_values, horizon, given, has_store=has_store)
        history = self.history.under(past_values) if self.history else None
        return Case(changes, values, horizon, supply, self.today, history, without_policy)

    def heads_per_unit(self, case: Case) -> float | None:
        """The people that one unit of amount stands for, if the study says."""
        stated = self.spec.stochastic and self.spec.stochastic.population
        return float(case.evaluate([self.formulas.constant(stated)])[0]) if stated else None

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

    @cached_property
    def peaks(self) -> np.ndarray:
        """[outcome]: whether it is one."""
        return np.array([outcome.is_peak for outcome in self.outcomes])

    def final_outcomes(self, observed: Array) -> Array:
        """From [..., time, formula], which begin with the outcomes, to each at its peak or at the horizon."""
        outcomes = observed[..., : len(self.outcomes)]
        return np.where(self.peaks, outcomes.max(axis=-2), outcomes[..., -1, :])
