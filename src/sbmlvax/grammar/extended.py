"""The SBML model that a grammar file `extends`, brought into that file's network under its own names.

Its species become compartments, and its reactions transitions, with the axes under `cross`. Its parameters have no
axes unless the file restates them. One that is made of species, such as a prevalence, has a hidden copy for each group,
and its name stands for their mean by the groups' shares.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress

from sbmlvax.grammar.crossing import read_crossing
from sbmlvax.grammar.declare import Declaration, cell_label, declare
from sbmlvax.grammar.schema import ModelSpec
from sbmlvax.grammar.scope import Scope
from sbmlvax.grammar.syntax import parse_name
from sbmlvax.grammar.totals import count_in_totals
from sbmlvax.grammar.transitions import Move, Passage, Transition
from sbmlvax.inputs.errors import InputError, Place, listed, located
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import ONE, ZERO, Expr, add, substitute, sym, symbols_in
from sbmlvax.model.infection import Infections
from sbmlvax.model.network import CONTINUOUS, Levels, Model, Reaction, Symbol, Variable
from sbmlvax.model.people import marks_by_cell, reachable, without_factor


class Extended:
    """Call `declare`, and once the file's own names have their formulas, `add_to_model` and `name_the_flows`."""

    def __init__(self, sbml: Model, spec: ModelSpec, scope: Scope) -> None:
        self._sbml, self._spec, self._scope = sbml.copy(), spec, scope
        self._place = spec.extends.place if spec.extends else Place()
        self._axes = tuple(map(str, spec.cross))
        self._restated = {parse_name(key).name for key in (*spec.parameters, *spec.expressions)}
        self._restated &= {id_ for id_, variable in sbml.variables.items() if variable.kind != "species"}
        self._take_restated_out()
        if not any(sbml.variables[id_].kind == "species" for id_ in sbml.derivatives()):
            for id_ in [id_ for id_, variable in self._sbml.variables.items() if variable.rate]:
                self._sbml.change(id_, kind="species")  # such a model keeps its people in parameters
        self.compartments = [species.id for species in self._sbml.species if not species.rule]

    def _take_restated_out(self) -> None:
        sbml = self._sbml
        for key in (*self._spec.parameters, *self._spec.expressions):
            name = parse_name(key).name
            if name in self._restated and name in sbml.derivatives():
                raise InputError(f"an event or a rate rule of the SBML changes '{name}'. Restate another.", key.place)
        for name in self._restated:
            sbml.change(name, initial=ZERO, rule=None)
        for name in sbml.reactions.keys() & self._spec.transitions.keys():
            if name in symbols_in([*sbml.starts().values(), *(v.rate for v in sbml.variables.values() if v.rate)]):
                raise InputError(f"a formula of the SBML reads '{name}', so it cannot be replaced.", self._place)
            del sbml.reactions[name]

    def declare(self) -> list[Declaration]:
        """Its species and reactions. Its other names are entered at once, so that no new cell takes their id."""
        model, declared = self._scope.model, []
        with located(next(iter(self._spec.cross), Text("")).place, "cross"):
            for axis in self._axes:
                self._scope.axis(axis)
        for id_, variable in self._sbml.variables.items():
            if variable.kind == "species":
                declared.append(replace(declare(self._scope, Text(id_, self._place), self._axes), kind="species"))
            elif id_ not in self._restated:
                model.variables[id_] = replace(variable, name="")
                model.symbols[id_] = Symbol((), {(): id_})
        return declared + [declare(self._scope, Text(id_, self._place), self._axes) for id_ in self._sbml.reactions]

    def add_to_model(self, transitions: Sequence[Transition]) -> list[Passage]:
        """Give its names their formulas, and return the passages of its reactions."""
        sbml = self._sbml
        paths = [(source, target) for transition in transitions for source, target in transition.pairs]
        origins = self._origins(paths)
        count_in_totals(sbml, origins)
        for name in origins:
            sbml.variables[name] = Variable(name, "species", ZERO, rate=ZERO)
        self._infections = Infections(sbml)
        for name in origins:
            del sbml.variables[name]
        if self._axes and not self._infections.susceptible:
            raise InputError("no infection was found in this model, so its groups cannot mix.", self._place)
        self._crossing = read_crossing(self._scope, self._spec.cross)
        self._amounts = [*(species.id for species in sbml.species), *sbml.reactions, *origins]
        self._copies = self._hidden_copies()
        self._readings = {group: self._reading(group) for group in self._crossing.shares}

        moved = {name for path in paths for name in path}
        passages = []
        for group in self._crossing.shares:
            self._add_variables(group, moved)
            passages += [self._add_reaction(reaction, group) for reaction in sbml.reactions.values()]
        self._add_events()
        return passages

    def _origins(self, paths: Sequence[tuple[str, str]]) -> dict[str, set[str]]:
        """Each new compartment, with the SBML's species from which people come to it."""
        into_new = [(target, source) for source, target in paths if target in self._spec.compartments]
        return {str(name): reachable([name], into_new) & set(self.compartments) for name in self._spec.compartments}

    def _hidden_copies(self) -> dict[str, dict[Levels, str]]:
        """Of the parameters whose formulas differ between the groups."""
        sbml, model = self._sbml, self._scope.model
        by_axis = [name for name in self._restated if model.symbols[name].axes]
        for name in by_axis:
            if extra := set(model.symbols[name].axes) - set(self._axes):
                raise InputError(f"'{name}' has the axis {listed(extra)}. Name that under 'cross'.", self._place)
        uses = []
        for variable in sbml.variables.values():
            formulas = filter(None, (variable.initial, variable.rule, variable.rate))
            uses += [(read, variable.id) for read in symbols_in(formulas)]
        differing = reachable([*self._amounts, *by_axis], uses) - {*self._amounts, *by_axis} if self._axes else set()
        return {
            id_: {group: model.define(id_, *group).value for group in self._crossing.shares}
            for id_ in sbml.variables
            if id_ in differing
        }

    def _cells(self, name: str, group: Levels) -> list[str]:
        if name in self._copies:
            return [self._copies[name][group]]
        symbol = self._scope.model.symbols[name]
        wanted = dict(zip(self._axes, group, strict=True))
        fits = [all(wanted.get(a, lv) == lv for a, lv in zip(symbol.axes, own, strict=True)) for own in symbol.cells]
        return list(compress(symbol.cells.values(), fits))

    def _reading(self, group: Levels) -> dict[Expr, Expr]:
        """What the SBML's names stand for in a group. Amounts are those of everyone, were all like this group."""
        shares = self._crossing.shares
        reading = {sym(name): add(map(sym, self._cells(name, group))) for name in (*self._restated, *self._copies)}
        for name in self._amounts:
            cells = self._cells(name, group)
            share = shares[group]
            if not set(self._axes) <= set(self._scope.model.symbols[name].axes):  # a cell that several groups share
                share = add(shares[other] for other in shares if self._cells(name, other) == cells)
            reading[sym(name)] = add(map(sym, cells)) / share
        return reading

    def _in_group(self, formula: Expr, group: Levels) -> Expr:
        return substitute([formula], self._readings[group])[0]

    def _mixed(self, formula: Expr, group: Levels, sources: Collection[str] = ()) -> Expr:
        """A rate in a group, with the force of each infection taken from the group's contacts."""
        terms = self._infections.terms(formula) if self._axes else []
        parts = [self._infections.parts(term, sources) for term in terms]
        if not any(parts):
            return self._in_group(formula, group)
        mixed = []
        for term, infection in zip(terms, parts, strict=True):
            own, force = infection or (term.formula, None)
            contacts = self._crossing.mixing[group].items()
            from_contacts = add(weight * self._in_group(force, other) for other, weight in contacts) if force else 1
            mixed.append(self._in_group(own, group) * from_contacts)
        return add(mixed)

    def _scale(self, id_: str, group: Levels) -> Expr:
        return ONE if id_ in self._copies else self._crossing.shares[group]

    def _add_variables(self, group: Levels, moved: Collection[str]) -> None:
        model = self._scope.model
        for id_, variable in self._sbml.variables.items():
            if variable.kind != "species" and id_ not in self._copies:
                if not self._axes and id_ not in self._restated:  # its totals may have grown
                    reading = {key: self._in_group(own, group) for key, own in _formulas(variable).items()}
                    model.change(id_, **reading)
                continue
            (cell,) = self._cells(id_, group)
            scale = self._scale(id_, group)
            formulas = {key: scale * self._in_group(own, group) for key, own in _formulas(variable).items()}
            if variable.rate:
                formulas["rate"] = scale * self._mixed(variable.rate, group)
            model.variables[cell] = replace(model.variables[cell], initial=None, boundary=variable.boundary)
            model.change(cell, **formulas)
            if id_ in moved:
                self._open_to_transitions(id_, cell)
        for id_, copies in self._copies.items():
            mean = add(share * sym(copies[one]) for one, share in self._crossing.shares.items())
            model.change(id_, initial=None, rate=None, rule=mean)

    def _open_to_transitions(self, name: str, cell: str) -> None:
        """A species cannot have both reactions and a rate rule, so the rule becomes a reaction."""
        model = self._scope.model
        variable = model.variables[cell]
        if variable.rate:
            id_ = model.fresh_id(cell, "change")
            model.reactions[id_] = Reaction(id_, {}, {cell: 1.0}, variable.rate, reversible=True)
            model.variables[cell] = replace(variable, rate=None, boundary=False, role=CONTINUOUS)
        elif variable.boundary:
            raise InputError(f"the SBML holds '{name}' fixed, so no transition can change it.", self._place)

    def _add_reaction(self, reaction: Reaction, group: Levels) -> Passage:
        """By its net changes, since those who infect need not be in the group."""
        model = self._scope.model
        changes = self._sbml.changes(reaction)
        sources = [id_ for id_, count in changes.items() if count < 0]
        reactants = {self._cells(id_, group)[0]: -count for id_, count in changes.items() if count < 0}
        products = {self._cells(id_, group)[0]: count for id_, count in changes.items() if count > 0}
        rate = self._crossing.shares[group] * self._mixed(reaction.rate, group, sources)
        id_ = model.fresh_id(reaction.id, *group)
        label = cell_label(reaction.id, group)
        model.reactions[id_] = Reaction(id_, reactants, products, rate, label, reaction.place, reaction.reversible)
        source = next(iter(reactants)) if list(reactants.values()) == [1] else ""
        move = Move(source, next(iter(products), ""), {}, tuple(self._cells(reaction.id, group)))
        return Passage(None, move, id_, without_factor(rate, [sym(source)]) if source else ZERO)

    def _add_events(self) -> None:
        """An event happens to everyone at once. Its trigger, and what it does to a parameter, read the totals."""
        shares = self._crossing.shares
        totals = {
            sym(name): add(share * self._readings[group][sym(name)] for group, share in shares.items())
            for name in (*self._amounts, *self._restated)
        }
        for event in self._sbml.events:
            assignments = {}
            for id_, formula in event.assignments.items():
                if id_ not in self._amounts and id_ not in self._copies:
                    assignments[id_] = substitute([formula], totals)[0]
                    continue
                for group in shares:
                    assignments[self._cells(id_, group)[0]] = self._scale(id_, group) * self._in_group(formula, group)
            trigger = substitute([event.trigger], totals)[0]
            self._scope.model.events.append(replace(event, trigger=trigger, assignments=assignments))

    def name_the_flows(self, passages: Sequence[Passage]) -> None:
        """A reaction's name stands for its rate, also where a dose's marks have split it."""
        model = self._scope.model
        for passage in passages:
            if passage.transition is None:
                (flow,) = passage.move.words
                model.change(flow, initial=None, rule=(model.variables[flow].rule or ZERO) + sym(passage.reaction))
        changed = {id_ for event in model.events for id_ in event.assignments} | set(model.with_role(CONTINUOUS))
        for passage in passages:
            if not passage.move.source:
                changed |= model.reactions[passage.reaction].reactants.keys()
        if unfollowed := sorted(changed & marks_by_cell(model).keys()):
            raise InputError(
                f"the SBML does not move people out of {listed(unfollowed)} one by one, so 'efficacy' and 'delay' "
                "cannot follow them. Move takers to a compartment with its own risk.",
                self._place,
            )


def _formulas(variable: Variable) -> dict[str, Expr]:
    return {key: formula for key in ("initial", "rule", "rate") if (formula := getattr(variable, key))}
