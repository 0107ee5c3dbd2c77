"""`optimise`: a plan that a search finds, with the objective and the constraints that it is held to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from sbmlvax.inputs.errors import Findings, InputError, suggest
from sbmlvax.inputs.yamlfile import Keyword, Section, Text, plain_word
from sbmlvax.model.expr import Expr
from sbmlvax.policy.change import Change, Route
from sbmlvax.policy.kinds.campaign import Campaign
from sbmlvax.policy.kinds.found import Found
from sbmlvax.policy.kinds.replay import made_for_one_world
from sbmlvax.policy.policy import FixedPolicy, Policy, PolicySpec
from sbmlvax.policy.schedule import Schedule
from sbmlvax.study.outcomes import objective_weights, select_outcomes
from sbmlvax.study.schema import ByLevel
from sbmlvax.study.study import Study

FEWEST_RUNS = 20


class ConstraintSpec(Section):
    no_worse_than: Text | None = Field(None, description="A policy that is not optimised.")
    by_at_most: Text = Field(Text("0"), description="The loss against that policy that is allowed.")
    at_most: Text | None = Field(None, description="A limit from above.")
    at_least: Text | None = Field(None, description="A limit from below.")
    holds: Annotated[Literal["on_average", "under_chance"] | float, BeforeValidator(plain_word)] = Field(
        1.0, description="Over draws or worlds: on_average, or in this share. Or under_chance."
    )


class OptimisedSpec(PolicySpec):
    optimise: Keyword[Literal["stepwise", "spline", "priority", "campaign"]] = Field(
        description="The kind of plan to search for."
    )
    may_leave_unused: bool = Field(
        False,
        description="The search may hold doses back. Without this key it hands out every dose, and holds back only "
        "where that is plainly better. With `false` it never does.",
    )
    objective: ByLevel | None = Field(None, description="In place of the study's.")
    constraints: dict[Text, ConstraintSpec] = Field(
        {}, description="Outcome: its limit. An outcome with axes gives one for each cell."
    )
    starts: int | None = Field(None, ge=1, le=100_000, description="In place of the study's.")
    over: Keyword[Literal["draws", "worlds"]] | None = Field(None, description="Make one plan for all of these.")
    risk: Keyword[Literal["mean", "cvar", "worst", "regret"]] = Field(
        "mean",
        description="Over those cases: the objective's mean, the mean of its worst `uncertainty.tail`, its worst "
        "value, or the worst shortfall against `regret_against`.",
    )
    regret_against: Text | None = Field(None, description="The policy that is best in each world.")


@dataclass(frozen=True)
class Constraint:
    """sign * (outcome - the other policy's outcome) <= bound, with no other policy standing for 0."""

    outcome: int
    sign: int
    bound: Expr
    against: str
    tail: float  # over several cases it holds for the mean of this worst share; 0 for each case
    under_chance: bool = False  # it must also hold for the mean of stochastic runs


class Optimised(Policy):
    """Each shape of plan is a subclass, with the parts that its decisions fill."""

    key, schema, family = "optimise", OptimisedSpec, "optimised"
    spec: OptimisedSpec
    words: ClassVar[str]
    space: ClassVar[str] = ""  # that is searched, if it is not the one that `optimise` names

    def __init__(self, study: Study, name: Text, spec: OptimisedSpec) -> None:
        super().__init__(study, name, spec)
        _check_keys(study, spec)
        if spec.over == "worlds":
            self.keep_to_whole_sets_of_worlds()
        if spec.objective:
            self.objective = objective_weights(study.formulas, study.outcomes, spec.objective)
        self.constraints = _read_constraints(study, spec.constraints)
        self.may_leave_unused = spec.may_leave_unused
        self.compared_with: dict[str, FixedPolicy] = {}  # by its constraints

    def found(self, schedule: Schedule, route: Route | None, rule: str, made_for: Change) -> FixedPolicy:
        """What a search has decided, as a policy that can be run. `rule` names the fixed policy that won, if one did.

        A route is kept, and not its calendar, since that follows the case.
        """
        if route is None:
            return Found(self, schedule, made_for)
        spec = self._policies[rule].spec if rule else PolicySpec()
        campaign = Campaign(self.study, Text(self.name, self.place), spec)
        campaign.route = route
        campaign.layers = self.layers
        campaign.objective = self.objective
        return campaign

    def link(self, policies: Mapping[str, Policy]) -> None:
        self._policies = policies
        for name in sorted({constraint.against for constraint in self.constraints} - {""}):
            if name not in policies:
                raise InputError(f"no_worse_than: '{name}' is not a policy. {suggest(name, policies)}")
            if not isinstance(rule := policies[name], FixedPolicy):
                raise InputError(f"no_worse_than needs a fixed policy, which '{name}' is not.")
            self.compared_with[name] = rule
        if self.spec.regret_against:
            made_for_one_world(self.spec.regret_against, policies, self)

    def needs(self, scenario: str) -> list[tuple[str, str]]:
        against = self.spec.regret_against
        return [(sister, str(against)) for sister in self.worlds(scenario).values()] if against else []

    def planned_in(self, scenario: str) -> str:
        """One plan for a set of worlds is made once, under the first of them by name."""
        return min(self.worlds(scenario).values()) if self.spec.over == "worlds" else scenario

    def describe(self) -> str:
        return self.words


def _check_keys(study: Study, spec: OptimisedSpec) -> None:
    if not study.ledger and not study.controls:
        raise InputError("there is nothing to optimise. Add a supply or controls.")
    if spec.controls:
        raise InputError("an optimised policy chooses its controls. Remove 'controls'.")
    if spec.risk != "mean" and spec.over is None:
        raise InputError("'risk' needs 'over: draws' or 'over: worlds'.")
    if (spec.risk == "regret") != (spec.regret_against is not None) or (spec.regret_against and spec.over != "worlds"):
        raise InputError("'risk: regret' goes with 'over: worlds' and 'regret_against'.")
    if any(constraint.holds == "under_chance" for constraint in spec.constraints.values()):
        if spec.over:
            raise InputError("'holds: under_chance' is for a plan of one case. Remove 'over'.")
        if study.spec.stochastic and study.spec.stochastic.runs < FEWEST_RUNS:
            raise InputError(f"'holds: under_chance' needs at least {FEWEST_RUNS} stochastic runs.")
    if spec.over == "draws" and study.uncertainty is None:
        raise InputError("'over: draws' needs an 'uncertainty' section.")
    if spec.optimise != "stepwise" and spec.may_leave_unused and study.ledger:
        raise InputError("may_leave_unused needs 'optimise: stepwise'.")


def _read_constraints(study: Study, specs: Mapping[Text, ConstraintSpec]) -> list[Constraint]:
    findings, constraints = Findings(), list[Constraint]()
    for name, spec in specs.items():
        with findings.at(name.place, f"constraint '{name}'"):
            for outcome in select_outcomes(study.scope, study.outcomes, name):
                constraints += _constraints_on(study, outcome, spec)
    findings.raise_any()
    return constraints


def _constraints_on(study: Study, position: int, spec: ConstraintSpec) -> list[Constraint]:
    outcome, made = study.outcomes[position], []
    if isinstance(spec.holds, float) and not 0 < spec.holds <= 1:
        raise InputError("'holds' is on_average, under_chance, or a share above 0 and up to 1.")
    tail = 1 - spec.holds if isinstance(spec.holds, float) else float(spec.holds == "on_average")
    for sign, text in ((1, spec.at_most), (-1, spec.at_least)):
        if text is not None:
            made.append(Constraint(position, sign, sign * study.formulas.constant(text, outcome.stratum), "", tail))
    if spec.no_worse_than:
        allowed = study.formulas.constant(spec.by_at_most, outcome.stratum)
        made.append(Constraint(position, outcome.sign, allowed, str(spec.no_worse_than), tail))
    if not made:
        raise InputError("give no_worse_than, at_most or at_least.")
    if outcome.is_peak and any(constraint.sign < 0 for constraint in made):
        raise InputError("a peak can only be held down.")
    return [replace(constraint, under_chance=spec.holds == "under_chance") for constraint in made]
