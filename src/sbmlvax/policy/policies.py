"""A study's policies, checked and resolved against its groups and outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sbmlvax.grammar.scope import leading_number
from sbmlvax.inputs.errors import Findings, InputError, Place, listed, suggest
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import ZERO, Array, Expr
from sbmlvax.policy import schedule as columns
from sbmlvax.study.allocation import Allocation
from sbmlvax.study.outcomes import objective_weights, select_outcomes
from sbmlvax.study.scenarios import matching, resolve_changes, worlds_of
from sbmlvax.study.schema import ByLevel, ConstraintSpec, PolicySpec, PrioritySpec
from sbmlvax.study.study import Case, Study

PRO_RATA, UNCHANGED = "pro_rata", "unchanged"
DEFAULT_PERIODS = 10
MOST_PERIODS = 5000
CONSTANT_RULES = ("population", "even", "none")
_KINDS = ("rule", "shares", "schedule", "priority", "replay", "optimise")
_ONLY_OPTIMISED = ("may_leave_unused", "objective", "constraints", "starts", "over", "risk", "regret_against")
# What a rule's name means if the model has no formula of that name.
_USUAL_WEIGHTS = {"susceptibles": "S", "incidence": "infection"}


@dataclass(frozen=True)
class Constraint:
    """sign * (outcome - the other policy's outcome) <= bound, with no other policy standing for 0."""

    outcome: int
    sign: int
    bound: Expr
    against: str
    tail: float  # over several cases it holds for the mean of this worst share; 0 for each case


@dataclass(frozen=True)
class Policy:
    name: str
    spec: PolicySpec
    place: Place
    scenarios: tuple[str, ...]
    changes: dict[str, Expr]
    columns: frozenset[str] = frozenset()  # those that its schedule fills
    weights: tuple[Expr, ...] = ()  # by group, for a rule that follows the state
    tiers: tuple[tuple[int, ...], ...] = ()  # of groups, for a priority order
    floor: tuple[Expr, ...] = ()  # by channel
    ceiling: tuple[Expr, ...] = ()
    objective: dict[int, Expr] = field(default_factory=dict)
    constraints: tuple[Constraint, ...] = ()
    world: str = ""  # that a replay comes from

    @property
    def is_fixed(self) -> bool:
        return not (self.spec.optimise or self.spec.replay)

    def edges(self, study: Study, case: Case, count: int | None = None) -> Array:
        """The edges of its periods: as its keys say, else the supply's if they are `count`, else equal ones."""
        spec, horizon = self.spec, case.horizon
        periods, length, switches = (
            case.evaluate(study.constant(text) for text in texts or ())
            for texts in (spec.periods, [spec.period_length] if spec.period_length else (), spec.switch_at)
        )
        if len(length):
            if not length[0] * MOST_PERIODS >= horizon:
                raise InputError(f"period_length must make 1 to {MOST_PERIODS} periods.")
            edges = np.append(np.arange(0, horizon * (1 - 1e-9), length[0]), horizon)
        elif len(periods) > 1:
            if periods[0] != 0 or abs(periods[-1] - horizon) > 1e-9 * horizon or (np.diff(periods) <= 0).any():
                raise InputError(f"the edges of its periods must rise from 0 to the horizon, {horizon:g}.")
            edges = np.append(periods[:-1], horizon)
        elif not (len(periods) or len(switches)) and count == len(case.supply_edges) - 1:
            edges = case.supply_edges
        elif len(periods) or len(switches) or count:
            whole = periods[0] if len(periods) else 1 if len(switches) else count or 1
            if not (1 <= whole <= MOST_PERIODS and whole % 1 == 0):
                raise InputError(f"periods must be a whole number from 1 to {MOST_PERIODS}, or a list of edges.")
            edges = np.linspace(0, horizon, int(whole) + 1)
        elif len(case.supply_edges) > 2 or (study.allocation and study.allocation.pulse):
            edges = case.supply_edges
        else:
            edges = np.linspace(0, horizon, DEFAULT_PERIODS + 1)
        if not (np.diff(switches, prepend=0, append=horizon) > 0).all():
            raise InputError(f"switch_at must rise, and lie between 0 and the horizon, {horizon:g}.")
        return columns.union_of_edges(edges, switches)


@dataclass(frozen=True)
class Policies:
    by_name: dict[str, Policy]
    baseline: Policy  # what gains are measured from

    def in_scenario(self, scenario: str) -> list[Policy]:
        return [policy for policy in self.by_name.values() if scenario in policy.scenarios]

    @property
    def columns(self) -> frozenset[str]:
        return frozenset().union(*(policy.columns for policy in self.by_name.values()))


def read_policies(study: Study) -> Policies:
    specs = dict(study.spec.policies)
    baseline = study.spec.compare_with or Text(PRO_RATA if study.allocation else UNCHANGED, Place(str(study.path)))
    if baseline not in specs and baseline in (PRO_RATA, UNCHANGED):
        specs = {baseline: PolicySpec(rule=Text("population") if baseline == PRO_RATA else None), **specs}
    findings, policies = Findings(), {}
    for name, spec in specs.items():
        with findings.at(name.place, f"policy '{name}'"):
            policy = _read(study, name, spec, specs)
            if spec.replay is None:
                policies[policy.name] = policy
            else:
                names = {f"{name.removesuffix('@')}@{world}": str(world) for world in study.spec.worlds}
                policies |= {own: replace(policy, name=own, world=world) for own, world in names.items()}
    findings.raise_any()
    with findings.at(baseline.place, "compare_with"):
        if baseline not in policies or not policies[baseline].is_fixed:
            raise InputError(f"'{baseline}' is not a fixed policy. {suggest(baseline, policies)}")
        if len(policies[baseline].scenarios) < len(study.scenarios):
            raise InputError(f"'{baseline}' must run in every scenario.")
    for policy in policies.values():
        with findings.at(policy.place, f"policy '{policy.name}'"):
            _check_links(study, policy, policies)
    if (chosen := study.spec.recommend) and chosen not in policies:
        findings.add(f"recommend: '{chosen}' is not a policy. {suggest(chosen, policies)}", chosen.place)
    findings.raise_any()
    return Policies(policies, policies[baseline])


def _read(study: Study, name: Text, spec: PolicySpec, specs: Mapping[Text, PolicySpec]) -> Policy:
    allocation = study.allocation
    kinds = [kind for kind in _KINDS if getattr(spec, kind) is not None]
    if len(kinds) > 1 or (not kinds and allocation):
        raise InputError(f"give exactly one of {listed(_KINDS)}.")
    shares_doses = kinds not in ([], ["optimise"]) or spec.min_share or spec.max_share
    if allocation is None and shares_doses and spec.rule not in ("none", UNCHANGED):
        raise InputError("it shares doses, but the study has no supply.")
    if spec.optimise is None and (extra := [key for key in _ONLY_OPTIMISED if key in spec.model_fields_set]):
        raise InputError(f"{listed(extra)} belongs to an optimised policy. Add 'optimise: stepwise'.")
    if spec.periods and spec.period_length:
        raise InputError("give periods or period_length, not both.")
    scenarios = matching(spec.scenarios, study.scenarios, "scenario")
    if spec.replay or spec.over == "worlds":
        scenarios = [s for s in scenarios if worlds_of(s, study.spec.worlds, scenarios)]
        if not scenarios:
            raise InputError("its scenarios hold no whole set of worlds. List them under 'worlds'.")
    policy = Policy(str(name), spec, name.place, tuple(scenarios), resolve_changes(study.scope, spec.set))
    used = {columns.CONTROL} if study.controls else set()
    if spec.optimise:
        policy = _with_goal(study, policy, specs)
        used |= {columns.CONTROL_SPLINE} if study.controls and spec.optimise == "spline" else set()
    if allocation:
        policy = _with_sharing(study, allocation, policy)
    return replace(policy, columns=policy.columns | used)


def _with_sharing(study: Study, allocation: Allocation, policy: Policy) -> Policy:
    spec, weights, tiers = policy.spec, tuple[Expr, ...](), tuple[tuple[int, ...], ...]()
    if spec.rule == "population" and allocation.population is None:
        raise InputError("pro rata needs allocation.population. Give it, or compare with a policy 'rule: even'.")
    if spec.priority or spec.rule == "oldest_first":
        tiers = _tiers(study, allocation, spec.priority or PrioritySpec(descending=Text("age")))
    elif spec.rule and spec.rule not in CONSTANT_RULES:
        weights = tuple(_weight(study, spec.rule, i) for i in range(len(allocation.groups)))
    if spec.min_share and not (allocation.has_deliveries or allocation.pulse):
        raise InputError("min_share is a share of the deliveries, and there are none.")
    if spec.max_share and allocation.carries_over:
        raise InputError("max_share has no meaning when doses carry over. Use allocation.capacity.")
    if allocation.pulse and (tiers or spec.replay or spec.optimise == "spline" or spec.periods or spec.switch_at):
        raise InputError("a pulse has one set of shares: fixed, by a rule, or optimised stepwise.")
    if spec.optimise == "spline" and spec.may_leave_unused:
        raise InputError("may_leave_unused needs 'optimise: stepwise'.")
    limited = allocation.capacity or allocation.carries_over or spec.max_share
    if spec.replay or (spec.optimise == "stepwise" and limited):
        used = {columns.AMOUNT}
    elif spec.optimise == "spline":
        used = {columns.SPLINE}
    else:
        used = {columns.RULE + policy.name} if weights or tiers else {columns.SHARE}
    floor, ceiling = _by_channel(study, spec.min_share, "0"), _by_channel(study, spec.max_share, "1")
    used |= {name for name, given in ((columns.FLOOR, floor), (columns.CEILING, ceiling)) if given}
    return replace(policy, columns=frozenset(used), weights=weights, tiers=tiers, floor=floor, ceiling=ceiling)


def _weight(study: Study, rule: Text, group: int) -> Expr:
    assert study.allocation
    scope, stratum = study.scope, study.allocation.strata[group]
    if rule in _USUAL_WEIGHTS and not scope.knows(rule):
        usual = _USUAL_WEIGHTS[rule]
        if not scope.knows(usual) or not set(stratum) <= set(scope.symbol(usual).axes):
            raise InputError(f"define '{rule}' for each group under 'expressions'.")
        return sum((scope.formula(id_) for id_, _ in scope.select(usual, stratum)), ZERO)
    return scope.formula(rule, stratum)


def _tiers(study: Study, allocation: Allocation, spec: PrioritySpec) -> tuple[tuple[int, ...], ...]:
    """Groups that the order leaves out come last, together."""
    if all(channel.room is None for channel in allocation.first) and not allocation.max_doses:
        raise InputError("a priority order must know when a group is served. Give allocation.room or max_doses.")
    order: list[list[str]] = [list(tier) for tier in spec.order]
    if spec.descending is not None:
        if spec.descending not in allocation.axes:
            raise InputError(f"the groups have no axis '{spec.descending}'. Use 'priority: {{descending: <axis>}}'.")
        levels = {stratum[spec.descending][1] for stratum in allocation.strata}
        in_order = [level for level in study.scope.axis(spec.descending) if level in levels]
        rank = {level: leading_number(level) - level.lower().startswith(("<", "under")) / 2 for level in in_order}
        if len(set(rank.values())) < len(rank):
            raise InputError(f"the numbers in the levels of '{spec.descending}' do not order them. List the order.")
        order += [[level] for level in sorted(rank, key=rank.__getitem__, reverse=True)]
    if any(len(allocation.select(label)[1]) < len(allocation.vaccines) for labels in order for label in labels):
        raise InputError("a priority order holds for all vaccines alike, so it cannot name one.")
    waiting = dict.fromkeys(range(len(allocation.groups)))
    tiers = []
    for labels in order:
        tiers.append(tuple(g for label in labels for g in allocation.select(label)[0] if waiting.pop(g, 0) is None))
    return tuple(tier for tier in (*tiers, tuple(waiting)) if tier)


def _by_channel(study: Study, shares: ByLevel | None, default: str) -> tuple[Expr, ...]:
    allocation = study.allocation
    if shares is None or allocation is None:
        return ()
    count = len(allocation.groups)
    texts = [shares if isinstance(shares, Text) else Text(default)] * len(allocation.first)
    for label, share in shares.items() if isinstance(shares, Mapping) else ():
        groups, vaccines = allocation.select(label)
        for channel in (vaccine * count + group for vaccine in vaccines for group in groups):
            texts[channel] = share
    return tuple(study.constant(text, allocation.strata[i % count]) for i, text in enumerate(texts))


def _with_goal(study: Study, policy: Policy, specs: Mapping[Text, PolicySpec]) -> Policy:
    spec = policy.spec
    if not study.allocation and not study.controls:
        raise InputError("there is nothing to optimise. Add a supply or controls.")
    if spec.controls:
        raise InputError("an optimised policy chooses its controls. Remove 'controls'.")
    if spec.risk != "mean" and spec.over is None:
        raise InputError("'risk' needs 'over: draws' or 'over: worlds'.")
    if (spec.risk == "regret") != (spec.regret_against is not None) or (spec.regret_against and spec.over != "worlds"):
        raise InputError("'risk: regret' goes with 'over: worlds' and 'regret_against'.")
    if spec.over == "draws" and study.uncertainty is None:
        raise InputError("'over: draws' needs an 'uncertainty' section.")
    objective = objective_weights(study.scope, study.outcomes, spec.objective) if spec.objective else study.objective
    findings, constraints = Findings(), list[Constraint]()
    for name, constraint in spec.constraints.items():
        with findings.at(name.place, f"constraint '{name}'"):
            if (other := constraint.no_worse_than) and other not in specs:
                raise InputError(f"'{other}' is not a policy. {suggest(other, specs)}")
            for outcome in select_outcomes(study.scope, study.outcomes, name):
                constraints += _constraints(study, outcome, constraint)
    findings.raise_any()
    return replace(policy, objective=objective, constraints=tuple(constraints))


def _constraints(study: Study, position: int, spec: ConstraintSpec) -> list[Constraint]:
    outcome = study.outcomes[position]
    if spec.holds != "on_average" and not 0 < spec.holds <= 1:
        raise InputError("'holds' is on_average, or a share above 0 and up to 1.")
    tail = 1.0 if spec.holds == "on_average" else 1 - spec.holds
    bounds = [(1, spec.at_most, ""), (-1, spec.at_least, "")]
    made = [
        Constraint(position, sign, sign * study.constant(text, outcome.stratum), against, tail)
        for sign, text, against in bounds
        if text is not None
    ]
    if spec.no_worse_than:
        allowed = study.constant(spec.by_at_most, outcome.stratum)
        made.append(Constraint(position, outcome.sign, allowed, str(spec.no_worse_than), tail))
    if not made:
        raise InputError("give no_worse_than, at_most or at_least.")
    if outcome.is_peak and any(constraint.sign < 0 for constraint in made):
        raise InputError("a peak can only be held down.")
    return made


def _check_links(study: Study, policy: Policy, policies: Mapping[str, Policy]) -> None:
    spec = policy.spec
    for constraint in policy.constraints:
        if constraint.against and not (constraint.against in policies and policies[constraint.against].is_fixed):
            raise InputError(f"no_worse_than needs a fixed policy, which '{constraint.against}' is not.")
    for name in filter(None, (spec.replay, spec.regret_against)):
        source = policies.get(name)
        if source is None or source.spec.replay or source.spec.regret_against:
            raise InputError(f"'{name}' is not a policy made for one world. {suggest(name, policies)}")
        if missing := [scenario for scenario in policy.scenarios if scenario not in source.scenarios]:
            raise InputError(f"'{name}' does not run in {listed(missing, 3)}. Give both the same 'scenarios'.")
    if spec.replay and study.controls:
        raise InputError("only doses can be replayed, and this study has controls.")
