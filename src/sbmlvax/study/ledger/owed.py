"""The people who have begun a course and can still get its next dose, and the supply that they will need."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from sbmlvax.model.expr import ZERO, Expr, add, maximum, minimum, sym
from sbmlvax.model.network import Model
from sbmlvax.model.people import marks_by_cell, on_the_way
from sbmlvax.study.ledger.courses import paths_without_doses, sources_of, targets_of
from sbmlvax.study.ledger.groups import Channel, Groups


@dataclass(frozen=True)
class Owed:
    """Of one vaccine."""

    people: Expr
    doses: Expr  # of the supply, to complete their courses
    course: Expr  # the supply for a whole course, for each dose of the supply that is given as a first one


def waiting_for(model: Model, groups: Groups, channels: Sequence[Channel]) -> set[str]:
    """The cells and marks from which people reach these channels' doses, with no other dose on the way."""
    earlier = [stream for own in groups.channels if own.number < channels[0].number for stream in own.streams]
    sources = sources_of(model, [stream for channel in channels for stream in channel.streams])
    return sources | on_the_way(targets_of(model, earlier), sources, paths_without_doses(model))


def find_owed(model: Model, groups: Groups) -> list[Owed]:
    """By vaccine. People whom several vaccines could serve count for each in equal parts."""
    marks, next_dose, uses = marks_by_cell(model) if groups.later else {}, [], []
    for vaccine in range(len(groups.vaccines)):
        by_number: dict[int, list[Channel]] = {}
        for position in groups.later.get(vaccine, ()):
            by_number.setdefault(groups.channels[position].number, []).append(groups.channels[position])
        numbers: dict[str, int] = {}  # species -> the number of the next dose
        for number in sorted(by_number, reverse=True):
            numbers |= dict.fromkeys(waiting_for(model, groups, by_number[number]), number)
        next_dose.append({id_: numbers[id_] for id_ in model.variables if id_ in numbers})
        uses.append({number: reduce(maximum, (own.uses for own in channels)) for number, channels in by_number.items()})
    claims, owed = Counter(id_ for numbers in next_dose for id_ in numbers), []
    for vaccine, (numbers, own_uses) in enumerate(zip(next_dose, uses, strict=True)):
        people, doses = [], []
        for id_, number in numbers.items():
            people.append((sym(id_) - add(map(sym, marks[id_])) if id_ in marks else sym(id_)) / claims[id_])
            doses.append(people[-1] * add(used for later, used in own_uses.items() if later >= number))
        first = reduce(minimum, (groups.first[position].uses for position in groups.open_to(vaccine)))
        owed.append(Owed(add(people), add(doses), 1 + add([ZERO, *own_uses.values()]) / first))
    return owed
