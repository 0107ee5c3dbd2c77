"""Whether an SBML document is valid, and of a kind that can be read."""

from collections.abc import Iterator
from typing import Any

import libsbml

from sbmlvax.inputs.errors import Findings, InputError, Place

# libSBML's full check takes time that grows with the square of the model. Larger ones get only the
# checks below, which cover the faults that could change a number.
MOST_IDS_FULLY_CHECKED = 800
_UNCHECKED = ("UNITS_CONSISTENCY", "MODELING_PRACTICE", "SBO_CONSISTENCY", "OVERDETERMINED_MODEL")
# Faults of notes, annotations and units, which never change a number.
_HARMLESS = {*range(10401, 10405), *range(10801, 10805), *range(10501, 10566), 10307, 10309, 10313, 21117}


def refuse_invalid(document: Any, file: str) -> None:
    _refuse_logged(document, file)
    model, top = document.getModel(), Place(file, document.getLine())
    if model is None:
        raise InputError("holds no <model>.", top)
    if document.getLevel() < 2:
        raise InputError("SBML level 1 is not supported. Convert it to level 2 or 3.", top)
    for package in (document.getPlugin(i).getPackageName() for i in range(document.getNumPlugins())):
        in_use = package == "fbc" or document.getPackageRequired(package)
        if document.getLevel() == 3 and package != "l3v2extendedmath" and in_use:
            raise InputError(f"the SBML package '{package}' is not supported. Export a flat core model.", top)
    findings = Findings()
    for element, fault in _contradictions(model):
        findings.add(f"invalid SBML: {fault}", Place(file, element.getLine()))
    findings.raise_any()
    if model.getNumSpecies() + model.getNumParameters() + model.getNumReactions() <= MOST_IDS_FULLY_CHECKED:
        for category in _UNCHECKED:
            document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{category}"), False)
        document.checkConsistency()
        _refuse_logged(document, file)


def _refuse_logged(document: Any, file: str) -> None:
    findings = Findings()
    for error in (document.getError(i) for i in range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and error.getErrorId() not in _HARMLESS:
            detail = " ".join(error.getMessage().strip().rpartition("\n")[2].split())
            findings.add(f"invalid SBML: {error.getShortMessage()}. {detail}", Place(file, error.getLine()))
    findings.raise_any()


def _contradictions(model: Any) -> Iterator[tuple[Any, str]]:
    elements: dict[str, Any] = {}
    compartments, species = list(model.getListOfCompartments()), list(model.getListOfSpecies())
    for element in (*compartments, *species, *model.getListOfParameters(), *model.getListOfReactions()):
        if elements.setdefault(element.getId(), element) is not element:
            yield element, f"the id '{element.getId()}' is used twice."
    homes = {compartment.getId() for compartment in compartments}
    for one in (one for one in species if one.getCompartment() not in homes):
        yield one, f"the compartment of '{one.getId()}' does not exist."

    ruled: dict[str, Any] = {}
    rules = [rule for rule in model.getListOfRules() if not rule.isAlgebraic()]
    for rule in rules:
        if ruled.setdefault(rule.getVariable(), rule) is not rule:
            yield rule, f"'{rule.getVariable()}' has two rules."
    assigned = {id_ for id_, rule in ruled.items() if rule.isAssignment()}
    by_events = [each for event in model.getListOfEvents() for each in event.getListOfEventAssignments()]
    for change in (*rules, *by_events):
        target = elements.get(change.getVariable())
        if hasattr(target, "getConstant") and target is not None and target.getConstant():
            yield change, f"'{change.getVariable()}' is constant, so nothing may change it."
    for each in (each for each in by_events if each.getVariable() in assigned):
        yield each, f"'{each.getVariable()}' has an assignment rule, so no event may set it."
    for assignment in model.getListOfInitialAssignments():
        if assignment.getSymbol() in assigned:
            yield assignment, f"the start of '{assignment.getSymbol()}' is assigned twice."
        assigned.add(assignment.getSymbol())

    free = {
        one.getId(): one.getBoundaryCondition() or not (one.getConstant() or one.getId() in ruled) for one in species
    }
    for reaction in model.getListOfReactions():
        for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
            if not free.get(reference.getSpecies()):
                yield reference, f"'{reference.getSpecies()}' is no species that a reaction may change."
