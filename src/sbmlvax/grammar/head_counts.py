"""The parameters of an SBML model that count people, and so are divided between groups where a rate would not be."""

import numpy as np

from sbmlvax.model.expr import Expr
from sbmlvax.model.infection import Infections
from sbmlvax.model.network import Model, StartValues
from sbmlvax.model.terms import Term, terms_of

NEARLY_EVERYONE = 0.1  # by this part, a population's size may differ from the sum of its species


def head_counts(sbml: Model) -> set[str]:
    """One that is a term of a start or of an inflow on its own, or that is about the size of the population."""
    infections = Infections(sbml)
    parameters = {id_ for id_, variable in sbml.variables.items() if variable.kind == "parameter"}
    amounts = [species.initial for species in sbml.species if species.initial]
    amounts += [species.rate for species in sbml.species if species.rate]
    amounts += [reaction.rate for reaction in sbml.reactions.values() if not reaction.reactants]
    found = set()
    for term in (term for formula in amounts for term in terms_of(formula, parameters)):
        own = term.only(parameters | infections.states).reduced
        if len(own.above) == 1 and not own.below:
            found |= _names(own.above) & parameters
    return found | population_sizes(sbml, [loss.term for loss in infections.losses()])


def population_sizes(model: Model, terms: list[Term]) -> set[str]:
    """The parameters that divide one of these terms, and are about as many as the people."""
    values = StartValues(model)({})
    everyone = np.nansum([values[id_] for id_ in sorted(model.derivatives().keys() & model.people)])
    divisors = _names(tuple(factor for term in terms for factor in term.reduced.below))
    parameters = (id_ for id_ in divisors if id_ in model.variables and model.variables[id_].kind == "parameter")
    return {id_ for id_ in parameters if abs(values[id_] - everyone) <= NEARLY_EVERYONE * everyone}


def _names(factors: tuple[Expr, ...]) -> set[str]:
    return {factor.value for factor in factors if factor.op == "sym"}
