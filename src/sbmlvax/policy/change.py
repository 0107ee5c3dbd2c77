"""What differs between two runs of one policy.

Reruns, a campaign's questions, the page's sliders and a study's `what_if` are all changes. `FixedPolicy.under` gives
the policy under one, which keeps all else that it has: its controls, its `set` and its limits.

The first five fields become `layers` of values. A policy reads `order` or `route`, a campaign's `Planner` the next
two, and `Runner.pose` the last two.
"""

from dataclasses import dataclass
from typing import NamedTuple

from sbmlvax.study.study import Study
from sbmlvax.study.values import Layer, Rank, as_texts, read_layer

Tiers = tuple[tuple[int, ...], ...]
"""An order of the groups. Those of one tier are served together."""


class Stop(NamedTuple):
    """What a campaign's teams are to do in one place."""

    groups: tuple[int, ...]  # the place's ages that are vaccinated
    rounds: int = 1
    part: float = 1.0  # of those groups' target, at which the teams move on


Route = tuple[Stop, ...]


@dataclass(frozen=True)
class Change:
    """`Change()` changes nothing, and `first | second` combines two. All but the last field hold from today on."""

    set: tuple[Layer, ...] = ()  # other values
    factors: tuple[tuple[str, float], ...] = ()  # on parameters, by name
    supply: float = 1.0  # a factor on the doses
    capacity: float = 1.0  # a factor on every capacity, or on the teams
    delay: float = 0.0  # of a `what_if`: the time by which the doses come later, and a campaign begins later
    order: Tiers | None = None  # in place of the policy's own decisions
    route: Route | None = None  # in place of a campaign's own
    campaign_doses: float | None = None  # of a question: all that a calendar may use. The model's store stays as it is
    start_delay: int = 0  # of a question: days by which a campaign begins later, while its doses come on time
    horizon: float | None = None  # a later one, to which the model runs on
    without_history: frozenset[int] = frozenset()  # the channels whose past doses are left out

    def __or__(self, later: "Change") -> "Change":
        return Change(
            set=self.set + later.set,
            factors=self.factors + later.factors,
            supply=self.supply * later.supply,
            capacity=self.capacity * later.capacity,
            delay=self.delay + later.delay,
            order=self.order if later.order is None else later.order,
            route=self.route if later.route is None else later.route,
            campaign_doses=self.campaign_doses if later.campaign_doses is None else later.campaign_doses,
            start_delay=self.start_delay + later.start_delay,
            horizon=later.horizon or self.horizon,
            without_history=self.without_history | later.without_history,
        )

    def layers(self, study: Study) -> list[Layer]:
        """What it does to the model's values."""
        layers = list(self.set)
        if self.factors:
            scaled = as_texts("a slider", {name: f"{factor!r} * {name}" for name, factor in self.factors})
            layers.append(read_layer(study.scope, "a slider", scaled, Rank.CHANGE))
        if study.ledger and (self.supply, self.delay, self.capacity) != (1, 0, 1):
            layers.append(study.ledger.supply.levers.layer(self.supply, self.delay, self.capacity))
        return layers


NO_CHANGE = Change()
