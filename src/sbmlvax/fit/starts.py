"""The starts of a fit. Each depends only on the problem, the seed and its index, so they can run anywhere."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from sbmlvax.fit.fit_start import FitStart
from sbmlvax.fit.posterior import Likelihood, Posterior
from sbmlvax.minimise import Minimum
from sbmlvax.model.expr import Array

DRAWS_FOR_STARTS = 150  # in all


def count_starts(problem: Likelihood, starts: int, earlier: Mapping[str, float] | None = None) -> int:
    """An earlier fit takes the place of the last random start, or else comes beside the only one."""
    return max(2, starts) if _is_known(problem, earlier) else starts


def _is_known(problem: Likelihood, earlier: Mapping[str, float] | None) -> bool:
    return earlier is not None and not earlier.keys().isdisjoint(problem.parameters.names)


def _origin(
    problem: Likelihood, index: int, starts: int, seed: int, earlier: Mapping[str, float] | None
) -> tuple[str, Array]:
    """A random start is the best of some draws, as most of a wide range has an epidemic that is over or never comes."""
    parameters = problem.parameters
    if earlier and _is_known(problem, earlier) and index == count_starts(problem, starts, earlier) - 1:
        first = parameters.values(_origin(problem, 0, starts, seed, None)[1])
        values = np.array([earlier.get(name, value) for name, value in zip(parameters.names, first, strict=True)])
        return "earlier fit", np.clip(parameters.scaled(values), parameters.lower, parameters.upper)
    if index == 0 and ((parameters.lower <= parameters.nominal) & (parameters.nominal <= parameters.upper)).all():
        return "nominal", parameters.nominal
    posterior, generator = Posterior(problem), np.random.default_rng([seed, 3, index])
    draws = [parameters.random(generator) for _ in range(max(4, DRAWS_FOR_STARTS // starts))]
    return "random", min(draws, key=lambda point: posterior.at(point)[0])


def run_start(
    problem: Likelihood, index: int, starts: int, seed: int, earlier: Mapping[str, float] | None = None
) -> FitStart:
    """`starts` is the number asked for, and `index` is below `count_starts`."""
    return _descended(problem, index, *_origin(problem, index, starts, seed, earlier))


def continued(problem: Likelihood, stopped: FitStart) -> FitStart:
    """From where it ran out of iterations."""
    further = _descended(problem, stopped.index, stopped.origin, np.array(stopped.point))
    return replace(further, at_start=stopped.at_start)


def _descended(problem: Likelihood, index: int, origin: str, start: Array) -> FitStart:
    posterior = Posterior(problem)

    def without_prior(point: Array) -> float:
        return float(posterior.at(point)[0] - problem.parameters.prior(point, as_density=False)[0])

    end = posterior.best_from(start) if posterior.at(start)[0] < math.inf else Minimum(start, False)
    value = float(posterior.at(end.point)[0])
    status: Literal["converged", "stopped", "failed"] = "converged" if end.has_converged else "stopped"
    if value == math.inf:
        status = "failed"
    point = tuple(end.point.tolist())
    return FitStart(index, origin, status, without_prior(start), without_prior(end.point), value, point)
