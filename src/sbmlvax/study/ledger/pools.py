"""The people who can still take a first dose, wherever the ledger can count them."""

from collections import defaultdict
from dataclasses import dataclass

from sbmlvax.model.expr import Expr, add, sym
from sbmlvax.study.ledger.ledger import Ledger


@dataclass(frozen=True)
class EligiblePool:
    channels: tuple[int, ...]  # that draw on it
    people: Expr


def pools_of(ledger: Ledger) -> list[EligiblePool]:
    """Those of the `doses` transitions, and what `max_doses` leaves."""
    sharing = defaultdict(list)
    for position, channel in enumerate(ledger.groups.first):
        if channel.stream:
            sharing[channel.stream.pool].append(position)
    pools = [EligiblePool(tuple(positions), sym(id_)) for id_, positions in sharing.items()]
    for limit in ledger.max_doses:
        pools.append(EligiblePool(limit.channels, limit.bound - add(ledger.given[c] for c in limit.channels)))
    return pools
