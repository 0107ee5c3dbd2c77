"""The reactions of `doses` transitions: counts per time, shared over the eligible and guarded when they run out.

A pool of P eligible people takes at most P / run_out doses per time. Until then every dose is given. With counts
u offered to it, each of its people gets a dose of one count at the rate u / max(P, run_out * sum of u).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sbmlvax.grammar.declare import cell_label
from sbmlvax.grammar.failures import Failures
from sbmlvax.grammar.pools import Dose, Offer, Pool
from sbmlvax.grammar.transitions import Move, Passage
from sbmlvax.grammar.waits import Waits
from sbmlvax.inputs.errors import Findings
from sbmlvax.model.expr import ONE, ZERO, Expr, add, call, maximum, sym
from sbmlvax.model.network import COUNTER, EULER_STEP, FRACTION, DoseStream, Model, Symbol, Variable
from sbmlvax.model.people import NOBODY


def add_doses(model: Model, pools: Sequence[Pool], passages: Sequence[Passage]) -> list[Passage]:
    """Add the reactions, counters and streams. Return every passage of the model, the given ones among them."""
    if not pools:
        return list(passages)
    expansion, findings = _Expansion(model, pools, passages), Findings()
    for pool in pools:
        transition = pool.transition
        with findings.at(transition.formula.place, f"transition '{transition.name}'"):
            expansion.add_pool(pool)
    findings.raise_any()
    expansion.waits.advance(expansion.doses, expansion.per_person)
    halves = expansion.failures.follow(passages)
    expansion.failures.list_last()
    return [*passages, *halves, *expansion.doses]


def _people_of(pool: Pool) -> tuple[frozenset[str], bool, Expr]:
    """Pools with this in common are one pool, whichever transitions draw on it."""
    return frozenset(pool.sources), pool.waits, pool.run_out


class _Expansion:
    def __init__(self, model: Model, pools: Sequence[Pool], passages: Sequence[Passage]) -> None:
        self._model, self._step = model, model.method_parameter(EULER_STEP)
        self.failures, self.waits = Failures(model, pools, passages), Waits(model, pools, passages)
        self.doses: list[Passage] = []
        self.per_person: dict[tuple[str, bool], list[Expr]] = defaultdict(list)  # by source, and whether it waits
        self._leaving: dict[str, list[Expr]] = defaultdict(list)
        for passage in passages:
            self._leaving[passage.move.source].append(passage.per_person)
        self._counts: dict[object, list[Expr]] = defaultdict(list)
        self._pools_on: dict[str, set[object]] = defaultdict(set)
        for pool in pools:
            self._counts[_people_of(pool)] += [offer.count for offer in pool.offers]
            for source in pool.sources:
                self._pools_on[source].add(_people_of(pool))
        self._first_ids: dict[object, tuple[str, str]] = {}

    def _eligible(self, source: str, pool: Pool) -> Expr:
        """An Euler step gives doses only to those whom its other transitions leave in place."""
        people = self.failures.others(source)
        if pool.waits:
            people = self.waits.due(source, people)
        if people is not sym(source):  # a difference, which rounding can take below 0
            people = maximum(0, people)
        return people * (1 - self._step * add(self._leaving[source]))

    def add_pool(self, pool: Pool) -> None:
        model, name, key = self._model, pool.transition.name, _people_of(pool)
        time_scale = model.emptying_time(pool.run_out)
        overlapping = max(len(self._pools_on[source]) for source in pool.sources)
        if overlapping > 1:  # one Euler step must not empty a cell once for each pool that it belongs to
            time_scale = maximum(time_scale, overlapping * self._step)
        eligible = {source: self._eligible(source, pool) for source in pool.sources}
        people = model.define(name, "eligible", *pool.levels, rule=add(eligible.values()))
        room = model.define(name, "room", *pool.levels, rule=maximum(0, people) / time_scale)
        demand = maximum(NOBODY, time_scale * add(self._counts[key]))
        sharing = model.define(name, "shared_over", *pool.levels, rule=maximum(call("abs", people), demand))
        room_id, pool_id = self._first_ids.setdefault(key, (room.value, people.value))
        for offer in pool.offers:
            per_person = model.define(name, "per_person", *offer.levels, rule=offer.count / sharing)
            given, unused = (self._counter(pool, offer, kind) for kind in ("given", "unused"))
            reactions = []
            for dose in offer.doses:
                self.per_person[dose.move.source, pool.waits].append(per_person)
                reactions += self._add_dose(pool, dose, per_person, eligible[dose.move.source], given)
            nobody = Move("", "", {}, (*offer.levels, "left_over"))
            reactions.append(pool.transition.add_reaction(nobody, offer.count * (1 - people / sharing), unused))
            input_ = offer.count.value if offer.count.op == "sym" else ""
            stream = DoseStream(input_, given, room_id, pool_id, per_person.value, tuple(reactions), pool.waits)
            model.streams.append(stream)

    def _add_dose(self, pool: Pool, dose: Dose, per_person: Expr, eligible: Expr, given: str) -> list[str]:
        """The reaction of a dose that takes, and of one that fails."""
        model, transition, move = self._model, pool.transition, dose.move
        outcomes = [(move, ONE)]
        if dose.efficacy is not ONE:
            takes = model.define(transition.name, "efficacy", *move.words, rule=dose.efficacy)
            model.change(takes.value, role=FRACTION)
            failure = replace(move, target=move.source, words=(*move.words, "failed"))
            outcomes = [(move, takes), (failure, 1 - takes)]
        reactions = []
        for own, part in outcomes:
            counters = [given, *transition.counters(move)]
            if own.target == own.source:
                counters.append(self.failures.counted[own.source])
            reactions.append(transition.add_reaction(own, part * (per_person * eligible), *counters))
            self.doses.append(Passage(transition, own, reactions[-1], part * per_person))
        return reactions

    def _counter(self, pool: Pool, offer: Offer, kind: str) -> str:
        model, name = self._model, f"{pool.transition.name}_{kind}"
        id_ = model.fresh_id(name, *offer.levels)
        model.variables[id_] = Variable(id_, "species", ZERO, name=cell_label(name, offer.levels), role=COUNTER)
        model.symbols.setdefault(name, Symbol(tuple(pool.axes), {})).cells[offer.levels] = id_
        return id_
