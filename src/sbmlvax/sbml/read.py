"""SBML, levels 2 and 3, as a reaction network in amounts. What cannot be supported is refused by name."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import libsbml

from sbmlvax.inputs.errors import Findings, InputError, Place, warn
from sbmlvax.model.expr import ONE, ZERO, Expr, num, substitute, sym, symbols_in, walk
from sbmlvax.model.network import Event, Model, Reaction, StartValues, Variable
from sbmlvax.sbml.mathml import read_math
from sbmlvax.sbml.strata import read_strata
from sbmlvax.sbml.units import time_unit_of
from sbmlvax.sbml.validity import refuse_invalid

Element = Any  # any libSBML object
MOST_CALL_DEPTH = 50
MOST_CALL_TERMS = 1_000_000


def read_sbml(text: str, file: str) -> Model:
    """Read text that `read_safe_xml` or `write_sbml` gave."""
    document = libsbml.readSBMLFromString(text)
    refuse_invalid(document, file)
    return _Reader(document.getModel(), file).read()


class _Reader:
    def __init__(self, source: Element, file: str) -> None:
        self.source, self.file = source, file
        self.model = Model(source.getName() or source.getId() or "model", time_unit_of(source))
        self.findings = Findings()
        self.functions = {f.getId(): f for f in source.getListOfFunctionDefinitions()}
        self.bodies: dict[str, tuple[list[Expr], Expr, int]] = {}
        self.call_depth = self.call_terms = 0
        self.unset_stoichiometry: list[Place] = []
        self.volume: dict[str, Expr] = {}  # of each species that formulas read as a concentration
        self.constants: list[tuple[Expr, Place, str]] = []  # volumes that must not change, and why

    def place(self, element: Element) -> Place:
        return Place(self.file, element.getLine())

    def math(self, element: Element, local: Mapping[str, Expr] | None = None) -> Expr:
        if element is None or not element.isSetMath():
            raise InputError("its formula is missing.")
        return read_math(element.getMath(), lambda id_: (local or {}).get(id_) or self.name(id_), self.call)

    def name(self, id_: str) -> Expr:
        if id_ not in self.model.variables and id_ not in self.model.reactions:
            raise InputError(f"'{id_}' is no species, parameter, compartment or reaction.")
        return sym(id_) / self.volume[id_] if id_ in self.volume else sym(id_)

    def call(self, name: str, args: Sequence[Expr]) -> Expr:
        if name not in self.bodies:
            definition = self.functions.get(name)
            if definition is None or definition.getBody() is None:
                raise InputError(f"the function '{name}' is not defined.")
            if self.call_depth >= MOST_CALL_DEPTH:
                raise InputError(f"functions call one another deeper than the limit of {MOST_CALL_DEPTH}.")
            self.call_depth += 1
            try:
                body = read_math(definition.getBody(), sym, self.call)
            finally:
                self.call_depth -= 1
            names = [sym(definition.getArgument(i).getName()) for i in range(definition.getNumArguments())]
            if outside := set(symbols_in([body])) - {argument.value for argument in names}:
                raise InputError(f"the function '{name}' uses '{min(outside)}', which is not one of its arguments.")
            self.bodies[name] = names, body, len(walk([body]))
        names, body, size = self.bodies[name]
        self.call_terms += size
        if self.call_terms > MOST_CALL_TERMS:
            raise InputError(f"function calls expand past the limit of {MOST_CALL_TERMS:,} terms.")
        if len(names) != len(args):
            raise InputError(f"the function '{name}' takes {len(names)} arguments, not {len(args)}.")
        return substitute([body], dict(zip(names, args, strict=True)))[0]

    def read(self) -> Model:
        source, model = self.source, self.model
        if source.isSetConversionFactor():
            self.findings.add(
                "conversion factors are not supported. Put them in the stoichiometry.", self.place(source)
            )
        self.read_variables()
        for reaction in source.getListOfReactions():  # hold the ids, so that local parameters avoid them
            model.reactions[reaction.getId()] = Reaction(reaction.getId(), {}, {}, ZERO)
        for elements, read, kind in (
            (source.getListOfInitialAssignments(), self.read_initial_assignment, "initial assignment"),
            (source.getListOfRules(), self.read_rule, "rule"),
            (source.getListOfReactions(), self.read_reaction, "reaction"),
            (source.getListOfEvents(), self.read_event, "event"),
        ):
            for element in elements:
                with self.findings.at(self.place(element), f"{kind} '{element.getId()}'".removesuffix(" ''")):
                    read(element)
        self.findings.raise_any()
        self.check_values()
        with self.findings.at(self.place(source)):
            read_strata(source.getAnnotationString(), model)
        self.findings.raise_any()
        if unset := self.unset_stoichiometry:
            warn(f"{unset[0]}: the stoichiometry is not set in {len(unset)} place(s), and is taken as 1. Set it there.")
        if source.getNumConstraints():
            warn(f"{self.file}: SBML constraints are not checked. State them in the study.")
        model.notes = source.getNotesString()
        return model

    def read_variables(self) -> None:
        variables = self.model.variables
        for c in self.source.getListOfCompartments():
            size = num(c.getSize()) if c.isSetSize() else None
            variables[c.getId()] = Variable(c.getId(), "compartment", size, name=c.getName(), place=self.place(c))
        for s in self.source.getListOfSpecies():
            id_, volume = s.getId(), sym(s.getCompartment())
            home = self.source.getCompartment(s.getCompartment())
            if not s.getHasOnlySubstanceUnits() and home.getSpatialDimensionsAsDouble() != 0:
                self.volume[id_] = volume
            if s.isSetConversionFactor():
                self.findings.add(f"species '{id_}': conversion factors are not supported.", self.place(s))
            start = num(s.getInitialAmount()) if s.isSetInitialAmount() else None
            if s.isSetInitialConcentration():
                start = s.getInitialConcentration() * volume
            fixed = s.getBoundaryCondition() or s.getConstant()
            variables[id_] = Variable(
                id_, "species", start, None, None, s.getName(), volume.value, fixed, place=self.place(s)
            )
        for p in self.source.getListOfParameters():
            value = num(p.getValue()) if p.isSetValue() else None
            variables[p.getId()] = Variable(p.getId(), initial=value, name=p.getName(), place=self.place(p))

    def amount(self, id_: str, element: Element) -> Expr:
        """The element's formula for `id_`, as an amount if it gives a concentration."""
        if id_ not in self.model.variables:
            raise InputError(
                f"'{id_}' is no species, parameter or compartment. Variable stoichiometry is not supported."
            )
        return self.math(element) * self.volume.get(id_, ONE)

    def read_initial_assignment(self, assignment: Element) -> None:
        if assignment.isSetMath():
            self.model.change(assignment.getSymbol(), initial=self.amount(assignment.getSymbol(), assignment))

    def read_rule(self, rule: Element) -> None:
        if rule.isAlgebraic():
            raise InputError("algebraic rules are not supported. Solve it for one variable, as an assignment rule.")
        id_ = rule.getVariable()
        if not rule.isSetMath():
            return
        if rule.isAssignment():
            self.model.change(id_, initial=None, rule=self.amount(id_, rule))
        else:
            self.model.change(id_, rate=self.amount(id_, rule))
            self.require_fixed_volume(id_, rule)

    def require_fixed_volume(self, id_: str, element: Element) -> None:
        if id_ in self.volume:
            reason = f"setting the concentration '{id_}' in a compartment that changes size is not supported."
            self.constants.append((self.volume[id_], self.place(element), reason))

    def read_reaction(self, reaction: Element) -> None:
        id_, law = reaction.getId(), reaction.getKineticLaw()
        if reaction.isSetFast() and reaction.getFast():
            raise InputError("fast reactions are not supported. Give it a large rate instead.")
        local = {}
        for parameter in law.getListOfParameters() if law else ():
            if not parameter.isSetValue():
                raise InputError(f"its local parameter '{parameter.getId()}' has no value.")
            local[parameter.getId()] = self.model.define(id_, parameter.getId(), initial=num(parameter.getValue()))
        sides: list[dict[str, float]] = [defaultdict(float), defaultdict(float)]
        for side, references in zip(sides, (reaction.getListOfReactants(), reaction.getListOfProducts()), strict=True):
            for reference in references:
                count = num(reference.getStoichiometry() / reference.getDenominator())  # of a level 2 rational
                if reference.isSetStoichiometryMath():
                    count = self.math(reference.getStoichiometryMath())
                elif math.isnan(count.value) and not self.source.getInitialAssignment(reference.getId()):
                    count = ONE
                    self.unset_stoichiometry.append(self.place(reference))
                if count.op != "num" or math.isnan(count.value):
                    raise InputError(f"the stoichiometry of '{reference.getSpecies()}' must be a fixed number.")
                if reference.isSetId():
                    local.setdefault(reference.getId(), count)
                side[reference.getSpecies()] += count.value
        rate = self.math(law, local)
        self.model.reactions[id_] = Reaction(
            id_,
            dict(sides[0]),
            dict(sides[1]),
            rate,
            reaction.getName(),
            self.place(reaction),
            reaction.getReversible(),
        )

    def read_event(self, event: Element) -> None:
        trigger = event.getTrigger()
        if trigger is None or not trigger.isSetMath():
            return
        if event.isSetDelay() and event.getDelay().isSetMath() and self.math(event.getDelay()) is not ZERO:
            raise InputError("a delay other than 0 is not supported. Put the later time in the trigger.")
        priority = self.math(event.getPriority()) if event.isSetPriority() else ZERO
        if priority.op != "num":
            raise InputError("a priority that is not a fixed number is not supported.")
        assignments = {}
        for assignment in event.getListOfEventAssignments():
            if assignment.isSetMath():
                assignments[assignment.getVariable()] = self.amount(assignment.getVariable(), assignment)
                self.require_fixed_volume(assignment.getVariable(), assignment)
        self.model.events.append(
            Event(
                event.getId() or f"event_{len(self.model.events) + 1}",
                self.math(trigger),
                assignments,
                fires_at_start=not trigger.getInitialValue(),
                uses_trigger_values=event.getUseValuesFromTriggerTime(),
                priority=priority.value,
                place=self.place(event),
                persistent=trigger.getPersistent(),
            )
        )

    def check_values(self) -> None:
        """Every id in use needs a value, and every volume that must be fixed is."""
        model = self.model
        derivatives = model.derivatives()
        formulas = [*model.starts().values(), *derivatives.values()]
        formulas += [f for event in model.events for f in (event.trigger, *event.assignments.values())]
        used = set(symbols_in(formulas))
        for variable in list(model.variables.values()):
            if variable.initial or variable.rule:
                continue
            if variable.kind == "compartment":
                if variable.id in used:
                    warn(f"{variable.place}: the compartment '{variable.id}' has no size, so 1 is used.")
                model.change(variable.id, initial=ONE)
            elif variable.kind == "species" or variable.id in used or variable.id in derivatives:
                self.findings.add(f"'{variable.id}' has no initial value. Give it one.", variable.place)
            else:
                del model.variables[variable.id]
        self.findings.raise_any()
        changing = model.changing() if self.constants else set()
        for formula, place, reason in self.constants:
            if formula in changing:
                self.findings.add(reason, place)
        with self.findings.at(self.place(self.source)):
            StartValues(model)({})  # finds definitions that go in a circle
