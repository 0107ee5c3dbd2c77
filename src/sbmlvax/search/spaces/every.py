"""Which space each value of `optimise` stands for."""

from collections.abc import Callable

from sbmlvax.inputs.errors import InputError
from sbmlvax.policy.kinds.best_campaign import REQUEST
from sbmlvax.search.situation import Situation
from sbmlvax.search.space import Space
from sbmlvax.search.spaces.orders import Orders
from sbmlvax.search.spaces.requests import Requests
from sbmlvax.search.spaces.routes import Routes
from sbmlvax.search.spaces.splines import Splines
from sbmlvax.search.spaces.stepwise import stepwise_space

SPACES: dict[str, Callable[[Situation], Space]] = {
    "stepwise": stepwise_space,
    "spline": Splines,
    "priority": Orders,
    "campaign": Routes,
    REQUEST: Requests,
}


def space_of(situation: Situation) -> Space:
    space = SPACES[situation.policy.space or situation.policy.spec.optimise](situation)
    if not len(space.lower) and not space.takes_turns:
        raise InputError("with one group there is nothing to decide. Add groups, or 'may_leave_unused: true'.")
    return space
