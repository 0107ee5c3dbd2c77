"""What every kind of policy has. A kind, in `kinds`, adds its own keys, parts, schedule and words."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Section, Text, Texts
from sbmlvax.model.expr import Array
from sbmlvax.policy.calendar.planner import Visit
from sbmlvax.policy.change import NO_CHANGE, Change, Route
from sbmlvax.policy.controls import CONTROL, Controls, fixed_controls
from sbmlvax.policy.handout import Part
from sbmlvax.policy.later_doses import LATER, later_dose_parts
from sbmlvax.policy.order import Order, Turns
from sbmlvax.policy.periods import Periods
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.share_limits import ShareLimits
from sbmlvax.policy.spline import CONTROL_SPLINE
from sbmlvax.study.case import Case
from sbmlvax.study.ledger.delivery import Pulse
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.scenarios import matching, worlds_of
from sbmlvax.study.schema import ByLevel, Changes, SecondDoses, VisitSpec
from sbmlvax.study.study import Study
from sbmlvax.study.values import Rank, read_layer


class PolicySpec(Section):
    controls: dict[Text, Texts] = Field({}, description="Control -> value, or one for each period.")
    periods: Texts | None = Field(None, description="How many equal periods, or all their edges.")
    period_length: Text | None = Field(None, description="In place of `periods`.")
    switch_at: Texts | None = Field(None, description="Times at which a further period starts.")
    min_share: ByLevel | None = Field(
        None,
        description="Of the arriving doses: one for every group, or label: share. A label for several groups bounds "
        "their sum.",
    )
    max_share: ByLevel | None = Field(None, description="The same, from above.")
    second_doses: SecondDoses | None = Field(None, description="In place of the allocation's.")
    scenarios: Texts = Field([Text("*")], description="Names or patterns such as `timing/*`.")
    set: Changes = Field({}, description="Changes for this policy alone, from time 0 or today on.")


class Policy(ABC):
    key: ClassVar[str]  # of the study file, which marks a policy as of this kind
    schema: ClassVar[type[PolicySpec]] = PolicySpec
    family: ClassVar[str]  # fixed, optimised, replay or what_if
    heeds_share_limits: ClassVar[bool] = True
    # By group, that of its place. Only a campaign that goes by it has this: it is the rival that a best one must beat.
    recent_incidence: Mapping[int, float] = MappingProxyType({})
    rank_of_set: ClassVar[Rank] = Rank.POLICY
    is_added: ClassVar[bool] = False  # a campaign that an empty store or a re-plan adds to the study
    own_baseline = ""  # the policy that its gain is measured from, where that is not the study's baseline

    def __init__(self, study: Study, name: Text, spec: PolicySpec) -> None:
        self.study = study
        self.name = str(name)
        self.place = name.place
        self.spec = spec
        self.objective = study.objective  # by which it is chosen, and its changes are valued
        self.scenarios = matching(spec.scenarios, study.scenarios, "scenario")
        self.layers = [read_layer(study.scope, f"policy '{name}'", spec.set, self.rank_of_set)] if spec.set else []
        self.periods = Periods(study.formulas, spec.periods or (), spec.period_length, spec.switch_at or ())
        self.parts: list[Part] = [Controls(study)] if study.controls else []
        self.limits: ShareLimits | None = None
        self.later_doses: list[Part] = []
        if study.ledger or spec.min_share or spec.max_share or spec.second_doses:
            self.limits = ShareLimits(study.formulas, self.ledger, spec.min_share, spec.max_share)
            self.later_doses = later_dose_parts(self.ledger, spec.second_doses)
            self.parts += [*self.limits.parts, *self.later_doses]
        if spec.second_doses == "optimise" and getattr(spec, "optimise", None) != "stepwise":
            raise InputError("'second_doses: optimise' needs 'optimise: stepwise'.")
        if self.periods.are_stated:
            self.refuse_pulse()

    @classmethod
    def read(cls, study: Study, name: Text, spec: Any) -> list["Policy"]:
        """The policies that one entry of the study stands for."""
        return [cls(study, name, spec)]

    @abstractmethod
    def describe(self) -> str:
        """What it does, as a phrase that can follow its name."""

    def instruction(self) -> str:
        """How to carry it out, in a sentence, if one can say it exactly and it is not an order."""
        return ""

    @property
    def only_withholds_doses(self) -> bool:
        """Whether it gives no doses, and does nothing else either."""
        return getattr(self.spec, "rule", None) == "none" and not (self.spec.set or self.spec.controls)

    def weights(self, case: Case) -> Array:
        """[outcome]: the weights that make its objective, signed so that a lower sum is better."""
        weights = np.zeros(len(self.study.outcomes))
        weights[list(self.objective)] = case.evaluate(self.objective.values())
        return weights

    def read_order(self, entries: Sequence[VisitSpec]) -> Change:
        """The `order` of a `what_if` of this policy."""
        if self.is_pulse or not self.ledger.knows_when_served:
            raise InputError("an order must know when a group is served, and is no pulse. Remove 'order'.")
        if any(entry.model_fields_set != {"visit"} for entry in entries):
            raise InputError("'rounds' and 'part' are for the order of a campaign.")
        groups = self.ledger.groups
        tiers = tuple(tuple(group for label in entry.visit for group in groups.select(label)[0]) for entry in entries)
        if sorted(group for tier in tiers for group in tier) != list(range(len(groups.names))):
            raise InputError("'order' must name each group once.")
        return Change(order=tiers)

    def parts_under(self, change: Change) -> list[Part]:
        return self.parts if change.order is None else [*self.parts, Order(self.ledger)]

    def check_cases(self, case: Case, others: Sequence[Case]) -> None:  # noqa: B027
        """Refuse draws or worlds that one plan of its kind cannot serve together."""

    def link(self, policies: Mapping[str, "Policy"]) -> None:  # noqa: B027
        """Check and resolve what it says of other policies."""

    def needs(self, scenario: str) -> list[tuple[str, str]]:
        """The scenarios and policies whose schedules must exist before its own."""
        return []

    @property
    def ledger(self) -> Ledger:
        if self.study.ledger is None:
            raise InputError("it shares doses, but the study has no supply.")
        return self.study.ledger

    @property
    def is_pulse(self) -> bool:
        return self.study.ledger is not None and isinstance(self.study.ledger.delivery, Pulse)

    def refuse_pulse(self) -> None:
        if self.is_pulse:
            raise InputError("a pulse has one set of shares: fixed, by a rule, or optimised stepwise.")

    def worlds(self, scenario: str) -> dict[str, str]:
        """World -> the scenario that differs from this one only in being that world."""
        return worlds_of(scenario, self.study.spec, self.scenarios)

    def keep_to_whole_sets_of_worlds(self) -> None:
        self.scenarios = [scenario for scenario in self.scenarios if self.worlds(scenario)]
        if not self.scenarios:
            raise InputError("its scenarios hold no whole set of worlds. List them under 'worlds'.")

    def edges(self, case: Case, listed: int | None = None) -> Array:
        return self.periods.edges(case, listed or 1 if self.is_pulse else listed)

    def terms(self, case: Case, periods: int) -> dict[str, Array]:
        """The columns that hold throughout: its limits on shares, and its rule for later doses."""
        row = self.limits.row(case) if self.limits else {}
        row |= {part.column: np.ones(1) for part in self.later_doses if part.column != LATER}
        return {name: np.tile(values, (periods, 1)) for name, values in row.items()}


class FixedPolicy(Policy):
    """One whose schedule follows from the case, with no search and no simulation. Only these can be run."""

    family = "fixed"
    change = NO_CHANGE  # that it is under
    tiers: Sequence[Sequence[int]] = ()  # of groups, if it is a priority order
    route: Route | None = None  # if teams carry it out

    @abstractmethod
    def doses(self, case: Case, edges: Array) -> Schedule:
        """The columns of its own kind, on these periods or on finer ones."""

    def under(self, change: Change) -> Self:
        changed = copy.copy(self)
        changed.change = self.change | change
        changed.layers = [*self.layers, *change.layers(self.study)]
        return changed

    def visits(self, case: Case) -> list[Visit] | None:
        """Its calendar, if it has one."""
        return None

    def goes_on(self, schedule: Schedule) -> bool:
        """Whether it says what to do beyond the horizon, as a rule does that never changes."""
        return all((values == values[0]).all() for values in schedule.columns.values())

    def list_lengths(self) -> set[int]:
        """Of its lists with a value for each period."""
        return {len(values) for values in self.spec.controls.values()}

    def schedule(self, case: Case) -> Schedule:
        """In a case that has its `layers`. Another order replaces its decisions on doses, and nothing else."""
        schedule = self.as_decided(case)
        if self.change.order is None:
            return schedule
        kept = (CONTROL, CONTROL_SPLINE, *self.terms(case, 1))
        columns = {name: values for name, values in schedule.columns.items() if name in kept}
        turns = Turns(len(schedule.edges) - 1, len(self.ledger.groups.names))
        return Schedule(schedule.edges, columns | turns.columns(turns.of_tiers(self.change.order)))

    def as_decided(self, case: Case) -> Schedule:
        lengths = self.list_lengths() - {1}
        edges = self.edges(case, max(lengths, default=1))
        if lengths - {len(edges) - 1}:
            raise InputError(f"it has {len(edges) - 1} period(s). Give each list that many values, or one.")
        common = self.terms(case, len(edges) - 1)
        if self.study.controls or self.spec.controls:
            common[CONTROL] = fixed_controls(self.study, self.spec.controls, case, len(edges) - 1)
        doses = self.doses(case, edges)
        return Schedule(doses.edges, doses.columns | Schedule(edges, common).on(doses.edges).columns)


class Unchanged(FixedPolicy):
    """No doses: the model as it is, but for the policy's `set` and `controls`."""

    key = ""

    def describe(self) -> str:
        changed = [*self.spec.set, *self.spec.controls]
        return f"changes {', '.join(changed)}" if changed else "changes nothing"

    def doses(self, case: Case, edges: Array) -> Schedule:
        return Schedule(edges, {})
