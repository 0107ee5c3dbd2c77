"""`replay`: the first doses that another policy gave in one world, given in each of that world's sisters."""

from collections.abc import Mapping

from pydantic import Field

from sbmlvax.inputs.errors import InputError, listed, suggest, warn
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.policy.amounts import PlannedAmounts
from sbmlvax.policy.policy import Policy, PolicySpec
from sbmlvax.study.study import Study


class ReplaySpec(PolicySpec):
    replay: Text = Field(description="Give the amounts that this policy gave in each world.")


def made_for_one_world(name: str, policies: Mapping[str, Policy], user: Policy) -> Policy:
    """The policy of this name, which must have a schedule of its own in each of the user's scenarios."""
    source = policies.get(name)
    if source is None or any(source.needs(scenario) for scenario in source.scenarios):
        raise InputError(f"'{name}' is not a policy made for one world. {suggest(name, policies)}")
    if missing := [scenario for scenario in user.scenarios if scenario not in source.scenarios]:
        raise InputError(f"'{name}' does not run in {listed(missing, 3)}. Give both the same 'scenarios'.")
    return source


class Replay(Policy):
    """It keeps its source's `set` and rule for later doses, so that in the source's world it is the source."""

    key, schema, family = "replay", ReplaySpec, "replay"

    def __init__(self, study: Study, name: Text, spec: ReplaySpec, world: str = "") -> None:
        super().__init__(study, name, spec)
        self.refuse_pulse()
        self.keep_to_whole_sets_of_worlds()
        if study.controls:
            raise InputError("only doses can be replayed, and this study has controls.")
        if spec.min_share or spec.max_share or self.periods.are_stated:
            warn(f"{name.place}: a replay follows its source, so its own periods and limits on shares have no effect.")
        self.source, self._world = str(spec.replay), world
        self.name, self.limits = f"{name.removesuffix('@')}@{world}", None

    @classmethod
    def read(cls, study: Study, name: Text, spec: ReplaySpec) -> list[Policy]:
        return [cls(study, name, spec, str(world)) for world in study.spec.worlds or [Text("")]]

    def link(self, policies: Mapping[str, Policy]) -> None:
        source = made_for_one_world(self.source, policies, self)
        self.layers = [*source.layers, *self.layers]
        if self.spec.second_doses is None:
            self.later_doses = source.later_doses
        self.parts = [PlannedAmounts(self.ledger.groups), *self.later_doses]

    def needs(self, scenario: str) -> list[tuple[str, str]]:
        return [(self.worlds(scenario)[self._world], self.source)]

    def describe(self) -> str:
        return f"gives the doses that {self.source} gave in the world {self._world}"
