"""The pools of people that a `doses` transition draws on, and the counts of doses that each is offered."""

from collections import defaultdict
from dataclasses import dataclass, replace

from sbmlvax.grammar.syntax import parse
from sbmlvax.grammar.transitions import Move, Transition
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.calendar import DAYS_PER_UNIT
from sbmlvax.model.expr import ONE, Expr, num
from sbmlvax.model.network import Levels

RUN_OUT_DAYS = 0.25


Kind = tuple[str, Levels]
"""Of a dose: its transition, and the levels that it sets, such as the product."""


@dataclass(frozen=True)
class Dose:
    """One move by a dose, with the transition's formulas for it."""

    move: Move
    kind: Kind
    efficacy: Expr
    after: Expr | None
    delay: Expr | None
    believed: str  # the cell in which the programme takes the person to be afterwards
    mark: str = ""  # the species that counts its takers, if they are in their cell after a failed dose

    @property
    def takers(self) -> str:
        return self.mark or self.move.source

    @property
    def has_effect(self) -> bool:
        return self.move.source != self.move.target

    @property
    def can_fail(self) -> bool:
        """Whether it may leave its taker where they were."""
        return self.efficacy is not ONE or not self.has_effect


@dataclass(frozen=True)
class Offer:
    """One count of doses per time."""

    levels: Levels
    count: Expr  # in units of the supply
    uses: Expr
    doses: list[Dose]


@dataclass(frozen=True, eq=False)
class Pool:
    transition: Transition
    axes: list[str]  # along which the transition's count varies
    levels: Levels
    run_out: Expr
    offers: list[Offer]

    @property
    def doses(self) -> list[Dose]:
        return [dose for offer in self.offers for dose in offer.doses]

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(dose.takers for dose in self.doses))

    @property
    def waits(self) -> bool:
        return self.transition.spec.after is not None


def find_pools(transition: Transition) -> list[Pool]:
    """A count is shared over all sources that its own axes do not tell apart."""
    scope, spec = transition.scope, transition.spec
    axes = scope.axes_read(parse(transition.formula))
    changed = {axis for pair in transition.pairs for axis in transition.changed_axes(*pair)}
    run_out = scope.formula(spec.run_out) if spec.run_out else num(RUN_OUT_DAYS / DAYS_PER_UNIT[scope.model.time_unit])
    if run_out.op == "num" and not run_out.value > 0:
        raise InputError("run_out must be above 0.")

    offers: dict[Levels, dict[Levels, Offer]] = defaultdict(dict)
    for move in transition.moves():
        count = scope.formula(transition.formula, move.stratum)
        levels = tuple(move.stratum[axis][1] for axis in axes if axis in move.stratum)
        pool_levels = tuple(move.stratum[axis][1] for axis in axes if axis not in changed)
        uses = scope.formula(spec.uses, move.stratum) if spec.uses else ONE
        offer = offers[pool_levels].setdefault(levels, Offer(levels, count, uses, []))
        if offer.uses is not uses:
            raise InputError(
                "'uses' may vary only along the axes of the count of doses. Give each level its own count."
            )
        if offer.count is not count:
            raise InputError("the count of doses must not depend on the level that people leave.")
        efficacy = scope.formula(spec.efficacy, move.stratum) if spec.efficacy else ONE
        after = scope.formula(spec.after, move.stratum) if spec.after else None
        delay = scope.formula(spec.delay, move.stratum) if spec.delay else None
        kind = str(transition.name), tuple(move.stratum[axis][1] for axis in sorted(changed) if axis in move.stratum)
        offer.doses.append(Dose(move, kind, efficacy, after, delay, move.target))

    pools = []
    for pool_levels, own in offers.items():
        sources = tuple(dict.fromkeys(dose.move.source for offer in own.values() for dose in offer.doses))
        if any(len(offer.doses) != len(sources) for offer in own.values()):
            raise InputError(
                "one count of doses has several destinations. Give each its own count, as in doses[vaccine]."
            )
        pools.append(Pool(transition, axes, pool_levels, run_out, list(map(_with_beliefs, own.values()))))
    return pools


def _with_beliefs(offer: Offer) -> Offer:
    """Someone whom a dose cannot move, such as one who is immune already, is taken to be like the others."""
    usual = next((dose.move.target for dose in offer.doses if dose.has_effect), None)
    if usual is None:
        return offer
    return replace(offer, doses=[dose if dose.has_effect else replace(dose, believed=usual) for dose in offer.doses])
