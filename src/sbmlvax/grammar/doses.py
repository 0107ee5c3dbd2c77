"""The reactions of `doses` transitions: counts per time, shared over the eligible and guarded when they run out.

A count of c doses per time, of which each taker uses s, vaccinates u = c / s people per time. A pool of P eligible
people takes at most P / run_out of those. Until then every dose is given. With several u offered to it, each of its
people gets a dose of one count at the rate u / max(P, run_out * sum of u).

A delay before protection has n stages of the length tau = max(delay / n, the method's step). Where the step is the
larger, fewer stages are needed, and the takers are split between the two nearest whole numbers of them.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sbmlvax.grammar.declare import cell_label, require_constant
from sbmlvax.grammar.marks import Marks, delay_stages
from sbmlvax.grammar.pools import Dose, Kind, Offer, Pool
from sbmlvax.grammar.transitions import Move, Passage
from sbmlvax.grammar.waits import Entry, Waits, stage_weight
from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.model.calendar import DAYS_PER_UNIT
from sbmlvax.model.expr import ONE, ZERO, Expr, add, call, maximum, num, sym
from sbmlvax.model.network import COUNTER, EULER_STEP, FRACTION, DoseStream, Model, Reaction, Symbol, Variable
from sbmlvax.model.people import NOBODY

SHORTEST_STAGE_DAYS = 0.05  # a shorter stage would only make the equations stiff


def add_doses(model: Model, pools: Sequence[Pool], passages: Sequence[Passage]) -> list[Passage]:
    """Add the reactions, counters and streams. Return every passage of the model, the given ones among them."""
    if not pools:
        return list(passages)
    marks, findings = Marks(model, pools, passages), Findings()
    expansion = _Expansion(model, marks, [*passages, *marks.passages(passages)])
    for pool in marks.pools:
        transition = pool.transition
        with findings.at(transition.formula.place, f"transition '{transition.name}'"):
            expansion.add_pool(pool)
    findings.raise_any()
    expansion.add_delays()
    expansion.waits.advance(expansion.entries, expansion.per_person)
    parts = marks.follow(passages)
    marks.list_last()
    return [*passages, *parts, *expansion.doses]


def check_constants(model: Model, findings: Findings) -> None:
    """What a taker uses turns people into doses of the supply, so it must not change within a run."""
    uses = [model.variables[stream.uses] for stream in model.streams if stream.uses]
    changing = model.changing() if uses else set()
    for variable in uses:
        with findings.at(variable.place, "uses"):
            require_constant(model, changing, [variable.initial or ONE])


def _people_of(pool: Pool) -> tuple[frozenset[str], bool, Expr]:
    """Pools with this in common are one pool, whichever transitions draw on it."""
    return frozenset(pool.sources), pool.waits, pool.run_out


class _Expansion:
    def __init__(self, model: Model, marks: Marks, passages: Sequence[Passage]) -> None:
        self._model, self._step, self._marks = model, model.method_parameter(EULER_STEP), marks
        doses = [dose for pool in marks.pools for dose in pool.doses]
        dosed = {dose.move.target for dose in doses if dose.has_effect} | {dose.mark for dose in doses if dose.mark}
        self.waits = Waits(model, marks.pools, passages, dosed)
        self.doses: list[Passage] = []
        self.entries: list[Entry] = []
        self.per_person: dict[tuple[str, bool], list[Expr]] = defaultdict(list)  # by takers, and whether they wait
        self._leaving: dict[str, list[Expr]] = defaultdict(list)
        for passage in passages:
            self._leaving[passage.move.source].append(passage.per_person)
        self._uses: dict[tuple[Pool, int], Expr] = {}  # by the offer's position
        self._counts: dict[object, list[Expr]] = defaultdict(list)  # in people per time
        self._pools_on: dict[str, set[object]] = defaultdict(set)
        for pool in marks.pools:
            for position, offer in enumerate(pool.offers):
                self._uses[pool, position] = self._define_uses(pool, offer)
                self._counts[_people_of(pool)].append(offer.count / self._uses[pool, position])
            for source in pool.sources:
                self._pools_on[source].add(_people_of(pool))
        self._first_ids: dict[object, tuple[str, str]] = {}
        self._delayed: dict[Kind, tuple[Pool, dict[str, Dose]]] = {}  # with the dose of each cell

    def _define_uses(self, pool: Pool, offer: Offer) -> Expr:
        if offer.uses is ONE:
            return ONE
        if offer.uses.op == "num" and not offer.uses.value > 0:
            raise InputError("'uses' must be above 0.", pool.transition.name.place)
        model = self._model
        uses = model.define(pool.transition.name, "uses", *offer.levels, initial=offer.uses)
        model.variables[uses.value] = replace(model.variables[uses.value], place=pool.transition.name.place)
        return uses

    def _eligible(self, source: str, pool: Pool) -> Expr:
        """An Euler step gives doses only to those whom its other transitions leave in place."""
        people = self._marks.others(source)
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
        for position, offer in enumerate(pool.offers):
            uses = self._uses[pool, position]
            takers = offer.count / uses
            per_person = model.define(name, "per_person", *offer.levels, rule=takers / sharing)
            given, unused = (self._counter(pool, offer, kind) for kind in ("given", "unused"))
            reactions = []
            for dose in offer.doses:
                self.per_person[dose.takers, pool.waits].append(per_person)
                reactions += self._add_dose(pool, dose, per_person, eligible[dose.takers], given)
            nobody = Move("", "", {}, (*offer.levels, "left_over"))
            reactions.append(pool.transition.add_reaction(nobody, takers * (1 - people / sharing), unused))
            model.streams.append(
                DoseStream(
                    input=offer.count.value if offer.count.op == "sym" else "",
                    given=given,
                    room=room_id,
                    pool=pool_id,
                    per_person=per_person.value,
                    reactions=tuple(reactions),
                    waits=pool.waits,
                    uses="" if uses is ONE else uses.value,
                )
            )

    def _outcomes(self, pool: Pool, dose: Dose) -> list[tuple[Move, str, Expr]]:
        """What may become of a taker: the move, the mark that they get if any, and its probability."""
        model, move = self._model, dose.move
        staying, takes, outcomes = replace(move, target=move.source), ONE, []
        if dose.efficacy is not ONE:
            takes = model.define(pool.transition.name, "efficacy", *move.words, rule=dose.efficacy)
            model.change(takes.value, role=FRACTION)
        if not dose.has_effect:
            outcomes.append((move, self._marks.after_failing(dose.kind, move.source), takes))
        elif dose.delay is None:
            outcomes.append((move, "", takes))
        else:
            self._delayed.setdefault(dose.kind, (pool, {}))[1][move.source] = dose
            needed = maximum(0, dose.delay) / self._stage_time(pool, dose)
            outcomes.append((move, "", takes * stage_weight(needed, 0)))
            for stage in range(1, delay_stages(pool) + 1):
                waiting = replace(staying, words=(*move.words, "pending", str(stage)))
                mark = self._marks.pending(dose.kind, stage)[move.source]
                outcomes.append((waiting, mark, takes * stage_weight(needed, stage)))
        if dose.efficacy is not ONE:
            failure = replace(staying, words=(*move.words, "failed"))
            outcomes.append((failure, self._marks.after_failing(dose.kind, move.source), 1 - takes))
        return outcomes

    def _add_dose(self, pool: Pool, dose: Dose, per_person: Expr, eligible: Expr, given: str) -> list[str]:
        model, transition, reactions = self._model, pool.transition, []
        for move, mark, part in self._outcomes(pool, dose):
            counters = [given, *transition.counters(dose.move), *([mark] if mark else [])]
            id_ = transition.add_reaction(move, part * (per_person * eligible), *counters)
            if dose.mark:
                model.reactions[id_] = replace(model.reactions[id_], reactants={dose.mark: 1.0, move.source: 1.0})
            self.doses.append(Passage(transition, move, id_, part * per_person))
            self.entries.append(Entry(mark or move.target, sym(id_), ZERO))
            reactions.append(id_)
        return reactions

    def _stage_time(self, pool: Pool, dose: Dose) -> Expr:
        assert dose.delay is not None
        shortest = num(SHORTEST_STAGE_DAYS / DAYS_PER_UNIT[self._model.time_unit])
        return maximum(dose.delay / delay_stages(pool), self._model.emptying_time(shortest))

    def add_delays(self) -> None:
        """After the last stage the dose moves its taker. One who has left its reach by then has had it in vain."""
        model = self._model
        for kind, (pool, dose_in) in self._delayed.items():
            for stage in range(1, delay_stages(pool) + 1):
                for cell, mark in self._marks.pending(kind, stage).items():
                    dose = dose_in.get(cell) or next(iter(dose_in.values()))
                    if stage > 1:
                        products = [cell, self._marks.pending(kind, stage - 1)[cell]]
                    elif cell in dose_in:
                        products = [dose.move.target]
                    else:
                        products = [cell, self._marks.after_failing(kind, cell)]
                    staying = sym(mark) * (1 - self._step * add(self._leaving[mark]))
                    id_ = model.fresh_id(mark, "goes_on")
                    model.reactions[id_] = Reaction(
                        id_,
                        {mark: 1.0, cell: 1.0},
                        dict.fromkeys(products, 1.0),
                        staying / self._stage_time(pool, dose),
                        f"the delay of {pool.transition.name}",
                        pool.transition.name.place,
                    )
                    self.entries.append(Entry(products[-1], sym(id_), dose.delay or ZERO))

    def _counter(self, pool: Pool, offer: Offer, kind: str) -> str:
        model, name = self._model, f"{pool.transition.name}_{kind}"
        id_ = model.fresh_id(name, *offer.levels)
        model.variables[id_] = Variable(id_, "species", ZERO, name=cell_label(name, offer.levels), role=COUNTER)
        model.symbols.setdefault(name, Symbol(tuple(pool.axes), {})).cells[offer.levels] = id_
        return id_
