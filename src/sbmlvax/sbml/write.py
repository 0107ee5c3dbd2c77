"""A reaction network as plain SBML level 3 version 2."""

import html
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import libsbml

from sbmlvax.model.expr import CONDITIONS, ONE, Expr, walk
from sbmlvax.model.network import Event, Model, Reaction, Variable
from sbmlvax.sbml.mathml import write_math, write_operation
from sbmlvax.sbml.strata import write_strata
from sbmlvax.sbml.units import set_time_unit

_MOST_DEPTH = 40


def write_sbml(model: Model, *, largest_repeat: int = 40) -> str:
    """SBML text. A subtree with more nodes than `largest_repeat` that is used twice becomes a rule."""
    document = build_document(model, largest_repeat)
    return str(libsbml.writeSBMLToString(document))


def build_document(model: Model, largest_repeat: int) -> Any:
    model = model.copy()
    document = libsbml.SBMLDocument(3, 2)
    target = document.createModel()
    target.setName(model.name)
    set_time_unit(target, model.time_unit)
    if model.notes:
        text = f'<p xmlns="http://www.w3.org/1999/xhtml">{html.escape(model.notes)}</p>'
        target.setNotes(model.notes if re.match(r"<notes[ >]", model.notes) else text)
    if model.symbols or model.streams:
        target.appendAnnotation(write_strata(model))
    home = ""
    if any(not species.compartment for species in model.species):
        home = model.fresh_id("everywhere")
        model.variables[home] = Variable(home, "compartment", ONE)
    named = _name_subtrees(model, largest_repeat)
    assigned = {id_ for event in model.events for id_ in event.assignments}
    for variable in model.variables.values():
        _write_variable(target, variable, home, variable.id in assigned, named)
    for reaction in model.reactions.values():
        _write_reaction(target, reaction, model, named)
    taken = {*model.variables, *model.reactions}
    for event in model.events:
        _write_event(target, event, taken, named, ranked=any(other.priority for other in model.events))
    return document


def _name_subtrees(model: Model, largest_repeat: int) -> dict[Expr, str]:
    """Give rules to shared or deep subtrees, so that the text grows only as the graph does."""
    roots = [*model.starts().values(), *(v.rate for v in model.variables.values() if v.rate)]
    roots += [formula for event in model.events for formula in (event.trigger, *event.assignments.values())]
    nodes = walk(roots)
    uses = Counter([*roots, *(arg for current in nodes for arg in current.args)])
    size: dict[Expr, int] = {}
    depth: dict[Expr, int] = {}
    named: dict[Expr, str] = {}
    for current in nodes:
        size[current] = 1 + sum(size[arg] for arg in current.args)
        depth[current] = 1 + max((depth[arg] for arg in current.args), default=0)
        repeated = uses[current] > 1 and size[current] > largest_repeat
        if current.args and current.op not in CONDITIONS and (repeated or depth[current] > _MOST_DEPTH):
            named[current] = model.define("term", str(len(named) + 1), rule=current).value
            size[current] = depth[current] = 1
    return named


def _write_variable(target: Any, variable: Variable, home: str, assigned: bool, named: dict[Expr, str]) -> None:
    initial = variable.initial
    value = initial.value if initial and initial.op == "num" else None
    if variable.kind == "species":
        element = target.createSpecies()
        element.setCompartment(variable.compartment or home)
        element.setHasOnlySubstanceUnits(True)
        element.setBoundaryCondition(variable.boundary)
        set_value = element.setInitialAmount
    elif variable.kind == "compartment":
        element = target.createCompartment()
        element.setSpatialDimensions(3)
        set_value = element.setSize
    else:
        element = target.createParameter()
        set_value = element.setValue
    element.setId(variable.id)
    element.setConstant(not (variable.kind == "species" or variable.rule or variable.rate or assigned))
    if variable.name and variable.name != variable.id:
        element.setName(variable.name)
    if value is not None:
        set_value(value)
    elif initial:
        assignment = target.createInitialAssignment()
        assignment.setSymbol(variable.id)
        assignment.setMath(write_math(initial, named))
    if formula := variable.rule or variable.rate:
        rule = target.createAssignmentRule() if variable.rule else target.createRateRule()
        rule.setVariable(variable.id)
        rule.setMath(
            write_operation(formula, named) if named.get(formula) == variable.id else write_math(formula, named)
        )


def _write_reaction(target: Any, reaction: Reaction, model: Model, named: dict[Expr, str]) -> None:
    element = target.createReaction()
    element.setId(reaction.id)
    element.setName(reaction.name)
    element.setReversible(reaction.reversible)
    for side, create in (
        (reaction.reactants, element.createReactant),
        (reaction.products, element.createProduct),
    ):
        for species, count in side.items():
            reference = create()
            reference.setSpecies(species)
            reference.setStoichiometry(count)
            reference.setConstant(True)
    for id_ in _ids_written(reaction.rate, named):
        is_species = id_ in model.variables and model.variables[id_].kind == "species"
        if is_species and id_ not in reaction.reactants and id_ not in reaction.products:
            element.createModifier().setSpecies(id_)
    element.createKineticLaw().setMath(write_math(reaction.rate, named))


def _ids_written(root: Expr, named: dict[Expr, str]) -> Sequence[str]:
    found: dict[str, None] = {}
    pending = [root]
    while pending:
        current = pending.pop()
        if current.op == "sym":
            found[current.value] = None
        elif current not in named:
            pending += current.args
    return list(found)


def _write_event(target: Any, event: Event, taken: set[str], named: dict[Expr, str], *, ranked: bool) -> None:
    element = target.createEvent()
    if event.id not in taken:
        taken.add(event.id)
        element.setId(event.id)
    element.setUseValuesFromTriggerTime(event.uses_trigger_values)
    trigger = element.createTrigger()
    trigger.setInitialValue(not event.fires_at_start)
    trigger.setPersistent(event.persistent)
    trigger.setMath(write_math(event.trigger, named, condition=True))
    if ranked:
        element.createPriority().setMath(write_math(event.priority * ONE, named))
    for id_, formula in event.assignments.items():
        assignment = element.createEventAssignment()
        assignment.setVariable(id_)
        assignment.setMath(write_math(formula, named))
