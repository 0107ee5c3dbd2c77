"""`replay`: the first doses that another policy gave in one world, given in each of that world's sisters."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from sbmlvax.inputs.errors import InputError, listed, suggest, warn
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import euler_times, split, union_of_edges
from sbmlvax.policy.amounts import AMOUNT, PlannedAmounts
from sbmlvax.policy.later_doses import LATER
from sbmlvax.policy.policy import Policy, PolicySpec
from sbmlvax.policy.schedule import Schedule
from sbmlvax.study.case import Case
from sbmlvax.study.study import Study

if TYPE_CHECKING:
    from sbmlvax.run.runner import Simulator

STRAYING = 2e-7  # of all doses: how far steady amounts may stray from the source's running totals
TAKEN_WHOLE = 0.999  # of a group's doses
FIRST_PERIODS, MOST_PERIODS = 16, 2000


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

    def schedule(self, simulator: "Simulator", source: Schedule, source_case: Case, case: Case) -> Schedule:
        """It sends the doses that the source gave, which a cap lets through whole.

        A group that takes a part of whatever comes would take that part twice, so it gets what the source sent.
        """
        takes_a_part = np.zeros(len(self.ledger.groups.first), dtype=bool)
        edges, so_far = _running_totals(simulator, source, source_case, takes_a_part)
        if any(channel.given is not None for channel in self.ledger.groups.first):
            trial = self._sending(edges, so_far, source, source_case, source_case)
            gave, gives = (simulator.run(own, source_case).given[-1, : len(takes_a_part)] for own in (source, trial))
            takes_a_part = gives < TAKEN_WHOLE * gave
        if takes_a_part.any():
            edges, so_far = _running_totals(simulator, source, source_case, takes_a_part)
        return self._sending(edges, so_far, source, source_case, case)

    def _sending(self, edges: Array, so_far: Array, source: Schedule, source_case: Case, case: Case) -> Schedule:
        """Steady amounts with these running totals. After the source's horizon it gives none."""
        amounts = np.maximum(0, np.diff(so_far, axis=0) / np.diff(edges)[:, None])
        if case.horizon > source_case.horizon:
            edges, amounts = np.append(edges, case.horizon), np.vstack([amounts, 0 * amounts[0]])
        columns = {AMOUNT: amounts} | self.terms(case, len(amounts))
        if LATER in source.columns and self.spec.second_doses is None:
            finer = union_of_edges(edges, source.edges)
            return Schedule(
                finer, Schedule(edges, columns).on(finer).columns | {LATER: source.on(finer).columns[LATER]}
            )
        return Schedule(edges, columns)


def _running_totals(simulator: "Simulator", schedule: Schedule, case: Case, as_sent: np.ndarray) -> tuple[Array, Array]:
    """Times between which the doses grow steadily, and the first doses so far [time, channel] at those.

    They are the doses given, or in the channels marked `as_sent`, those sent.
    """

    def given_at(times: Array) -> Array:
        course = simulator.run(schedule, case, times)
        first = slice(len(as_sent))
        so_far = np.where(as_sent, course.offered[:, first], course.given[:, first])
        return np.array([np.interp(times, course.times, doses) for doses in so_far.T]).T

    edges = simulator.attached.edges(schedule, case)
    if simulator.method == "euler":
        edges = euler_times(simulator.study.spec.euler_step, edges)
        return edges, given_at(edges)
    edges = union_of_edges(edges, np.linspace(0, case.horizon, FIRST_PERIODS + 1))
    while True:
        halved = split(edges, 2)
        given = given_at(halved)
        straying = np.abs(given[1::2] - (given[:-1:2] + given[2::2]) / 2).max(axis=1)
        bent = straying > STRAYING * given[-1].sum()
        if not bent.any() or len(edges) + bent.sum() > MOST_PERIODS:
            return edges, given[::2]
        edges = np.union1d(edges, halved[1::2][bent])


KIND = Replay
