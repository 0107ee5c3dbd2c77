"""One named transition, expanded to the moves between strata that it stands for."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from sbmlvax.grammar.declare import cell_label
from sbmlvax.grammar.schema import TransitionSpec
from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.grammar.syntax import parse
from sbmlvax.inputs.errors import InputError, listed, suggest
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.bands import in_order_of_age
from sbmlvax.model.expr import ZERO, Expr, add, maximum, sym
from sbmlvax.model.network import Levels, Reaction, Symbol
from sbmlvax.model.people import NOBODY


@dataclass(frozen=True)
class Move:
    """People going from one cell to another. An inflow has no source, an outflow no target."""

    source: str
    target: str
    stratum: Stratum
    words: Levels  # what tells it from the transition's other moves


class Transition:
    def __init__(self, scope: Scope, name: Text, spec: TransitionSpec, compartments: Sequence[str]) -> None:
        self.scope, self.name, self.spec = scope, name, spec
        formulas = [f for f in (spec.per_person, spec.flow, spec.doses) if f is not None]
        if len(formulas) != 1:
            raise InputError("give exactly one of per_person (a rate), flow (people per time) and doses.")
        self.formula = formulas[0]
        if not spec.source and (spec.flow is None or not isinstance(spec.to, str)):
            raise InputError("without 'from' it is an inflow, which needs 'to' and 'flow'.")
        if spec.doses is None and (spec.efficacy or spec.run_out or spec.after or spec.uses or spec.delay):
            raise InputError("'efficacy', 'uses', 'delay', 'run_out' and 'after' belong with 'doses'.")
        if "stages" in spec.model_fields_set and not (spec.after or spec.delay):
            raise InputError("'stages' belongs with 'after' or 'delay'.")
        if spec.doses is not None and not (spec.to or spec.set):
            raise InputError("say where the vaccinated go, with 'to' or 'set'.")
        if len(set(spec.source)) < len(spec.source):
            raise InputError("'from' names a compartment twice.")
        self.pairs = [(source, self._target(source)) for source in list(map(str, spec.source)) or [""]]
        named = [*spec.source, *(target for _, target in self.pairs if target)]
        for compartment in named:
            if compartment not in compartments:
                raise InputError(f"unknown compartment '{compartment}'. {suggest(compartment, compartments)}")
        if isinstance(spec.to, Mapping) and (extra := spec.to.keys() - set(spec.source)):
            raise InputError(f"'to' maps {listed(sorted(extra))}, which is not in 'from'.")
        self._where = {str(a): list(dict.fromkeys(scope.level(a, v) for v in vs)) for a, vs in spec.where.items()}
        self._set = {str(axis): self._new_levels(axis, levels) for axis, levels in spec.set.items()}
        for axis in self._where:
            if not any(axis in self._axes(compartment) for compartment in named):
                raise InputError(f"'where' names the axis '{axis}', which none of its compartments has.")
        for axis, (_, target) in itertools.product(self._set, self.pairs):
            if axis not in self._axes(target) and not (isinstance(spec.to, Mapping) and target not in spec.to.values()):
                raise InputError(f"'set' names the axis '{axis}', which '{target}' does not have.")
        # As a name in formulas it is people per time, by the axes that all its sources share.
        own = [self._variables(source, target) for source, target in self.pairs]
        self.axes = tuple(axis for axis in scope.model.axes if all(axis in variables for variables in own))

    def _target(self, source: str) -> str:
        to = self.spec.to
        if isinstance(to, Mapping):
            return str(to.get(Text(source), source))
        return str(to) if to else source if self.spec.set else ""

    def _axes(self, compartment: str) -> tuple[str, ...]:
        return self.scope.model.symbols[compartment].axes if compartment else ()

    def _new_levels(self, axis: str, levels: Sequence[str]) -> list[str] | None:
        """None stands for the next level."""
        if list(levels) == ["next"] and not self.scope.find_level(axis, "next"):
            return None
        return list(dict.fromkeys(self.scope.level(axis, level) for level in levels))

    def _allowed(self, axis: str) -> Sequence[str]:
        return self._where.get(axis, self.scope.axis(axis))

    def changed_axes(self, source: str, target: str) -> list[str]:
        """The target's axes whose level does not come from the source."""
        return [axis for axis in self._axes(target) if axis in self._set or axis not in self._axes(source)]

    def _meaning(self, axis: str) -> str | None:
        """Which end an axis that changes means on its own: the one that varies."""
        new = self._set[axis]
        if self.spec.doses is not None:
            return "to"
        old_varies, new_varies = len(self._allowed(axis)) > 1, new is not None and len(new) > 1
        return None if old_varies == new_varies else "from" if old_varies else "to"

    def _variables(self, source: str, target: str) -> dict[str, int]:
        """How many values each index variable takes."""
        sizes = {axis: len(self._allowed(axis)) for axis in self._axes(source)}
        for axis in self.changed_axes(source, target):
            count = len(self._set[axis] or [""]) if axis in self._set else len(self._allowed(axis))
            if axis in sizes and self._meaning(axis) is None:
                sizes[f"from_{axis}"], sizes[f"to_{axis}"] = sizes.pop(axis), count
            else:
                sizes[axis] = count * sizes.get(axis, 1)
        return sizes

    def size(self) -> tuple[int, int]:
        """About how many reactions and terms it expands to."""
        sizes = [self._variables(source, target) for source, target in self.pairs]
        tree = parse(self.formula)
        return sum(math.prod(s.values()) for s in sizes), sum(self.scope.terms(tree, s) for s in sizes)

    def moves(self) -> list[Move]:
        found = [move for source, target in self.pairs for move in self._moves(source, target)]
        if not found:
            raise InputError("it moves nobody: each source is its own target, or has no next level.")
        return found

    def _moves(self, source: str, target: str) -> Iterator[Move]:
        symbols, old_axes = self.scope.model.symbols, self._axes(source)
        changed = self.changed_axes(source, target)
        for old_levels in itertools.product(*(self._allowed(axis) for axis in old_axes)):
            old = dict(zip(old_axes, old_levels, strict=True))
            for new_levels in itertools.product(*(self._destinations(axis, old) for axis in changed)):
                new = dict(zip(changed, new_levels, strict=True))
                source_id = symbols[source].cells[old_levels] if source else ""
                target_id = symbols[target].cells[tuple((old | new)[a] for a in self._axes(target))] if target else ""
                if source_id != target_id or self.spec.doses is not None:
                    words = (*([source] if len(self.pairs) > 1 else []), *old_levels, *new_levels)
                    yield Move(source_id, target_id, self._stratum(old, new), words)

    def _destinations(self, axis: str, old: Mapping[str, str]) -> Sequence[str]:
        if axis not in self._set:
            return self._allowed(axis)
        if (levels := self._set[axis]) is not None:
            return levels
        if axis not in old:
            raise InputError(f"'next' needs a source that has the axis '{axis}'.")
        in_order = in_order_of_age(self.scope.axis(axis))
        following = in_order.index(old[axis]) + 1
        return in_order[following : following + 1]

    def _stratum(self, old: Mapping[str, str], new: Mapping[str, str]) -> Stratum:
        stratum = {axis: (axis, level) for axis, level in {**old, **new}.items()}
        for axis in (axis for axis in new if axis in old):
            stratum[f"from_{axis}"], stratum[f"to_{axis}"] = (axis, old[axis]), stratum.pop(axis)
            if end := self._meaning(axis):
                stratum[axis] = stratum[f"{end}_{axis}"]
        return stratum

    def add_reaction(self, move: Move, rate: Expr, *counters: str) -> str:
        """Add one move to the model, and to the flow that bears the transition's name."""
        model = self.scope.model
        products = dict.fromkeys([move.target] if move.target else [], 1.0) | dict.fromkeys(counters, 1.0)
        id_ = model.fresh_id(self.name, *move.words)
        label = cell_label(self.name, move.words)
        reactants = {move.source: 1.0} if move.source else {}
        model.reactions[id_] = Reaction(id_, reactants, products, rate, label, self.name.place)
        return id_

    def counters(self, move: Move) -> list[str]:
        return [self.scope.formula(counter, move.stratum).value for counter in self.spec.count]

    def expand(self) -> list["Passage"]:
        """Add the reactions of a `per_person` or `flow` transition."""
        made = []
        for move in self.moves():
            formula = self.scope.formula(self.formula, move.stratum)
            if formula is ZERO:
                continue
            rate, per_person = formula * sym(move.source), formula
            if self.spec.flow:
                rate, per_person = formula, formula / maximum(NOBODY, sym(move.source))
            made.append(Passage(self, move, self.add_reaction(move, rate, *self.counters(move)), per_person))
        return made

    def flows(self, symbol: Symbol, made: Sequence["Passage"]) -> dict[str, Expr]:
        """What each cell of the transition's name stands for: the sum of its reactions' rates."""
        rates: dict[str, list[Expr]] = {id_: [] for id_ in symbol.cells.values()}
        for passage in made:
            levels = tuple(passage.move.stratum[axis][1] for axis in self.axes)
            rates[symbol.cells[levels]].append(sym(passage.reaction))
        return {id_: add(terms) for id_, terms in rates.items()}


@dataclass(frozen=True)
class Passage:
    """A move that has its reaction."""

    transition: Transition | None  # None for a reaction of the SBML that the file extends
    move: Move
    reaction: str
    per_person: Expr  # the rate for each person who can take it
