"""A `doses` transition: a count per time, shared over the eligible and guarded when they run out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sbmlvax.grammar.declare import cell_label
from sbmlvax.grammar.syntax import parse
from sbmlvax.grammar.transitions import Move, Transition
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import ONE, ZERO, Expr, add, call, maximum, num, sym
from sbmlvax.model.network import COUNTER, DAYS_PER_UNIT, EULER_STEP, FRACTION, DoseStream, Levels, Symbol, Variable

RUN_OUT_DAYS = 0.25
_NOBODY = 1e-12  # keeps 0 / 0 away when there are neither people nor doses


def stream_axes(transition: Transition) -> tuple[list[str], list[str]]:
    """The axes along which the count varies, and those of them that tell pools of people apart."""
    axes = transition.scope.axes_read(parse(transition.formula))
    changed = {axis for pair in transition.pairs for axis in transition.changed_axes(*pair)}
    return axes, [axis for axis in axes if axis not in changed]


def expand_doses(transition: Transition, outflows: Mapping[str, Sequence[Expr]]) -> list[tuple[Move, str]]:
    """Add the reactions, counters and streams. `outflows` are the rates at which people leave otherwise.

    A pool of P eligible people takes at most P / run_out doses per time. Until then every dose is given.
    An Euler step gives doses only to those whom its other transitions leave in place.
    """
    scope, spec, name = transition.scope, transition.spec, transition.name
    model = scope.model
    axes, pool_axes = stream_axes(transition)
    step = model.method_parameter(EULER_STEP)
    run_out = scope.formula(spec.run_out) if spec.run_out else num(RUN_OUT_DAYS / DAYS_PER_UNIT[model.time_unit])
    if run_out.op == "num" and not run_out.value > 0:
        raise InputError("run_out must be above 0.")
    time_scale = model.emptying_time(run_out)

    pools: dict[Levels, dict[Levels, list[Move]]] = defaultdict(lambda: defaultdict(list))
    offered: dict[Levels, Expr] = {}
    for move in transition.moves():
        count = scope.formula(transition.formula, move.stratum)
        levels = tuple(move.stratum[axis][1] for axis in axes if axis in move.stratum)
        if offered.setdefault(levels, count) is not count:
            raise InputError("the count of doses must not depend on the level that people leave.")
        pools[tuple(move.stratum[axis][1] for axis in pool_axes)][levels].append(move)

    made = []
    for pool_levels, streams in pools.items():
        sources = dict.fromkeys(move.source for moves in streams.values() for move in moves)
        eligible = {s: sym(s) - step * add(outflows.get(s, ())) for s in sources}
        pool = model.define(name, "eligible", *pool_levels, rule=add(eligible.values()))
        room = model.define(name, "room", *pool_levels, rule=maximum(0, pool) / time_scale)
        demand = maximum(_NOBODY, time_scale * add(offered[levels] for levels in streams))
        sharing = model.define(name, "shared_over", *pool_levels, rule=maximum(call("abs", pool), demand))
        for levels, moves in streams.items():
            if len(moves) != len(sources):
                raise InputError(
                    "one count of doses has several destinations. Give each its own count, as in doses[vaccine]."
                )
            count = offered[levels]
            per_person = model.define(name, "per_person", *levels, rule=count / sharing)
            given, unused = (_counter(transition, kind, axes, levels) for kind in ("given", "unused"))
            reactions = []
            for move in moves:
                rate = per_person * eligible[move.source]
                takes, counters = ONE, (given, *transition.counters(move))
                if spec.efficacy:
                    takes = model.define(name, "efficacy", *move.words, rule=scope.formula(spec.efficacy, move.stratum))
                    model.change(takes.value, role=FRACTION)
                reactions.append(transition.add_reaction(move, takes * rate, *counters))
                made.append((move, reactions[-1]))
                if takes is not ONE:
                    failure = replace(move, target=move.source, words=(*move.words, "failed"))
                    reactions.append(transition.add_reaction(failure, (1 - takes) * rate, *counters))
                    made.append((move, reactions[-1]))
            nobody = Move("", "", {}, (*levels, "left_over"))
            reactions.append(transition.add_reaction(nobody, count * (1 - pool / sharing), unused))
            offers = count.value if count.op == "sym" else ""
            model.streams.append(DoseStream(offers, given, room.value, pool.value, per_person.value, tuple(reactions)))
    return made


def _counter(transition: Transition, kind: str, axes: Sequence[str], levels: Levels) -> str:
    model, name = transition.scope.model, f"{transition.name}_{kind}"
    id_ = model.fresh_id(name, *levels)
    model.variables[id_] = Variable(id_, "species", ZERO, name=cell_label(name, levels), role=COUNTER)
    model.symbols.setdefault(name, Symbol(tuple(axes), {})).cells[levels] = id_
    return id_
