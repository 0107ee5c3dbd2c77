"""How the later doses of a course share the supply with first doses, where they do not simply have first call."""

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import add, maximum, minimum
from sbmlvax.policy.handout import Handout, Inputs, Part
from sbmlvax.study.ledger.delivery import Store
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.ledger.limits import Limit

LATER = "later_doses"


class Reserve(Part):
    """A first dose is given only if the rest of its course can be put aside.

    The free stock is the store less the doses owed. With c the supply for a whole course, for each dose that is given
    as a first one, first doses are at most (arriving + free stock / run_out) / c.
    """

    column, words, rank = "second_doses_reserved", ("holds",), 1

    def claim(self, handout: Handout, inputs: Inputs) -> None:
        (holds,), ledger = inputs, handout.ledger
        for v in handout.groups.later:
            owed = ledger.owed[v]
            handout.kept[v] = holds * owed.doses
            free = ledger.delivery.in_store[v] - owed.doses
            most = maximum(0, ledger.delivery.arriving[v] + free / handout.run_out) / owed.course
            handout.shared[v] = holds * minimum(handout.shared[v], most) + (1 - holds) * handout.shared[v]


class Wait(Part):
    """Later doses get only what first doses leave."""

    column, words = "second_doses_wait", ("holds",)

    def prepare(self, handout: Handout, inputs: Inputs) -> None:
        handout.first_call = 1 - inputs[0]
        handout.counts_refusals = maximum(handout.counts_refusals, inputs[0])

    def finish(self, handout: Handout, inputs: Inputs) -> None:
        left = []
        for v, available in enumerate(handout.ledger.delivery.available):
            first = add(handout.allocated[position] for position in handout.groups.open_to(v))
            left.append(inputs[0] * maximum(0, available - first))
        handout.fill(handout.groups.later, left)


class PlannedLaterDoses(Part):
    """By channel of later doses: the most doses per time that those who are due get, before any first dose."""

    column, idle = LATER, 1e15

    def __init__(self, groups: Groups) -> None:
        self._positions = range(len(groups.first), len(groups.channels))
        later = (groups.channels[position] for position in self._positions)
        self.words = [f"{groups.names[own.group]}_{groups.vaccines[own.vaccine]}_{own.number}" for own in later]

    def prepare(self, handout: Handout, inputs: Inputs) -> None:
        for position, most in zip(self._positions, inputs, strict=True):
            handout.limit_throughput(Limit((position,), most, counts_people=False))


def later_dose_parts(ledger: Ledger, rule: str | None) -> list[Part]:
    """By a policy's own rule, or else the study's."""
    if not ledger.groups.later and (rule or "second_doses" in ledger.spec.model_fields_set):
        raise InputError("'second_doses' needs a second dose: a transition with 'after', or allocation.second_dose.")
    if ledger.teams and (rule or "second_doses" in ledger.spec.model_fields_set):
        raise InputError("a campaign gives later doses in its 'rounds'. Remove 'second_doses'.")
    rule = rule or ledger.spec.second_doses
    if rule == "reserve" and not isinstance(ledger.delivery, Store):
        raise InputError("a reserve of second doses needs a store. Add 'carry_over: true' to the supply.")
    parts: dict[str, list[Part]] = {
        "first_call": [],
        "reserve": [Reserve()],
        "wait": [Wait()],
        "optimise": [PlannedLaterDoses(ledger.groups)],
    }
    return parts[rule]
