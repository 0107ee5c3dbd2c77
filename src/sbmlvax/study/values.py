"""The one owner of a parameter's value: named layers of changes that stay formulas until a case needs numbers.

A change holds wherever its name is read, in earlier layers too: after `k: 1 / lifetime`, a sweep, a draw or a fit of
`lifetime` moves `k`. Only what a layer changes itself does it read as it was before, so `beta: 2 * beta` doubles.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import Findings, InputError, Place
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import ONE, TIME, ZERO, Array, Expr, num, substitute, sym, symbols_in
from sbmlvax.model.network import Model, StartValues
from sbmlvax.model.people import reachable
from sbmlvax.model.scaling import UnitR0


class Rank(IntEnum):
    """The order of the layers that may hold formulas. The fit and the draws give plain values."""

    MODEL = 0
    SET = 1
    GIVEN = 2
    SCENARIO = 3
    BURN_IN = 4
    POLICY = 5
    CHANGE = 6  # a `what_if` or a slider, which builds on its policy's own values


@dataclass(frozen=True, eq=False)
class Layer:
    name: str  # as in "scenario 'fast'"
    changes: Mapping[str, Expr] = field(default_factory=dict)  # id -> the formula of its new value
    keys: Mapping[str, Text] = field(default_factory=dict)  # id -> the key that changes it

    @classmethod
    def of_numbers(cls, name: str, numbers: Mapping[str, float]) -> "Layer":
        return cls(name, {id_: num(value) for id_, value in numbers.items()})


def read_layer(scope: Scope, name: str, changes: Mapping[Text, Text], rank: Rank | None = None) -> Layer:
    """Without a `rank` it gives plain values, on which the formulas of any layer build."""
    findings, formulas, keys = Findings(), dict[str, Expr](), dict[str, Text]()
    for selector, formula in changes.items():
        with findings.at(selector.place, f"cannot set '{selector}'"):
            for id_, cell in scope.select(selector):
                variable = scope.model.variables.get(id_)
                if variable is None or (variable.rule and id_ not in scope.model.live):
                    raise InputError("a formula defines it at all times. Set what that formula is made of.")
                own = _as_changes(scope.model, id_, scope.formula(formula, cell), rank)
                formulas |= own
                keys |= dict.fromkeys(own, selector)
    findings.raise_any()
    return Layer(name, formulas, keys)


def _as_changes(model: Model, id_: str, formula: Expr, rank: Rank | None) -> dict[str, Expr]:
    """For a live parameter, a change switches its formula on; a plain value switches earlier formulas off."""
    if id_ not in model.live:
        return {id_: formula}
    live = model.live[id_]
    if rank is None:
        if any(earlier <= Rank.SET and id_ not in symbols_in([own]) for earlier, own in live.switches):
            raise InputError("a formula that follows time or the state replaces its value. Name what that is made of.")
        return {live.base: formula}
    switches = {switch: ZERO for (its_rank, _), switch in live.switches.items() if its_rank == rank}
    if (rank, formula) in live.switches:
        return switches | {live.switches[rank, formula]: ONE}
    if id_ not in symbols_in([formula]):
        switches |= {switch: ZERO for (its_rank, _), switch in live.switches.items() if its_rank < rank}
    return switches | {live.base: substitute([formula], {sym(id_): sym(live.base)})[0]}


def as_texts(name: str, changes: Mapping[str, str | float] | None) -> dict[Text, Text]:
    """Changes that come from no file, such as those of --set."""
    return {Text(key, Place(name)): Text(value) for key, value in (changes or {}).items()}


class _Starts:
    """A model's own definitions. They are read again when it grows, as it does by a later initial(...)."""

    def __init__(self, model: Model) -> None:
        self.model, self._size = model, -1

    def current(self) -> tuple[dict[str, Expr], StartValues]:
        if self._size != len(self.model.variables):
            self._size = len(self.model.variables)
            self._found = self.model.starts(), StartValues(self.model)
        return self._found

    @cached_property
    def unit_r0(self) -> UnitR0:
        return UnitR0(self.model, self.current()[1])


@dataclass(frozen=True)
class Values:
    """A model's values at time 0 under some layers."""

    _starts: _Starts
    formulas: Mapping[str, Expr]  # of every id that a layer has changed

    @classmethod
    def of(cls, model: Model) -> "Values":
        return cls(_Starts(model), {})

    def under(self, *layers: Layer) -> "Values":
        formulas = dict(self.formulas)
        for layer in layers:
            formulas |= Values(self._starts, formulas)._as_before(layer)
        return Values(self._starts, formulas)

    def definitions(self, ids: Iterable[str]) -> dict[str, Expr]:
        """The formulas of these ids, and of all that those are made of."""
        own, found, pending = self._starts.current()[0], {}, list(ids)
        while pending:
            id_ = pending.pop()
            if id_ not in found:
                found[id_] = self.formulas.get(id_) or own[id_]
                pending += symbols_in([found[id_]])
        return found

    def _as_before(self, layer: Layer) -> Mapping[str, Expr]:
        """The layer's formulas, in which whatever it changes itself is written out as it stands now."""
        definitions = self.definitions(symbols_in(layer.changes.values()))
        uses = [(name, id_) for id_, formula in definitions.items() for name in symbols_in([formula])]
        affected = reachable(definitions.keys() & layer.changes.keys(), uses)
        if not affected:
            return layer.changes
        before = self._starts.model.inline({id_: definitions[id_] for id_ in affected})
        formulas = substitute(layer.changes.values(), {sym(id_): formula for id_, formula in before.items()})
        return dict(zip(layer.changes, formulas, strict=True))

    def scaled(self) -> "Values":
        """With transmission scaled to the model's stated R0 under these layers. Later ones leave the scale as it is."""
        scaling = self._starts.model.scaling
        if scaling is None or scaling.unit_r0 in self.formulas:
            return self
        at_one = Values(self._starts, {**self.formulas, scaling.unit_r0: ONE})
        return Values(self._starts, {**self.formulas, scaling.unit_r0: num(self._starts.unit_r0(at_one.changes()))})

    def early_growth(self) -> Array:
        """The matrix of the infected near the state without infection, in a model that states its R0."""
        return self._starts.unit_r0.jacobian(self.scaled().changes())

    def changes(self) -> dict[str, float]:
        """The number of every id that a layer has changed."""
        pending = [id_ for id_, formula in self.formulas.items() if formula.op != "num"]
        written_out = self._starts.model.inline(self.definitions(pending))
        formulas = dict(self.formulas)
        formulas |= zip(pending, substitute((written_out[id_] for id_ in pending), {TIME: ZERO}), strict=True)
        for id_, formula in formulas.items():
            if math.isnan(formula.value):
                raise InputError(f"the new value of '{id_}' is not a number.")
        return {id_: formula.value for id_, formula in formulas.items()}

    def at_start(self, changes: Mapping[str, float]) -> dict[str, float]:
        """Every id's number, given those of the changed ones."""
        return self._starts.current()[1](changes)
