"""How second doses share the supply with first doses, where they do not simply have first call."""

from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import add, maximum, minimum
from sbmlvax.policy.handout import Handout, Inputs, Part
from sbmlvax.study.ledger.delivery import Store
from sbmlvax.study.ledger.ledger import Ledger


class Reserve(Part):
    """A first dose is given only if its second can be put aside.

    Each takes two doses from the free stock, the store less the people owed. So first doses are at most
    (arriving + free stock / run_out) / 2.
    """

    column, words, rank = "second_doses_reserved", ("holds",), 1

    def claim(self, handout: Handout, inputs: Inputs) -> None:
        (holds,), ledger = inputs, handout.ledger
        for v in handout.groups.second:
            handout.kept[v] = holds * ledger.owed[v]
            free = ledger.delivery.in_store[v] - ledger.owed[v]
            most = maximum(0, ledger.delivery.arriving[v] + free / handout.run_out) / 2
            handout.shared[v] = holds * minimum(handout.shared[v], most) + (1 - holds) * handout.shared[v]


class Wait(Part):
    """Second doses get only what first doses leave."""

    column, words = "second_doses_wait", ("holds",)

    def prepare(self, handout: Handout, inputs: Inputs) -> None:
        handout.first_call = 1 - inputs[0]
        handout.counts_refusals = maximum(handout.counts_refusals, inputs[0])

    def finish(self, handout: Handout, inputs: Inputs) -> None:
        left = []
        for v, available in enumerate(handout.ledger.delivery.available):
            first = add(handout.allocated[position] for position in handout.groups.open_to(v))
            left.append(inputs[0] * maximum(0, available - first))
        handout.fill(handout.groups.second, left)


def second_dose_parts(ledger: Ledger, rule: str | None) -> list[Part]:
    """By a policy's own rule, or else the study's."""
    if not ledger.groups.second and (rule or "second_doses" in ledger.spec.model_fields_set):
        raise InputError("'second_doses' needs a second dose: a transition with 'after', or allocation.second_dose.")
    rule = rule or ledger.spec.second_doses
    if rule == "reserve" and not isinstance(ledger.delivery, Store):
        raise InputError("a reserve of second doses needs a store. Add 'carry_over: true' to the supply.")
    parts: dict[str, list[Part]] = {"first_call": [], "reserve": [Reserve()], "wait": [Wait()]}
    return parts[rule]
