"""A reaction network: the content of an SBML model, with species in amounts."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from sbmlvax.inputs.errors import InputError, Place
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import TIME, ZERO, Expr, add, maximum, num, rebuild, substitute, sym, walk

Levels = tuple[str, ...]

# Roles. The three that name a method's step or unit are parameters that are 0 unless a method sets them.
COUNTER = "counter"  # a species that is not people
FAILED = "failed"  # a species: those of a compartment in whom a dose has failed, or has not yet taken effect
WAITING = "waiting"  # a rate rule: those of a compartment who are at one stage of the wait for a dose
CONTINUOUS = "continuous"  # a species whose rate rule has become a reaction, which says nothing of chance
FIRST_DAY = "first_day"  # a parameter: the number of the day on which time 0 falls, which a study sets
FRACTION = "fraction"  # a rule that must lie between 0 and 1
EULER_STEP = "euler_step"
SHORTEST_TIME = "shortest_time"  # a fixed step cannot follow a pool or a store that empties faster
IS_IN_FORCE = "is_in_force"  # a parameter: 1 where a study's formula of time or of the state replaces a value
WHOLE_NUMBERS = "whole_numbers"  # when only whole people move: how many make one unit


@dataclass(frozen=True)
class Variable:
    """A species, parameter or compartment. With a `rule` it has no `initial` and no `rate`."""

    id: str
    kind: Literal["species", "parameter", "compartment"] = "parameter"
    initial: Expr | None = None
    rule: Expr | None = None
    rate: Expr | None = None
    name: str = ""
    compartment: str = ""
    boundary: bool = False  # reactions do not change it
    role: str = ""
    place: Place = field(default=Place(), compare=False)

    @property
    def is_people(self) -> bool:
        """A species that is neither a counter nor a part of another species."""
        return self.kind == "species" and self.role not in (COUNTER, FAILED)


@dataclass(frozen=True)
class Reaction:
    id: str
    reactants: Mapping[str, float]
    products: Mapping[str, float]
    rate: Expr  # firings per time
    name: str = ""
    place: Place = field(default=Place(), compare=False)
    reversible: bool = False  # its rate may be negative


@dataclass(frozen=True)
class Event:
    id: str
    trigger: Expr
    assignments: Mapping[str, Expr]
    fires_at_start: bool = True  # if its trigger holds at time 0
    uses_trigger_values: bool = True  # else it sees what simultaneous events of higher priority did
    priority: float = 0.0
    place: Place = field(default=Place(), compare=False)
    persistent: bool = True  # else it is called off if an earlier event of the same moment ends its trigger


@dataclass(frozen=True)
class DoseStream:
    """One count of doses per time, shared over the eligible. The fields are ids."""

    input: str  # the parameter that offers the doses; empty if a formula does
    given: str  # counter
    room: str  # doses per time that the pool can take; streams with one pool share it
    pool: str  # eligible people
    per_person: str
    reactions: tuple[str, ...]  # the last one counts the unused doses
    waits: bool = False  # its takers are due only some time after an earlier dose
    uses: str = ""  # the supply that each taker uses; empty for 1. The counters and the room are in people


@dataclass(frozen=True)
class Wait:
    """The stages in which a species' people wait for their next dose. The fields are ids."""

    species: str
    stages: tuple[str, ...]  # those who are due, and then those with one, two or more stages to go
    stage_time: str
    stages_needed: str  # from a dose until the next is due


@dataclass(frozen=True)
class Symbol:
    """A name with axes, and the id of each of its cells."""

    axes: tuple[str, ...]
    cells: dict[Levels, str]
    source: str = ""  # where its values come from
    is_sparse: bool = False  # a cell that it lacks is 0


@dataclass(frozen=True)
class Scaling:
    """A factor of transmission that is a stated R0 over the R0 that the model has when the factor is 1. All are ids."""

    factor: str
    unit_r0: str
    infected: tuple[str, ...]
    disease_free: Mapping[str, str]  # an id -> the parameter that holds its value where R0 is measured


@dataclass(frozen=True)
class LiveParameter:
    """A parameter that a study has made a rule, since a change gives it a formula of time or of the state."""

    base: str  # the id of its plain value
    switches: Mapping[tuple[int, Expr], str]  # (a layer's rank, its formula) -> the id that puts the formula in force


@dataclass
class Model:
    name: str
    time_unit: str = ""
    notes: str = ""
    variables: dict[str, Variable] = field(default_factory=dict)
    reactions: dict[str, Reaction] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    axes: dict[str, Levels] = field(default_factory=dict)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    streams: list[DoseStream] = field(default_factory=list)
    waits: list[Wait] = field(default_factory=list)
    scaling: Scaling | None = None
    live: dict[str, LiveParameter] = field(default_factory=dict)  # by id; a study adds these

    def copy(self) -> Model:
        return replace(
            self,
            variables=dict(self.variables),
            reactions=dict(self.reactions),
            events=list(self.events),
            axes=dict(self.axes),
            symbols=dict(self.symbols),
            streams=list(self.streams),
            waits=list(self.waits),
            live=dict(self.live),
        )

    @property
    def species(self) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.kind == "species"]

    @property
    def people(self) -> list[str]:
        return [variable.id for variable in self.variables.values() if variable.is_people]

    def with_role(self, role: str) -> list[str]:
        return [variable.id for variable in self.variables.values() if variable.role == role]

    def fresh_id(self, *words: str) -> str:
        """An unused SBML id that resembles the words."""
        text = unicodedata.normalize("NFKD", "_".join(words)).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^A-Za-z0-9_]", "_", text)[:120]
        stem = stem if re.match(r"[A-Za-z_]", stem) else f"_{stem}"
        candidate, number = stem, 1
        while candidate in self.variables or candidate in self.reactions:
            number += 1
            candidate = f"{stem}_{number}"
        return candidate

    def define(
        self, *words: str, initial: Expr | None = None, rule: Expr | None = None, rate: Expr | None = None
    ) -> Expr:
        """Add a parameter under a fresh id."""
        id_ = self.fresh_id(*words)
        start = initial or (ZERO if rule is None else None)
        self.variables[id_] = Variable(id_, initial=start, rule=rule, rate=rate)
        return sym(id_)

    def change(self, id_: str, **changes: Expr | str | None) -> None:
        self.variables[id_] = replace(self.variables[id_], **changes)  # type: ignore[arg-type]

    def settable(self, id_: str) -> str:
        """The id that holds this one's plain value."""
        return self.live[id_].base if id_ in self.live else id_

    def method_parameter(self, role: str) -> Expr:
        """The parameter with this role, added if need be."""
        if role in self.variables and self.variables[role].role == role:  # as it is named unless that id was taken
            return sym(role)
        found = next(iter(self.with_role(role)), None)
        if found is None:
            found = self.define(role).value
            self.change(found, role=role)
        return sym(found)

    def emptying_time(self, run_out: Expr) -> Expr:
        """The time over which a pool or store empties: as stated, or as short as the method allows."""
        return maximum(run_out, maximum(self.method_parameter(EULER_STEP), self.method_parameter(SHORTEST_TIME)))

    def check_fractions(self, values: Mapping[str, float]) -> None:
        for variable in self.variables.values():
            if variable.role == FRACTION and not 0 <= values[variable.id] <= 1:
                raise InputError(f"{variable.id} is {values[variable.id]:g}; it must lie between 0 and 1.")

    def label(self, id_: str) -> str:
        """The id as its author knows it."""
        entry = self.variables.get(id_) or self.reactions[id_]
        return entry.name if entry.name and self.symbols else id_

    def changes(self, reaction: Reaction) -> dict[str, float]:
        """What one firing does to each species."""
        net: dict[str, float] = defaultdict(float)
        for sign, side in ((-1, reaction.reactants), (1, reaction.products)):
            for id_, count in side.items():
                net[id_] += sign * count
        return {id_: n for id_, n in net.items() if n and not self.variables[id_].boundary}

    def derivatives(self) -> dict[str, Expr]:
        """The time derivative of everything that reactions, rate rules or events change."""
        terms: dict[str, list[Expr]] = defaultdict(list)
        for reaction in self.reactions.values():
            for id_, count in self.changes(reaction).items():
                terms[id_].append(count * sym(reaction.id))
        assigned = {id_ for event in self.events for id_ in event.assignments}
        return {
            v.id: v.rate or add(terms.get(v.id, ()))
            for v in self.variables.values()
            if v.rate or v.id in terms or v.id in assigned
        }

    def rules(self) -> dict[str, Expr]:
        """What is defined by a formula at all times: assignment rules and reaction rates."""
        found = {v.id: v.rule for v in self.variables.values() if v.rule}
        return found | {reaction.id: reaction.rate for reaction in self.reactions.values()}

    def starts(self) -> dict[str, Expr]:
        """What defines each id at time 0."""
        return {v.id: v.initial for v in self.variables.values() if v.initial} | self.rules()

    def with_values(self, values: Mapping[str, float]) -> Model:
        changed = self.copy()
        for id_, value in values.items():
            changed.change(id_, initial=num(value))
        return changed

    def read_instead(self, replacements: Mapping[Expr, Expr]) -> None:
        """Wherever the equations or the events read one of these ids, they read its replacement. Starts are kept."""
        for key in ("rule", "rate"):
            own = {id_: formula for id_, variable in self.variables.items() if (formula := getattr(variable, key))}
            for id_, formula in zip(own, substitute(own.values(), replacements), strict=True):
                self.change(id_, **{key: formula})
        rates = substitute((reaction.rate for reaction in self.reactions.values()), replacements)
        self.reactions = {
            id_: replace(r, rate=rate) for (id_, r), rate in zip(self.reactions.items(), rates, strict=True)
        }
        for i, event in enumerate(self.events):
            trigger, *values = substitute([event.trigger, *event.assignments.values()], replacements)
            self.events[i] = replace(
                event, trigger=trigger, assignments=dict(zip(event.assignments, values, strict=True))
            )

    def inline(self, definitions: Mapping[str, Expr]) -> dict[str, Expr]:
        """Each definition with the others written out in it."""
        bodies = {sym(id_): formula for id_, formula in definitions.items()}
        done: dict[Expr, Expr] = {}
        opened: dict[Expr, None] = {}  # the names that are being written out, outermost first
        pending = list(bodies)[::-1]
        while pending:
            current = pending[-1]
            if current in done:
                pending.pop()
                continue
            body = bodies.get(current)
            missing = [operand for operand in (current.args if body is None else (body,)) if operand not in done]
            if not missing:
                done[current] = done[body] if body else rebuild(current, tuple(done[arg] for arg in current.args))
                opened.pop(current, None)
            elif current in opened:
                names = [name.value for name in opened]
                raise self._circle([*names[names.index(current.value) :], current.value])
            elif body:
                opened[current] = None
            pending += missing
        return {id_: done[sym(id_)] for id_ in definitions}

    def _circle(self, ids: Sequence[str]) -> InputError:
        entry = self.variables.get(ids[0]) or self.reactions[ids[0]]
        names = " -> ".join(map(self.label, ids))
        return InputError(f"these are defined by one another: {names}. Break the circle.", entry.place)

    def changing(self) -> set[Expr]:
        """Time, and every id whose value can change with it."""
        found = {TIME, *map(sym, self.derivatives())}
        rules = self.inline(self.rules())
        for current in walk(rules.values()):
            if not found.isdisjoint(current.args):
                found.add(current)
        return {n for n in found if not n.args} | {sym(id_) for id_, rule in rules.items() if rule in found}

    def started_by(self, ids: Iterable[str]) -> set[str]:
        """These ids, and all whose value at time 0 depends on them."""
        starts = self.starts()
        users: dict[Expr, list[Expr]] = defaultdict(list)
        for current in walk(starts.values()):
            for arg in current.args:
                users[arg].append(current)
        for id_, formula in starts.items():
            users[formula].append(sym(id_))
        return _ids_reached(ids, lambda current: users.get(current, ()))

    def behind_the_start_of(self, ids: Iterable[str]) -> set[str]:
        """These ids, and all on which their value at time 0 depends."""
        starts = {sym(id_): formula for id_, formula in self.starts().items()}
        return _ids_reached(ids, lambda current: [starts[current]] if current in starts else current.args)

    def reach(self, ids: Iterable[str], *, through_start: bool = True) -> set[str]:
        """Everything that can affect these ids."""
        edges: dict[str, list[Expr]] = defaultdict(list)
        for definitions in (self.starts() if through_start else self.rules(), self.derivatives()):
            for id_, formula in definitions.items():
                edges[id_].append(formula)
        for event in self.events:
            for id_, formula in event.assignments.items():
                edges[id_] += [formula, event.trigger]
        return _ids_reached(ids, lambda current: edges[current.value] if current.op == "sym" else current.args)


def _ids_reached(ids: Iterable[str], neighbours: Callable[[Expr], Iterable[Expr]]) -> set[str]:
    found = set(map(sym, ids))
    pending = list(found)
    while pending:
        for neighbour in neighbours(pending.pop()):
            if neighbour not in found:
                found.add(neighbour)
                pending.append(neighbour)
    return {current.value for current in found if current.op == "sym"}


class StartValues:
    """The value at time 0 of every id, or of those that are wanted, for any changes of the given values."""

    def __init__(self, model: Model, wanted: Iterable[str] | None = None) -> None:
        self._model = model
        starts = model.starts()
        if wanted is not None:
            needed = model.behind_the_start_of(wanted)
            starts = {id_: formula for id_, formula in starts.items() if id_ in needed}
        self._given = {id_: formula.value for id_, formula in starts.items() if formula.op == "num"}
        self._derived = {id_: formula for id_, formula in starts.items() if formula.op != "num"}
        self._programs: dict[frozenset[str], tuple[Sequence[str], Program]] = {}

    def __call__(self, changes: Mapping[str, float]) -> dict[str, float]:
        overridden = frozenset(changes.keys() & self._derived.keys())
        if overridden not in self._programs:
            derived = {id_: formula for id_, formula in self._derived.items() if id_ not in overridden}
            self._programs[overridden] = list(derived), Program(self._model.inline(derived).values())
        ids, program = self._programs[overridden]
        values = {**self._given, **changes}
        values.update(zip(ids, program({"sym": values, TIME.op: 0.0}).tolist(), strict=True))
        return values
