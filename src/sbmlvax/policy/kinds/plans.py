"""The shapes of an optimised plan that shares doses out: by periods, by splines, or in an order of the groups."""

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.policy.amounts import PlannedAmounts
from sbmlvax.policy.handout import Part
from sbmlvax.policy.kinds.optimised import Optimised, OptimisedSpec
from sbmlvax.policy.kinds.priority import orders_by_number
from sbmlvax.policy.order import Order
from sbmlvax.policy.shares import Shares
from sbmlvax.policy.spline import ControlSplines, ShareSplines
from sbmlvax.study.ledger.delivery import Store
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.study import Study

MOST_GROUPS_WITH_TURNS = 24  # an order's formulas grow with the square of the groups


class Stepwise(Optimised):
    words = "is the best schedule found that changes from period to period"

    def __init__(self, study: Study, name: Text, spec: OptimisedSpec) -> None:
        super().__init__(study, name, spec)
        if study.ledger:
            self.parts += [Shares(study.ledger.groups), *_turns(self)]
            if may_decide_amounts(self):
                self.parts.append(PlannedAmounts(study.ledger.groups))


class Spline(Optimised):
    words = "is the best schedule found that changes smoothly"

    def __init__(self, study: Study, name: Text, spec: OptimisedSpec) -> None:
        super().__init__(study, name, spec)
        self.refuse_pulse()
        if study.controls:
            self.parts.append(ControlSplines(len(study.controls)))
        if study.ledger:
            self.parts += [ShareSplines(study.ledger.groups), *_turns(self)]


class BestOrder(Optimised):
    words = "is the best order of the groups that was found"

    def __init__(self, study: Study, name: Text, spec: OptimisedSpec) -> None:
        super().__init__(study, name, spec)
        self.refuse_pulse()
        if not _can_be_ordered(self.ledger):
            raise InputError("an order needs several groups that can be done. Give allocation.room or max_doses.")
        self.parts.append(Order(self.ledger))


def may_decide_amounts(policy: Optimised) -> bool:
    """Whether its doses can wait in a store, or meet a limit."""
    ledger = policy.study.ledger
    return bool(ledger and (ledger.capacity or isinstance(ledger.delivery, Store) or policy.spec.max_share))


def _can_be_ordered(ledger: Ledger) -> bool:
    return ledger.knows_when_served and len(ledger.groups.names) > 1


def _turns(policy: Optimised) -> list[Part]:
    """The part by which a schedule may serve some groups first, where that suits it."""
    groups = policy.ledger.groups
    # Between two places a plan keeps the shape of the literature, one share for each period, so as to compare.
    is_pair = len(groups.names) == 2 and not orders_by_number(groups)
    if is_pair or policy.is_pulse or len(groups.names) > MOST_GROUPS_WITH_TURNS or not _can_be_ordered(policy.ledger):
        return []
    return [Order(policy.ledger)]
