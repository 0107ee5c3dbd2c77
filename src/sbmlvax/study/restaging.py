"""A policy that changes the wait between two doses keeps the days that people have waited by today.

The stages of a wait are parts of it, so under a new wait they would mean other times. But the history has the date of
every dose. So today the N people who are waiting or due are taken to be those with the latest doses, and each is put at
the stage that the new wait leaves them. Any beyond the history's doses had theirs before time 0, and are due.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from sbmlvax.grammar.scope import Scope
from sbmlvax.grammar.waits import stage_weight
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import TIME, ZERO, Array, Expr, add, compare, maximum, minimum, num, select, sym
from sbmlvax.model.network import Event, Wait
from sbmlvax.model.people import NOBODY
from sbmlvax.study.case import PastDoses
from sbmlvax.study.ledger.groups import Channel, Groups
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.ledger.owed import waiting_for

COHORTS = 16  # of equal size, into which each channel's past doses are cut


@dataclass(frozen=True)
class Restaging:
    waits: Mapping[str, Wait] = field(default_factory=dict)  # by the id of the switch that restages it

    def switches(self, before: Mapping[str, float], now: Mapping[str, float]) -> dict[str, float]:
        """Those to turn on, given the values without and with the policy."""

        def length(wait: Wait, values: Mapping[str, float]) -> float:
            return values[wait.stages_needed] * values[wait.stage_time]

        return {id_: 1.0 for id_, wait in self.waits.items() if length(wait, before) != length(wait, now)}


def add_restaging(scope: Scope, ledger: Ledger | None, history: PastDoses | None, changed: Sequence[Text]) -> Restaging:
    """Add the event, for the waits that depend on what any policy has `changed`."""
    model, ids = scope.model, list[str]()
    if ledger is None or history is None or not model.waits:
        return Restaging()
    for selector in changed:
        with suppress(InputError):  # reported where the policy is read
            ids += [id_ for id_, _ in scope.select(selector)]
    affected, groups = model.started_by(ids), ledger.groups
    waits = {wait.species: wait for wait in model.waits if wait.stages_needed in affected}
    switches, assignments = {}, dict[str, Expr]()
    for channel in groups.channels[len(groups.first) :] if waits else ():
        species = waiting_for(model, groups, [channel])
        own = [waits.pop(id_) for id_ in list(waits) if id_ in species]
        cohorts = _cohorts(groups, history, channel)
        everyone = add(sym(stage) for wait in own for stage in wait.stages)
        for wait in own:
            switch = model.define(wait.species, "wait_changes_today")
            switches[switch.value] = wait
            for stage, people in zip(wait.stages, _restaged(wait, cohorts, everyone), strict=True):
                assignments[stage] = select(switch, people, sym(stage))
    if assignments:
        trigger = compare(">=", TIME, num(history.edges[-1]))
        model.events.append(Event(model.fresh_id("restaging"), trigger, assignments, priority=1))
    return Restaging(switches)


def _cohorts(groups: Groups, history: PastDoses, channel: Channel) -> list[tuple[float, Expr]]:
    """The time since their dose and the number of those who took the dose before this channel's, the latest first."""
    earlier = [
        position
        for position, own in enumerate(groups.channels)
        if (own.vaccine, own.group, own.number) == (channel.vaccine, channel.group, channel.number - 1)
    ]
    doses: Array = history.rates[:, earlier].sum(axis=1) * np.diff(history.edges)
    if not doses.any():
        return []
    so_far = np.append(0, np.cumsum(doses))
    times = np.interp((np.arange(COHORTS) + 0.5) / COHORTS * so_far[-1], so_far, history.edges)
    people = so_far[-1] / COHORTS / groups.channels[earlier[0]].uses
    return [(float(history.edges[-1] - time), people) for time in times[::-1]]


def _restaged(wait: Wait, cohorts: Sequence[tuple[float, Expr]], everyone: Expr) -> list[Expr]:
    """The people at each stage. `everyone` also counts those who wait for the same dose in other cells."""
    stages, left = [ZERO] * len(wait.stages), everyone
    for waited, people in cohorts:
        present = minimum(people, left)
        to_go = maximum(0, sym(wait.stages_needed) - waited / sym(wait.stage_time))
        stages = [own + present * stage_weight(to_go, k) for k, own in enumerate(stages)]
        left = left - present
    stages[0] += left
    share = add(map(sym, wait.stages)) / maximum(NOBODY, everyone)
    return [share * own for own in stages]
