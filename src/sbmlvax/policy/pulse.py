"""A one-off pulse of doses, as an event that fires a model's dose reactions all at once."""

from collections import defaultdict

from sbmlvax.model.expr import TIME, Expr, add, call, compare, maximum, select, substitute, sym
from sbmlvax.model.network import WHOLE_NUMBERS, Event, Model
from sbmlvax.study.allocation import Allocation


def whole(model: Model, amount: Expr, rounding: float) -> Expr:
    """The amount, rounded down to whole people in a stochastic run. It may fall short by `rounding`."""
    people = model.method_parameter(WHOLE_NUMBERS)
    return select(call("lt", 0, people), call("floor", amount * people + rounding) / maximum(people, 1), amount)


def add_pulse(model: Model, allocation: Allocation, time: Expr) -> None:
    """Each channel's `allocated` is a count here. A pool takes at most as many doses as it has people."""
    streams = [(channel.stream, sym(channel.allocated)) for channel in allocation.first if channel.stream]
    demand: dict[str, list[Expr]] = defaultdict(list)
    for stream, doses in streams:
        demand[stream.pool].append(doses)
    changes: dict[str, list[Expr]] = defaultdict(list)
    for stream, doses in streams:
        *giving, unused = (model.reactions[id_] for id_ in stream.reactions)
        per_person = doses / maximum(1e-12, maximum(sym(stream.pool), add(demand[stream.pool])))
        exact = substitute((reaction.rate for reaction in giving), {sym(stream.per_person): per_person})
        firings = [whole(model, count, 1e-6) for count in exact]
        for reaction, count in zip([*giving, unused], [*firings, doses - add(firings)], strict=True):
            for species, change in model.changes(reaction).items():
                changes[species].append(change * count)
    assignments = {species: sym(species) + add(terms) for species, terms in changes.items()}
    model.events.append(Event(model.fresh_id("pulse"), compare(">=", TIME, time), assignments))
