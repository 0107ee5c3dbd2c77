"""A likelihood with its priors: its best point, and the coordinates in which it is drawn from."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from sbmlvax.analysis.calibration.parameters import Parameters
from sbmlvax.engines.setting import SolverError
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.progress import progress
from sbmlvax.model.expr import Array
from sbmlvax.optimize.descent import Minimum, minimise

UNREACHABLE = 1e30  # what the search sees where the model cannot be solved
MANY_PARAMETERS = 30  # beyond these the search is preconditioned
SEVERAL_PARAMETERS = 12  # and beyond these if Fisher's information is at hand; tuned on ten zones with 23
ROUNDS, ITERATIONS, TURNS = 60, 40, 8
LEAST_GAIN = 0.05  # of the log posterior, for which a search goes on
MOST_FOR_A_HESSIAN = 100  # parameters, up to which the approximation has the curvature itself, and not Fisher's


class Likelihood(Protocol):
    parameters: Parameters

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        """Minus the log-likelihood."""

    def information(self, point: Array) -> Array | None:
        """Fisher's, if it has a quicker way to the curvature than differences of the gradient."""


class Posterior:
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.parameters = likelihood, likelihood.parameters

    def at(self, point: Array, *, as_density: bool = False) -> tuple[float, Array]:
        """Minus its logarithm, and the gradient. Infinite where the model cannot be solved."""
        try:
            value, gradient = self.likelihood.with_gradient(point)
        except (SolverError, InputError):
            return math.inf, np.zeros_like(point)
        prior, slopes = self.parameters.prior(point, as_density=as_density)
        if not (math.isfinite(value + prior) and np.isfinite(gradient + slopes).all()):
            return math.inf, np.zeros_like(point)
        return value + prior, gradient + slopes

    def at_free(self, free: Array, *, as_density: bool) -> tuple[float, Array]:
        """The same in the space without bounds."""
        point, slope, bend = self.parameters.bounded(free)
        value, gradient = self.at(point, as_density=as_density)
        if as_density:
            return value - float(np.log(slope).sum()), gradient * slope - bend
        return value, gradient * slope

    def _whitening(self, free: Array, *, as_density: bool, is_exact: bool = False) -> Array:
        """W such that the posterior of z, where free + W z is the point, is about standard normal here."""
        parameters = self.parameters
        point, slope, _ = parameters.bounded(free)
        information = None if is_exact else self.likelihood.information(point)
        if information is None:
            rows = [
                self.at_free(free + n, as_density=as_density)[1] - self.at_free(free - n, as_density=as_density)[1]
                for n in 1e-4 * np.eye(len(free))
            ]
            curvature = (np.array(rows) + np.array(rows).T) / 4e-4
        else:
            moved = [parameters.prior(parameters.bounded(free + n)[0], as_density=as_density)[1] for n in (1e-4, -1e-4)]
            curvature = information * np.outer(slope, slope) + np.diag(
                np.maximum(0, (moved[0] - moved[1]) / 2e-4 * slope)
            )
            curvature += np.diag(0.3 * (slope != 1))  # what a flat prior between bounds has
            # The curvature is L L', so W is the inverse of L'. That takes a twentieth of the time of the eigenvectors.
            factor, has_failed = dpotrf(curvature, lower=True)
            if not has_failed:
                return np.asarray(dtrtri(factor, lower=True)[0].T)
        sizes, directions = np.linalg.eigh(curvature)
        return np.asarray(directions / np.sqrt(np.maximum(np.abs(sizes), 0.3 if (slope != 1).all() else 1e-12)))

    def _climb(self, free: Array, *, as_density: bool) -> Minimum:
        """Rounds of L-BFGS-B, each in coordinates in which the curvature at its start is 1."""
        value, unbounded = self.at_free(free, as_density=as_density)[0], np.full(len(free), np.inf)
        # The curvature costs a simulation for each parameter, so a round should not cost much less than that.
        iterations = max(ITERATIONS, len(free) // 4)
        for _ in range(ROUNDS):
            whitening, centre, before = self._whitening(free, as_density=as_density), free, value

            def whitened(
                z: Array, centre: Array = centre, whitening: Array = whitening, before: float = before
            ) -> tuple[float, Array]:
                own, gradient = self.at_free(centre + whitening @ z, as_density=as_density)
                progress(f"fitting {len(z)} parameters: {before:.1f}")
                return min(own - before, 1e6), gradient @ whitening

            found = minimise(whitened, np.zeros_like(free), -unbounded, unbounded, 1e-5, iterations)
            free = centre + whitening @ found.point
            value = self.at_free(free, as_density=as_density)[0]
            if found.has_converged and before - value < LEAST_GAIN:
                return Minimum(free, True)
        return Minimum(free, False)

    def _has_information(self, point: Array) -> bool:
        return self.likelihood.information(point) is not None

    def _within_bounds(self, start: Array, least_gain: float, iterations: int) -> Minimum:
        def flattened(point: Array) -> tuple[float, Array]:
            """A likelihood may span ten orders of magnitude, so the search sees its logarithm while it is large."""
            value, gradient = self.at(point)
            return math.asinh(min(value, UNREACHABLE) / 100), gradient / math.hypot(100, value)

        return minimise(flattened, start, self.parameters.lower, self.parameters.upper, least_gain, iterations)

    def _preconditioned(self, point: Array) -> Minimum:
        """A climb can neither reach a bound nor leave one, so it takes turns with a short search within them."""
        for _ in range(TURNS):
            found = self._climb(self.parameters.free(point), as_density=False)
            climbed = self.parameters.bounded(found.point)[0]
            point = self._within_bounds(climbed, 1e-11, ITERATIONS).point
            if not found.has_converged or self.at(climbed)[0] - self.at(point)[0] < LEAST_GAIN:
                return Minimum(point, found.has_converged)
        return Minimum(point, False)

    def best_from(self, start: Array) -> Minimum:
        if len(start) > MANY_PARAMETERS or (len(start) > SEVERAL_PARAMETERS and self._has_information(start)):
            return self._preconditioned(start)
        found = self._within_bounds(start, 1e-11, 1000)
        return found if found.has_converged else self._within_bounds(found.point, 1e-9, 1000)

    def whitened(self, best: Array) -> "Whitened":
        """Around the peak of the density, which is near the best fit."""
        centre = self._climb(self.parameters.free(best), as_density=True).point
        is_exact = len(best) <= MOST_FOR_A_HESSIAN
        return Whitened(self, centre, self._whitening(centre, as_density=True, is_exact=is_exact))


@dataclass(frozen=True)
class Whitened:
    """The posterior of z, where centre + whitening @ z is the point without bounds.

    Laplace's approximation of it is standard normal.
    """

    posterior: Posterior
    centre: Array
    whitening: Array

    def at(self, z: Array) -> tuple[float, Array]:
        """Minus the log density, and its gradient."""
        value, gradient = self.posterior.at_free(self.centre + self.whitening @ z, as_density=True)
        return value, gradient @ self.whitening

    def points(self, z: Array) -> Array:
        """[..., parameter], on the fitted scales."""
        return self.posterior.parameters.bounded(self.centre + z @ self.whitening.T)[0]
