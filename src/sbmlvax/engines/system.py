"""A model lowered to what every engine solves: smooth equations on pieces of time.

Formulas here read four arrays. `x` is the state and `u` a policy's inputs. `k` holds whatever is
constant and `s` whatever changes only at fixed times; NumPy computes both before a run. So no value
is compiled in, and no engine has to find a switch in time.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from sbmlvax.model import expr
from sbmlvax.model.expr import CONDITIONS, JUMPS, ZERO, Expr, node, num, slots, substitute, sym, walk
from sbmlvax.model.network import EULER_STEP, WHOLE_NUMBERS, Model

STATE, TIME, INPUT, STEPPED = 1, 2, 4, 8  # what a formula depends on
_LEAF_KINDS = {"x": STATE, "time": TIME, "u": INPUT}


@dataclass(frozen=True)
class SystemEvent:
    trigger: Expr
    assignments: Mapping[int, Expr]
    fires_at_start: bool
    uses_trigger_values: bool
    on_state: bool  # else it can fire only between pieces
    persistent: bool
    id: str


@dataclass(frozen=True)
class System:
    model: Model
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    constants: tuple[Expr, ...]  # `k`, of the ids' start values
    schedule: tuple[Expr, ...]  # `s`, of those and time
    breaks: tuple[Expr, ...]  # of the same; pieces end where one of these jumps or has a kink
    derivatives: tuple[Expr, ...]
    rates: Mapping[str, Expr]  # by reaction; only in a system of whole numbers
    beginning: Mapping[int, Expr]  # states whose start depends on the inputs
    events: tuple[SystemEvent, ...]  # by falling priority
    observed: tuple[Expr, ...]
    jumps_on_state: bool  # the right-hand side holds a condition or rounding on a state
    smooth_in_time: bool  # the right-hand side reads time other than through `s`

    @property
    def has_state_events(self) -> bool:
        return any(event.on_state for event in self.events)

    @property
    def switches_on_state(self) -> bool:
        """Whether a state triggers an event or a switch, which the kernel's gradient cannot pass."""
        return self.has_state_events or self.jumps_on_state

    def jump(self) -> list[Expr]:
        """The state after the events flagged in `f`. Flag 0 is the beginning; event i has flag i + 1."""
        before = slots("x", len(self.states))
        after = list(before)
        flags = slots("f", len(self.events) + 1)
        for state, value in self.beginning.items():
            after[state] = expr.select(flags[0], value, after[state])
        for flag, event in zip(flags[1:], self.events, strict=True):
            if not event.persistent:
                flag = flag * substitute([event.trigger], dict(zip(before, after, strict=True)))[0]
            values = list(event.assignments.values())
            if not event.uses_trigger_values:
                values = substitute(values, dict(zip(before, after, strict=True)))
            for state, value in zip(event.assignments, values, strict=True):
                after[state] = expr.select(flag, value, after[state])
        return after


def lower(
    model: Model,
    observed: Sequence[Expr],
    inputs: Sequence[str] = (),
    *,
    euler_step: float = 0.0,
    whole_numbers: float = 0.0,
) -> System:
    """The system that gives `observed`.

    `whole_numbers` is the people per unit of amount in a stochastic run. Without it, states that
    `observed` does not need are dropped.
    """
    method = {EULER_STEP: num(euler_step), WHOLE_NUMBERS: num(whole_numbers)}
    fixed = {v.id: method[v.role] for v in model.variables.values() if v.role in method}
    beginning = starts_that_follow(model, inputs)
    derivatives = dict.fromkeys(beginning, ZERO) | model.derivatives()
    rules = {sym(id_): rule for id_, rule in model.inline(model.rules() | fixed).items()}
    derivatives = dict(zip(derivatives, substitute(derivatives.values(), rules), strict=True))
    observed = substitute(observed, rules)
    events = sorted(model.events, key=lambda event: -event.priority)
    triggers = substitute((event.trigger for event in events), rules)
    assignments = [dict(zip(e.assignments, substitute(e.assignments.values(), rules), strict=True)) for e in events]

    states = list(derivatives)
    if not whole_numbers:
        reads = {sym(id_): [formula] for id_, formula in derivatives.items()}
        for trigger, assigned in zip(triggers, assignments, strict=True):
            for id_, formula in assigned.items():
                reads[sym(id_)] += [trigger, formula]
        needed = _closure(observed, reads)
        states = [id_ for id_ in states if sym(id_) in needed]
    position = {id_: i for i, id_ in enumerate(states)}
    hoist = _Hoister(states, inputs)
    lowered = hoist(derivatives[id_] for id_ in states)
    jumps_on_state, smooth_in_time = hoist.jumps_on_state, any(hoist.kind[d] & TIME for d in hoist.last)

    system_events = []
    for event, trigger, assigned in zip(events, triggers, assignments, strict=True):
        if kept := {position[id_]: formula for id_, formula in assigned.items() if id_ in position}:
            condition, *values = hoist([_as_condition(trigger), *kept.values()])
            on_state = bool(hoist.kind[hoist.last[0]] & (STATE | TIME))
            changes = dict(zip(kept, values, strict=True))
            system_events.append(
                SystemEvent(
                    condition,
                    changes,
                    event.fires_at_start,
                    event.uses_trigger_values,
                    on_state,
                    event.persistent,
                    event.id,
                )
            )
    reactions = list(model.reactions) if whole_numbers else []
    rates = dict(zip(reactions, hoist(rules[sym(id_)] for id_ in reactions), strict=True))
    begun = {position[id_]: hoist([formula])[0] for id_, formula in beginning.items() if id_ in position}
    outputs = tuple(hoist(observed))
    return System(
        model,
        tuple(states),
        tuple(inputs),
        tuple(hoist.constants),
        tuple(hoist.schedule),
        tuple(hoist.breaks),
        tuple(lowered),
        rates,
        begun,
        tuple(system_events),
        outputs,
        jumps_on_state,
        smooth_in_time,
    )


def starts_that_follow(model: Model, inputs: Sequence[str]) -> dict[str, Expr]:
    """The start of each state or constant that depends on the inputs, as a formula of the first period's."""
    affected = model.started_by(inputs)
    following = {id_: f for id_, f in model.starts().items() if id_ in affected and id_ not in inputs}
    wanted = [id_ for id_ in following if id_ in model.variables and model.variables[id_].initial]
    written_out = model.inline(following) if wanted else {}
    formulas = [written_out[id_] for id_ in wanted]
    frozen = {sym(i): node("start", value=i) for i in expr.symbols_in(formulas) if i not in inputs}
    return dict(zip(wanted, substitute(formulas, frozen | {expr.TIME: ZERO}), strict=True))


def _closure(roots: Sequence[Expr], reads: Mapping[Expr, Sequence[Expr]]) -> set[Expr]:
    found: set[Expr] = set()
    pending = list(roots)
    while pending:
        current = pending.pop()
        if current not in found:
            found.add(current)
            pending += [*current.args, *reads.get(current, ())]
    return found


def _as_condition(formula: Expr) -> Expr:
    return formula if formula.op in CONDITIONS else expr.compare("!=", formula, ZERO)


class _Hoister:
    """Replaces ids by array slots, and moves what no state affects into `k` and `s`."""

    def __init__(self, states: Sequence[str], inputs: Sequence[str]) -> None:
        self._slot_of = dict(zip(map(sym, states), slots("x", len(states)), strict=True))
        self._slot_of |= dict(zip(map(sym, inputs), slots("u", len(inputs)), strict=True))
        self._plain: dict[Expr, Expr] = {}
        self._lowered: dict[Expr, Expr] = {}
        self.kind: dict[Expr, int] = {}
        self.constants: dict[Expr, Expr] = {}
        self.schedule: dict[Expr, Expr] = {}
        self.breaks: list[Expr] = []
        self.jumps_on_state = False
        self.last: list[Expr] = []

    def __call__(self, formulas: Iterable[Expr]) -> list[Expr]:
        roots = list(formulas)
        for current in walk(roots):
            if current not in self._plain:
                self._plain[current] = self._visit(current)
        self.last = [self._plain[root] for root in roots]
        return [self._operand(root) for root in self.last]

    def _visit(self, current: Expr) -> Expr:
        if current.op == "sym":
            return self._classify(self._slot_of.get(current) or node("start", value=current.value))
        args = [self._plain[arg] for arg in current.args]
        for i in range({"select": 1, "not": 1, "and": 2, "or": 2}.get(current.op, 0)):
            for part in walk([condition := _as_condition(args[i])]):
                self._classify(part)
            args[i] = condition
        if current.op in ("add", "mul"):
            constant = tuple(arg for arg in args if self.kind[arg] == 0)
            if 1 < len(constant) < len(args):
                args = [self._classify(node(current.op, constant)), *(arg for arg in args if self.kind[arg])]
        return self._classify(node(current.op, tuple(args), current.value))

    def _classify(self, current: Expr) -> Expr:
        if current in self.kind:
            return current
        kind = _LEAF_KINDS.get(current.op, 0)
        for arg in current.args:
            kind |= self.kind[arg]
        of_time_alone = kind & TIME and not kind & (STATE | INPUT)
        if of_time_alone and current.op in JUMPS | {"min", "max", "abs"}:
            self.breaks.append(current)
        if current.op in JUMPS:
            kind = STEPPED if of_time_alone else kind
            self.jumps_on_state |= bool(kind & (STATE | TIME))
        self.kind[current] = kind
        if kind not in (0, STEPPED):
            self._lowered[current] = node(current.op, tuple(map(self._operand, current.args)), current.value)
        return current

    def _operand(self, current: Expr) -> Expr:
        if current in self._lowered:
            return self._lowered[current]
        if current.op == "num":
            return current
        name, table = ("s", self.schedule) if self.kind[current] else ("k", self.constants)
        if current not in table:
            table[current] = node(name, value=len(table))
        return table[current]
