"""A study's policies, each read by its own kind."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module

from sbmlvax.inputs.errors import Findings, InputError, Place, listed, suggest
from sbmlvax.inputs.yamlfile import Text, plain_key, read_section
from sbmlvax.policy.handout import Part
from sbmlvax.policy.kinds.what_if import NAME as WHAT_IF
from sbmlvax.policy.kinds.what_if import read_what_if
from sbmlvax.policy.policy import FixedPolicy, Policy, PolicySpec, Unchanged
from sbmlvax.policy.schedule import Schedule
from sbmlvax.study.study import Study

# In `kinds`; each has a KIND. The last reads every optimised policy.
MODULES = ("rule", "shares", "schedule", "priority", "campaign", "replay", "best_campaign")
KINDS: list[type[Policy]] = [import_module(f"{__package__}.kinds.{name}").KIND for name in MODULES]
PRO_RATA, UNCHANGED = "pro_rata", "unchanged"


@dataclass(frozen=True)
class Policies:
    by_name: dict[str, Policy]
    baseline: FixedPolicy  # what gains are measured from

    def in_scenario(self, scenario: str) -> list[Policy]:
        return [policy for policy in self.by_name.values() if scenario in policy.scenarios]

    def rules_in(self, scenario: str) -> list[FixedPolicy]:
        """The fixed policies that a search may learn from. Trying a change must not change the plans."""
        fixed = [policy for policy in self.in_scenario(scenario) if isinstance(policy, FixedPolicy)]
        return [policy for policy in fixed if not (policy.name == WHAT_IF and policy.study.spec.what_if)]

    @property
    def parts(self) -> dict[str, Part]:
        """Those of all its policies, by their columns."""
        return {part.column: part for policy in self.by_name.values() for part in policy.parts}

    def parts_of(self, schedule: Schedule) -> list[Part]:
        parts = self.parts
        return [parts[column] for column in schedule.columns]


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
    return kind.read(study, name, read_section(kind.schema, given, name.place))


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
    compared = policies.get(baseline)
    if not isinstance(compared, FixedPolicy):
        findings.add(f"compare_with: '{baseline}' is not a fixed policy. {suggest(baseline, policies)}", baseline.place)
    elif len(compared.scenarios) < len(study.scenarios):
        findings.add(f"compare_with: '{baseline}' must run in every scenario.", baseline.place)
    for policy in policies.values():
        with findings.at(policy.place, f"policy '{policy.name}'"):
            policy.link(policies)
    if asked := study.spec.what_if:
        with findings.at(asked.policy.place, "what_if"):
            if WHAT_IF in policies:
                raise InputError("a policy has that name too. Rename it.")
            policies[WHAT_IF] = read_what_if(study, asked, policies)
    if (chosen := study.spec.recommend) and chosen not in policies:
        findings.add(f"recommend: '{chosen}' is not a policy. {suggest(chosen, policies)}", chosen.place)
    findings.raise_any()
    assert isinstance(compared, FixedPolicy)
    return Policies(policies, compared)


def policy_schemas() -> list[type[PolicySpec]]:
    return [*(kind.schema for kind in KINDS), PolicySpec]
