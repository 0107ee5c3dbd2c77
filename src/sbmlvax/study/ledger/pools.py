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
        if channel.streams:
            sharing[add(dict.fromkeys(sym(stream.pool) for stream in channel.streams))].append(position)
    pools = [EligiblePool(tuple(positions), people) for people, positions in sharing.items()]
    return pools + [EligiblePool(limit.channels, ledger.still_willing(limit)) for limit in ledger.max_doses]
