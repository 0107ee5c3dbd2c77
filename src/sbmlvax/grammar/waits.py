"""A nearly fixed wait between two doses: `after` on the later one.

The people of a cell X who are not yet due are counted in stages, W[1] being the last. They leave X, for instance by
infection, as everyone in X does, and keep their stage in any cell from which they can still reach the dose:

    dW[k]/dt = w[k] E + (W[k + 1] - W[k]) / tau - (rate of leaving X) W[k] + (those arriving at stage k)

E is the flow into X by a dose. With n stages the wait has Erlang's distribution, whose standard deviation is
1 / sqrt(n) of its mean. The due wait one more emptying time r in their pool, so the stages take `after` - r between
them: tau = max((`after` - r) / n, r). Where r, which is never below a method's step, is the larger, fewer stages
are needed, and the weights w split E between the two nearest whole numbers of them.

The stages are rate rules, so chance does not touch the wait. In a stochastic run a cell's people are due in the
proportion D / (D + sum of W), where D follows the same equations.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sbmlvax.grammar.pools import Pool
from sbmlvax.grammar.transitions import Passage
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.expr import ZERO, Expr, add, call, clamp, maximum, sym
from sbmlvax.model.network import EULER_STEP, WAITING, WHOLE_NUMBERS, Model, Wait
from sbmlvax.model.people import NOBODY, on_the_way, reachable


@dataclass(frozen=True)
class Entry:
    """People whom a dose brings into a cell or a mark."""

    species: str
    flow: Expr
    since_dose: Expr  # the dose's delay, which counts towards the wait


def stage_weight(needed: Expr, stage: int) -> Expr:
    """The part of those who need this many stages, a real number, that starts with `stage` of them to go."""
    return maximum(0, 1 - call("abs", needed - stage))


class Waits:
    def __init__(
        self, model: Model, pools: Sequence[Pool], passages: Sequence[Passage], dosed: Collection[str]
    ) -> None:
        """`dosed` are the cells and marks that a dose leads to. A mark waits just as a cell does."""
        self._model = model
        self._passages = [passage for passage in passages if passage.move.target]
        self._leaving: dict[str, list[Expr]] = defaultdict(list)
        for passage in passages:
            self._leaving[passage.move.source].append(passage.per_person)
        self._waits = self._find_waits(pools, dosed)
        self._stages: dict[str, list[Expr]] = {}  # by cell: D, then W[1] to W[n]
        count = max((pool.transition.spec.stages for pool in pools if pool.waits), default=0)
        for cell in self._waits:
            due = model.define(cell, "due", initial=sym(cell))
            self._stages[cell] = [due, *(model.define(cell, "waiting", str(k)) for k in range(1, count + 1))]
            for stage in self._stages[cell]:
                model.change(stage.value, role=WAITING)

    def _find_waits(self, pools: Sequence[Pool], dosed: Collection[str]) -> dict[str, tuple[Expr, Expr]]:
        """Cell -> the wait and the emptying time. A cell that is only on the way has those of one it leads to."""
        paths = [(passage.move.source, passage.move.target) for passage in self._passages]
        after_a_dose = reachable(dosed, paths)
        waits: dict[str, tuple[Expr, Expr]] = {}
        for pool in (pool for pool in pools if pool.waits):
            name = pool.transition.name
            if after_a_dose.isdisjoint(pool.sources):
                message = f"transition '{name}': 'after' counts from an earlier dose, and none leads to its sources."
                raise InputError(message, name.place)
            for dose in pool.doses:
                wait = (dose.after or ZERO, self._model.emptying_time(pool.run_out))
                if waits.setdefault(dose.takers, wait) != wait:
                    label = self._model.label(dose.move.source)
                    raise InputError(f"transition '{name}': {label} would have two different waits.", name.place)
        missing = on_the_way(dosed, waits, paths) - set(waits)
        while missing:
            for source, target in paths:
                if source in missing and target in waits:
                    waits[source] = waits[target]
                    missing.remove(source)
        return waits

    def due(self, cell: str, people: Expr) -> Expr:
        """Those of `people`, who are in this cell, whose wait is over."""
        due, *stages = self._stages[cell]
        waiting = self._model.define(cell, "waiting", rule=add(stages))
        proportion = clamp((due + NOBODY) / maximum(NOBODY, due + waiting + NOBODY))
        by_chance = call("lt", 0, self._model.method_parameter(WHOLE_NUMBERS))
        # Not a piecewise: libRoadRunner cannot compile one whose branches read these rules.
        return by_chance * (people * proportion) + (1 - by_chance) * (people - waiting)

    def advance(self, entries: Sequence[Entry], per_person: Mapping[tuple[str, bool], Sequence[Expr]]) -> None:
        """Give the stages their rates. `per_person` has the rates of doses by source, and by whether they wait."""
        model, step = self._model, self._model.method_parameter(EULER_STEP)
        entering: dict[str, dict[Expr, list[Expr]]] = defaultdict(lambda: defaultdict(list))
        for entry in entries:
            entering[entry.species][entry.since_dose].append(entry.flow)
        arriving: dict[str, list[Passage]] = defaultdict(list)
        for passage in self._passages:
            arriving[passage.move.target].append(passage)

        for cell, stages in self._stages.items():
            after, emptying = self._waits[cell]
            stage_time = model.define(
                cell, "stage_time", rule=maximum((after - emptying) / (len(stages) - 1), emptying)
            )
            needed = model.define(cell, "stages_needed", rule=maximum(0, after - emptying) / stage_time)
            leaving = model.define(
                cell, "leaving", rule=add([*self._leaving[cell], *per_person.get((cell, False), ())])
            )
            moved = [self._arrivals(arriving[cell], k) - leaving * stage for k, stage in enumerate(stages)]
            # An Euler step advances only those whom it leaves in the cell, or no stage would stay above 0.
            onward = [(stage + step * change) / stage_time for stage, change in zip(stages, moved, strict=True)]
            onward[0] = add(per_person.get((cell, True), ())) * stages[0]
            inflows = []  # the stages that each has to go, and its flow
            for since_dose, flows in entering[cell].items():
                to_go = needed if since_dose is ZERO else maximum(0, needed - since_dose / stage_time)
                inflows.append((to_go, add(flows)))
            for k, stage in enumerate(stages):
                inflow = add(stage_weight(to_go, k) * flow for to_go, flow in inflows)
                from_earlier = onward[k + 1] if k + 1 < len(stages) else ZERO
                model.change(stage.value, rate=inflow + from_earlier - onward[k] + moved[k])
            model.waits.append(Wait(cell, tuple(stage.value for stage in stages), stage_time.value, needed.value))

    def _arrivals(self, passages: Sequence[Passage], stage: int) -> Expr:
        """People per time who come from other cells at this stage. Those who were not waiting there are due."""
        flows = []
        for passage in passages:
            if passage.move.source in self._stages:
                flows.append(passage.per_person * self._stages[passage.move.source][stage])
            elif stage == 0 and passage.reaction:
                flows.append(sym(passage.reaction))
        return add(flows)
