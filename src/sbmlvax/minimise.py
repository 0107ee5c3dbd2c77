"""One local minimisation by pyPESTO's L-BFGS-B, for the search and the fit alike."""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sbmlvax.model.expr import Array


class Minimum(NamedTuple):
    point: Array
    has_converged: bool  # by the optimiser's own word


def minimise(
    function: Callable[[Array], tuple[float, Array]],
    start: Array,
    lower: Array,
    upper: Array,
    progress: float,
    iterations: int,
) -> Minimum:
    """The lowest point that L-BFGS-B meets. Errors of `function` pass through."""
    import pypesto  # slow to import
    import pypesto.engine
    import pypesto.optimize

    logging.getLogger("pypesto").setLevel(logging.ERROR)
    lowest, best = math.inf, start

    class Direct(pypesto.Objective):  # type: ignore[misc]
        """pyPESTO's own bookkeeping for each call costs more than a small model's gradient."""

        def __call__(self, x: Array, *_: object, **__: object) -> tuple[float, Array]:
            nonlocal lowest, best
            value, gradient = function(x)
            if value < lowest:
                lowest, best = value, x.copy()
            return value, gradient

    options = {
        "ftol": progress,
        "gtol": progress / 10,
        "maxiter": iterations,
        "maxfun": 3 * iterations,
        "maxcor": 20,
        "maxls": 60,  # with the default of 20, a steep penalty just ahead ends the search where it began
    }
    (result,) = pypesto.optimize.minimize(
        pypesto.Problem(Direct(fun=function, grad=True), lower, upper, x_guesses=[start], copy_objective=False),
        pypesto.optimize.ScipyOptimizer("L-BFGS-B", options=options),
        n_starts=1,
        engine=pypesto.engine.SingleCoreEngine(),
        progress_bar=False,
        options=pypesto.optimize.OptimizeOptions(allow_failed_starts=False),
    ).optimize_result.list
    return Minimum(np.clip(best, lower, upper), result.exitflag == 0)
