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
from sbmlvax.grammar.head_counts import head_counts
from sbmlvax.grammar.schema import ModelSpec
from sbmlvax.grammar.scope import Scope
from sbmlvax.grammar.syntax import parse_name
from sbmlvax.grammar.totals import count_in_totals
from sbmlvax.grammar.transitions import Move, Passage, Transition
from sbmlvax.inputs.errors import InputError, Place, listed, located
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import ONE, ZERO, Expr, add, substitute, sym, symbols_in
from sbmlvax.model.infection import Infections
from sbmlvax.model.network import CONTINUOUS, Levels, Model, Reaction, StartValues, Symbol, Variable
from sbmlvax.model.people import marks_by_cell, reachable, without_factor
from sbmlvax.model.terms import read_among


class Extended:
    """Call `declare`, and once the file's own names have their formulas, `add_to_model` and `name_the_flows`."""

    def __init__(self, sbml: Model, spec: ModelSpec, scope: Scope) -> None:
        self._sbml, self._spec, self._scope = sbml.copy(), spec, scope
        self._place = spec.extends.place if spec.extends else Place()
        self._axes = tuple(map(str, spec.cross))
        if not any(sbml.variables[id_].kind == "species" for id_ in sbml.derivatives()):
            for id_ in [id_ for id_, variable in sbml.variables.items() if variable.rate]:
                self._sbml.change(id_, kind="species")  # such a model keeps its people in parameters
        self.compartments = [species.id for species in self._sbml.species if not species.rule]
        self._as_written = self._sbml.copy()
        self._restated = {parse_name(key).name for key in (*spec.parameters, *spec.expressions)}
        self._restated |= {str(spec.transmission.scales)} if spec.transmission else set()
        self._restated &= {id_ for id_, variable in self._sbml.variables.items() if variable.kind != "species"}
        self._take_restated_out()
        self._divided: list[str] = []  # the names of which each group has its share
        self._copies: dict[str, dict[Levels, str]] = {}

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
        sbml, model = self._sbml, self._scope.model
        paths = [(source, target) for transition in transitions for source, target in transition.pairs]
        moved = {name for path in paths for name in path}
        as_written = Infections(self._as_written)
        values = StartValues(self._as_written)({})
        # Most people begin susceptible, however the infection is written.
        largest = max(sorted(as_written.states & set(self.compartments)), key=values.__getitem__, default="")
        origins = self._origins(paths, largest)
        states = {*as_written.states, *origins}
        count_in_totals(sbml, states, origins, {*as_written.susceptible, largest})
        self._infections = Infections(sbml, states)
        if self._axes:
            self._require_clear_infections(as_written, largest)
        self._crossing = read_crossing(self._scope, self._spec.cross)
        self._divided = [*(species.id for species in sbml.species), *sbml.reactions, *origins, *self._sizes_by_group()]
        self._copies = self._hidden_copies()
        self._readings = {group: self._reading(group) for group in self._crossing.shares}

        left = {loss.species for loss in self._infections.losses()} | moved
        self._left = {cell for name in left & set(self.compartments) for cell in model.symbols[name].cells.values()}
        passages = []
        for group in self._crossing.shares:
            self._add_variables(group, moved)
            passages += [self._add_reaction(reaction, group) for reaction in sbml.reactions.values()]
        self._add_events()
        return passages

    def _require_clear_infections(self, as_written: Infections, largest: str) -> None:
        unclear = as_written.unclear_losses(largest)
        for name in unclear:
            if name not in self._spec.transitions:
                raise InputError(f"it is not clear how groups mix in '{name}'. Restate that transition.", self._place)
        if not as_written.susceptible and self._as_written.reactions.keys().isdisjoint(self._spec.transitions):
            message = "no infection was found in this model. Restate it as a transition that mixes the groups."
            raise InputError(message, self._place)

    def _origins(self, paths: Sequence[tuple[str, str]], largest: str) -> dict[str, set[str]]:
        """Each new compartment, with the SBML's species whose people it holds.

        Those are where its people come from, or else where they go. One that nobody enters or leaves is of the many.
        """
        new, own = self._spec.compartments, set(self.compartments)
        back = [(target, source) for source, target in paths if target in new]
        forth = [(source, target) for source, target in paths if source in new]
        origins = {}
        for name in map(str, new):
            is_idle = not any(name in path for path in paths)
            origins[name] = {largest} if is_idle else reachable([name], back) & own or reachable([name], forth) & own
        return origins

    def _sizes_by_group(self) -> list[str]:
        """The parameters that count people and are restated with axes. Each cell is then its group's own number."""
        by_axis = sorted(name for name in self._restated if self._scope.model.symbols[name].axes)
        shares = {entry.shares for entry in self._spec.cross.values()}
        counts = head_counts(self._as_written) if by_axis else set()
        return [name for name in by_axis if name in counts or name in shares]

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
        differing = reachable([*self._divided, *by_axis], uses) - {*self._divided, *by_axis} if self._axes else set()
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
        """What the SBML's names stand for in a group. An amount or a flow x is x / w, as `crossing` explains."""
        shares = self._crossing.shares
        reading = {sym(name): add(map(sym, self._cells(name, group))) for name in (*self._restated, *self._copies)}
        for name in self._divided:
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
        infections = [self._infections.infection(term, sources) for term in terms]
        if not any(infections):
            return self._in_group(formula, group)
        mixed = []
        for term, infection in zip(terms, infections, strict=True):
            if infection is None:
                mixed.append(self._in_group(term.formula, group))
                continue
            contacts = self._crossing.mixing[group].items()
            force = add(weight * self._in_group(infection.force, other) for other, weight in contacts)
            mixed.append(self._in_group(infection.at_risk, group) * force)
        return add(mixed)

    def _scale(self, id_: str, group: Levels) -> Expr:
        """From a value for everyone to what the group's cell holds. A hidden copy stays on the scale of everyone."""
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
            formulas = {key: scale * self._mixed(own, group) for key, own in _formulas(variable).items()}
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
        # Among several products, the person is in one that people also leave, and any other is a tally.
        target = max(products, key=self._left.__contains__, default="")
        move = Move(source, target, {}, tuple(self._cells(reaction.id, group)))
        return Passage(None, move, id_, without_factor(rate, sym(source)) if source else ZERO)

    def _add_events(self) -> None:
        """An event happens to everyone at once. Its trigger, and what it does to a parameter, read the totals."""
        shares = self._crossing.shares
        totals = {
            sym(name): add(share * self._readings[group][sym(name)] for group, share in shares.items())
            for name in (*self._divided, *self._restated)
        }
        for event in self._sbml.events:
            assignments = {}
            for id_, formula in event.assignments.items():
                if id_ not in self._divided and id_ not in self._copies:
                    assignments[id_] = substitute([formula], totals)[0]
                    continue
                for group in shares:
                    assignments[self._cells(id_, group)[0]] = self._scale(id_, group) * self._in_group(formula, group)
            trigger = substitute([event.trigger], totals)[0]
            self._scope.model.events.append(replace(event, trigger=trigger, assignments=assignments))

    def refuse_means_within_groups(self, passages: Sequence[Passage]) -> None:
        """In a formula for one group, a name such as a force of infection would be taken for that group's own."""
        model = self._scope.model
        formulas = [
            (one.per_person, one.transition.name.place) for one in passages if one.transition and one.move.stratum
        ]
        for key in self._spec.expressions if self._copies else ():
            symbol = model.symbols[parse_name(key).name]
            formulas += [(model.variables[id_].rule or ZERO, key.place) for id_ in symbol.cells.values() if symbol.axes]
        for formula, place in formulas if self._copies else ():
            if means := read_among([formula], self._copies):
                raise InputError(
                    f"'{min(means)}' is the mean over all groups. A group's own force is its infection over its "
                    "susceptibles, as in 'infection / max(S, 1e-9)'. To read the mean, give it a name without axes.",
                    place,
                )

    def refuse_concentrations(self, passages: Sequence[Passage]) -> None:
        """The file's formulas read species as amounts, so a total of concentrations beside them would be a slip."""
        sbml = self._as_written
        values = StartValues(sbml)({})
        volumes = [id_ for id_, one in sbml.variables.items() if one.kind == "compartment" and values[id_] != 1]
        rules = sbml.inline(Infections(sbml).rules) if volumes else {}
        scaled = [id_ for id_, rule in rules.items() if read_among([rule], volumes) and id_ not in self._divided]
        for passage in passages if scaled else ():
            if passage.transition and (read := read_among([passage.per_person], scaled)):
                raise InputError(
                    f"'{min(read)}' is made of concentrations, and here species are amounts. Write it out from the "
                    "species, or use a reaction's rate, as in 'infection / max(S, 1e-9)'.",
                    passage.transition.name.place,
                )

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
