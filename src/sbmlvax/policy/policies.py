"""A study's policies, each read by its own kind."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from sbmlvax.inputs.errors import Findings, InputError, Place, listed, suggest
from sbmlvax.inputs.yamlfile import Text, plain_key, read_section
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.handout import Part
from sbmlvax.policy.kinds.best_campaign import REQUEST, BestCampaign, Request
from sbmlvax.policy.kinds.campaign import ByTeams, ListedCampaign
from sbmlvax.policy.kinds.carrying_on import carrying_on
from sbmlvax.policy.kinds.optimised import Optimised, OptimisedSpec
from sbmlvax.policy.kinds.plans import BestOrder, Spline, Stepwise
from sbmlvax.policy.kinds.priority import Priority
from sbmlvax.policy.kinds.replay import Replay
from sbmlvax.policy.kinds.rule import Rule
from sbmlvax.policy.kinds.schedule import TableOfShares
from sbmlvax.policy.kinds.shares import ListedShares
from sbmlvax.policy.kinds.what_if import read_what_if
from sbmlvax.policy.policy import FixedPolicy, Policy, PolicySpec, Unchanged
from sbmlvax.study.counts import counts_by_place
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import Study

KINDS: list[type[Policy]] = [Rule, ListedShares, TableOfShares, Priority, ListedCampaign, Replay, Optimised]
PLANS: dict[str, type[Policy]] = {
    "stepwise": Stepwise,
    "spline": Spline,
    "priority": BestOrder,
    "campaign": BestCampaign,
}
PRO_RATA, UNCHANGED, HIGHEST_INCIDENCE = "pro_rata", "unchanged", "highest_incidence"


@dataclass(frozen=True)
class Policies:
    by_name: dict[str, Policy]
    baseline: FixedPolicy  # what gains are measured from

    def baseline_of(self, name: str) -> str:
        """The policy that this one's gain is measured from."""
        return self.by_name[name].own_baseline or self.baseline.name

    def in_scenario(self, scenario: str) -> list[Policy]:
        return [policy for policy in self.by_name.values() if scenario in policy.scenarios]

    def rules_in(self, scenario: str) -> list[FixedPolicy]:
        """The fixed policies, which a search may learn from."""
        return [policy for policy in self.in_scenario(scenario) if isinstance(policy, FixedPolicy)]

    @cached_property
    def parts(self) -> dict[str, Part]:
        """Those of all its policies, by their columns."""
        return {part.column: part for policy in self.by_name.values() for part in policy.parts}


def read_policy(study: Study, name: Text, entry: object) -> list[Policy]:
    """An entry is a rule's name, or has the key of exactly one kind."""
    entries = entry if isinstance(entry, Mapping) else {Text("rule", name.place): entry}
    keys = {plain_key(key) for key, value in entries.items() if value is not None}
    kinds = [kind for kind in KINDS if kind.key in keys]
    known = [key for kind in KINDS for key in kind.schema.model_fields]
    for key in entries:
        if plain_key(key) not in known:
            split = " A formula with a comma needs quotes inside { }." if key.endswith((")", "]")) else ""
            raise InputError(f"unknown key '{key}'. {suggest(key, known)}{split}", key.place)
    if len(kinds) > 1 or (not kinds and study.ledger):
        raise InputError(f"give exactly one of {listed(kind.key for kind in KINDS)}.")
    kind = kinds[0] if kinds else Unchanged
    for other in KINDS:
        if stray := (keys & other.schema.model_fields.keys()) - kind.schema.model_fields.keys():
            article = "an" if other.family[0] in "aeiou" else "a"
            raise InputError(f"{listed(sorted(stray))} belongs to {article} {other.family} policy, with '{other.key}'.")
    given = {key: value for key, value in entries.items() if value is not None}
    spec = read_section(kind.schema, given, name.place)
    if isinstance(spec, OptimisedSpec):
        kind = PLANS[spec.optimise]
    return kind.read(study, name, spec)


def read_policies(study: Study) -> Policies:
    entries = dict(study.spec.policies)
    baseline = study.spec.compare_with or Text(PRO_RATA if study.ledger else UNCHANGED, Place(str(study.path)))
    if baseline not in entries and baseline in (PRO_RATA, UNCHANGED):
        entries = {baseline: Text("population") if baseline == PRO_RATA else {}, **entries}
    findings, policies = Findings(), dict[str, Policy]()
    for name, entry in entries.items():
        with findings.at(name.place, f"policy '{name}'"):
            policies |= {policy.name: policy for policy in read_policy(study, name, entry)}
    findings.raise_any()
    has_pro_rata = any(getattr(policy.spec, "rule", None) == "population" for policy in policies.values())
    has_pro_rata |= PRO_RATA in entries or bool(study.spec.campaign)  # which teams cannot carry out
    if study.ledger and study.ledger.population and not has_pro_rata:
        (policies[PRO_RATA],) = read_policy(study, Text(PRO_RATA, baseline.place), Text("population"))
    policies |= _rival_by_incidence(study, policies)
    policies |= _request(study, policies) | carrying_on(study, policies)
    compared = policies.get(baseline)
    if not isinstance(compared, FixedPolicy):
        findings.add(f"compare_with: '{baseline}' is not a fixed policy. {suggest(baseline, policies)}", baseline.place)
    elif len(compared.scenarios) < len(study.scenarios):
        findings.add(f"compare_with: '{baseline}' must run in every scenario.", baseline.place)
    for policy in policies.values():
        with findings.at(policy.place, f"policy '{policy.name}'"):
            policy.link(policies)
    if compared and (asked := study.spec.what_if):
        with findings.at(asked.policy.place, "what_if"):
            policies |= {policy.name: policy for policy in read_what_if(asked, policies, compared)}
    if (chosen := study.spec.recommend) and chosen not in policies:
        findings.add(f"recommend: '{chosen}' is not a policy. {suggest(chosen, policies)}", chosen.place)
    findings.raise_any()
    assert isinstance(compared, FixedPolicy)
    return Policies(policies, compared)


def _rival_by_incidence(study: Study, policies: Mapping[str, Policy]) -> dict[str, Policy]:
    """A best campaign always has that rival, for the ages of the first listed campaign that names any."""
    best = next((policy for policy in policies.values() if getattr(policy.spec, "optimise", "") == "campaign"), None)
    has_one = HIGHEST_INCIDENCE in policies or any(policy.recent_incidence for policy in policies.values())
    if best is None or has_one or not (best.ledger.population and counts_by_place(study)):
        return {}
    ages: list[Text] = next(filter(None, (getattr(policy.spec, "ages", None) for policy in policies.values())), [])
    name = Text(HIGHEST_INCIDENCE, best.place)
    entry = {Text("campaign"): name, Text("ages"): ages, Text("set"): best.spec.set}
    return {name: read_policy(study, name, entry | {Text("scenarios"): best.spec.scenarios})[0]}


def _request(study: Study, policies: Mapping[str, Policy]) -> dict[str, Policy]:
    """Where campaigns have an empty store. It has the terms of the first best campaign, if there is one."""
    campaigns = [policy for policy in policies.values() if isinstance(policy, ByTeams) and BASELINE in policy.scenarios]
    if not campaigns or REQUEST in policies or study.controls:
        return {}
    if not all(planner_of(study, study.stated_case(BASELINE, policy.layers)).is_empty for policy in campaigns):
        return {}
    like = next((policy for policy in campaigns if isinstance(policy, BestCampaign)), campaigns[0]).spec
    over = "draws" if getattr(like, "over", None) == "draws" else None
    spec = OptimisedSpec(optimise="campaign", scenarios=[Text(BASELINE)], set=like.set, over=over, starts=1)
    return {REQUEST: Request(study, Text(REQUEST, campaigns[0].place), spec)}


def policy_schemas() -> list[type[PolicySpec]]:
    return [*(kind.schema for kind in KINDS), PolicySpec]
