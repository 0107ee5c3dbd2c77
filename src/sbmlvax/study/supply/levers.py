"""Numbers that change a supply from today on: how much comes, how much later, and the capacity to give it.

A fourth adds the doses that a campaign with an empty store asks for.

They are parameters of the model, so a layer changes them as it does any other. A `Change` makes that layer.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sbmlvax.model.expr import ONE, Expr
from sbmlvax.model.network import Model
from sbmlvax.study.supply.lots import Lot, parted_at
from sbmlvax.study.values import Layer


@dataclass(frozen=True)
class Levers:
    supply: Expr  # a factor
    delay: Expr  # a time, which is negative for earlier
    capacity: Expr  # a factor
    asked: Expr  # doses, which arrive during today

    @classmethod
    def added_to(cls, model: Model) -> "Levers":
        supply, capacity = (model.define("what_if", word, initial=ONE) for word in ("supply", "capacity"))
        return cls(supply, model.define("what_if", "delay"), capacity, model.define("doses_asked_for"))

    @property
    def ids(self) -> list[str]:
        return [self.supply.value, self.delay.value, self.capacity.value]

    def layer(self, supply: float, delay: float, capacity: float) -> Layer:
        """It builds on the values that the levers have, so two such layers add up."""
        formulas = [supply * self.supply, self.delay + delay, capacity * self.capacity]
        return Layer("what_if", dict(zip(self.ids, formulas, strict=True)))

    def asking_for(self, doses: float) -> Layer:
        return Layer.of_numbers("the request", {self.asked.value: doses})


def moved(lots: Sequence[Lot], today: float, horizon: float, factor: float, delay: float, day: float) -> list[Lot]:
    """The lots with what arrives from today on scaled and moved.

    Nothing moves before today: what would have, arrives in the first time. A stock that is put off arrives over the
    `day` before its new time.
    """
    changed = []
    for lot in lots:
        past, ahead = parted_at([lot], today)
        changed += past
        for part in ahead:
            expires = part.expires if past else part.expires + delay
            later = replace(
                part, start=part.start + delay, end=part.end + delay, expires=expires, doses=factor * part.doses
            )
            if part.start == part.end:
                changed.append(
                    replace(later, start=max(today, later.end - day)) if delay > 0 else replace(part, doses=later.doses)
                )
                continue
            too_early, in_time = parted_at([later], today)
            changed += [replace(own, start=today, end=today + own.end - own.start) for own in too_early] + in_time
    return parted_at(changed, horizon)[0]
