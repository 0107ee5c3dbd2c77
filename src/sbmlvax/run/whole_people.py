"""Whether a model can be run as a random process of whole people."""

from collections.abc import Mapping

import numpy as np

from sbmlvax.engines.sampler import reacting_species
from sbmlvax.inputs.errors import InputError
from sbmlvax.model.network import CONTINUOUS, Model

FRACTIONS_BELOW = 10  # if all amounts together are less, and not whole, they are no head counts


class NotStochasticError(InputError):
    """The model has no meaning as a random process of whole people."""


def require_stochastic(model: Model, values: Mapping[str, float], population: float | None) -> None:
    reacting = reacting_species(model)
    if not reacting:
        raise NotStochasticError("the model has no reactions, so there is nothing to simulate stochastically.")
    if ruled := model.with_role(CONTINUOUS):
        raise NotStochasticError(f"{model.label(ruled[0])} follows a rate rule, which says nothing of chance.")
    for reaction in model.reactions.values():
        if any(count % 1 for count in (*reaction.reactants.values(), *reaction.products.values())):
            raise NotStochasticError(f"the reaction '{reaction.id}' moves a fraction of a person.", reaction.place)
    amounts = np.array([values[id_] for id_ in reacting])
    if population is None and amounts.sum() < FRACTIONS_BELOW and (amounts % 1).any():
        raise NotStochasticError(
            f"the amounts add up to {amounts.sum():.3g}, so they look like fractions of a population. State "
            "the population: --population N, or 'stochastic: {population: N}' in a study."
        )
    if population is not None and not 1 <= population < 2**53:
        raise InputError("the population must be at least 1.")
