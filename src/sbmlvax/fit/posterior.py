"""A likelihood with its priors: its best point, and the coordinates in which it is drawn from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sbmlvax.fit.curvature import Curvature, Whitening
from sbmlvax.fit.parameters import Parameters
from sbmlvax.inputs.errors import InputError, SolverError
from sbmlvax.inputs.progress import progress
from sbmlvax.minimise import Minimum, minimise
from sbmlvax.model.expr import Array

UNREACHABLE = 1e30  # what the search sees where the model cannot be solved
MANY_PARAMETERS = 30  # beyond these the search is preconditioned
SEVERAL_PARAMETERS = 12  # and beyond these if Fisher's information is at hand; tuned on ten zones with 23
ROUNDS, ITERATIONS, TURNS = 60, 40, 8
SCORING_STEPS, SCORING_GAIN = 60, 1.0  # scoring ends when a step gains less
LONGEST_STEP = 0.5  # of a parameter in the space without bounds: far from the counts, scoring overshoots
FLAT = 0.3  # the curvature that a flat prior between bounds has in the space without them
NUDGE = 1e-4  # on the fitted scale, for a curvature by differences
LEAST_GAIN = 0.05  # of the log posterior, for which a search goes on
MOST_FOR_A_HESSIAN = 100  # parameters, up to which the approximation has the curvature itself, and not Fisher's


class Likelihood(Protocol):
    parameters: Parameters

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        """Minus the log-likelihood."""

    def information(self, point: Array) -> Curvature | None:
        """Fisher's, if it has a quicker way to the curvature than differences of the gradient."""

    def of_simulated_data(self, point: Array, generator: np.random.Generator) -> Sequence["Likelihood"]:
        """Two like it, with opposite data that the model at this point might have given; none if it cannot draw."""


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

    def _fishers(self, free: Array, *, as_density: bool) -> Curvature | None:
        """Fisher's information and the priors' curvature, in the space without bounds."""
        parameters = self.parameters
        point, slope, _ = parameters.bounded(free)
        information = self.likelihood.information(point)
        if information is None:
            return None
        return information.scaled(slope).plus(self.curvature_of_priors(free, as_density=as_density))

    def curvature_of_priors(self, free: Array, *, as_density: bool) -> Array:
        """[parameter], in the space without bounds."""
        parameters = self.parameters
        above, below = (
            parameters.prior(parameters.bounded(free + n)[0], as_density=as_density)[1] for n in (1e-4, -1e-4)
        )
        bend = np.maximum(0, (above - below) / 2e-4 * parameters.bounded(free)[1])
        return np.asarray(bend + FLAT * parameters.is_bounded)

    def curvature_at(self, point: Array) -> Curvature:
        """On the fitted scales: that of the data, by Fisher's information if it is at hand, and that of the priors."""
        parameters = self.parameters
        above = np.minimum(point + NUDGE, parameters.upper)
        below = np.maximum(point - NUDGE, parameters.lower)
        slopes = [parameters.prior(side, as_density=False)[1] for side in (above, below)]
        of_priors = np.nan_to_num(np.maximum(0, (slopes[0] - slopes[1]) / (above - below)), posinf=0)
        if information := self.likelihood.information(point):
            return information.plus(of_priors)
        rows = np.empty((len(point), len(point)))
        for i, is_moved in enumerate(np.eye(len(point), dtype=bool)):
            slopes = [self.at(np.where(is_moved, side, point))[1] for side in (above, below)]
            rows[i] = (slopes[0] - slopes[1]) / (above[i] - below[i])
        return Curvature.whole((rows + rows.T) / 2)

    def _hessian(self, free: Array, *, as_density: bool) -> Curvature:
        rows = np.empty((len(free), len(free)))
        for row, nudge in zip(rows, 1e-4 * np.eye(len(free)), strict=True):
            above, below = (self.at_free(own, as_density=as_density)[1] for own in (free + nudge, free - nudge))
            row[:] = (above - below) / 2e-4
        return Curvature.whole((rows + rows.T) / 2)

    def _whitening(self, free: Array, *, as_density: bool, is_exact: bool = False) -> Whitening:
        """W such that the posterior of z, where free + W z is the point, is about standard normal here."""
        curvature = None if is_exact else self._fishers(free, as_density=as_density)
        curvature = curvature or self._hessian(free, as_density=as_density)
        return curvature.whitening(FLAT if self.parameters.is_bounded.all() else 1e-12)

    def _scored(self, free: Array) -> Array:
        """Fisher's scoring, damped as by Levenberg and Marquardt: each step is -(H + damping)^-1 gradient."""
        value, gradient = self.at_free(free, as_density=False)
        damping = 1.0
        for _ in range(SCORING_STEPS):
            progress(f"fitting {len(free)} parameters: {value:.1f}")
            before, curvature = value, self._fishers(free, as_density=False)
            while curvature and value == before and damping < 1e12:
                whitening = curvature.plus(np.full(len(free), damping)).whitening(damping)
                step = np.clip(whitening.times(whitening.pull(gradient)), -LONGEST_STEP, LONGEST_STEP)
                trial = free - step
                found, slopes = self.at_free(trial, as_density=False)
                # Near 1 where the curvature foretold the gain.
                agreement = (value - found) / (abs(gradient @ step) / 2 + 1e-300)
                damping *= 0.3 if agreement > 0.6 else 1.5 if agreement > 0.1 else 8
                if found < value:
                    free, value, gradient = trial, found, slopes
            if not before - value > SCORING_GAIN:
                break
        return free

    def _climb(self, free: Array, *, as_density: bool) -> Minimum:
        """Rounds of L-BFGS-B, each in coordinates in which the curvature at its start is 1."""
        value, unbounded = self.at_free(free, as_density=as_density)[0], np.full(len(free), np.inf)
        for _ in range(ROUNDS):
            whitening, centre, before = self._whitening(free, as_density=as_density), free, value

            def whitened(
                z: Array, centre: Array = centre, whitening: Whitening = whitening, before: float = before
            ) -> tuple[float, Array]:
                own, gradient = self.at_free(centre + whitening.times(z), as_density=as_density)
                progress(f"fitting {len(z)} parameters: {before:.1f}")
                return min(own - before, 1e6), whitening.pull(gradient)

            found = minimise(whitened, np.zeros_like(free), -unbounded, unbounded, 1e-5, ITERATIONS)
            free = centre + whitening.times(found.point)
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
        point = self.parameters.bounded(self._scored(self.parameters.free(point)))[0]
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
    """The posterior of z, where centre + W z is the point without bounds.

    Laplace's approximation of it is standard normal.
    """

    posterior: Posterior
    centre: Array
    whitening: Whitening

    def at(self, z: Array) -> tuple[float, Array]:
        """Minus the log density, and its gradient."""
        value, gradient = self.posterior.at_free(self.centre + self.whitening.times(z), as_density=True)
        return value, self.whitening.pull(gradient)

    def points(self, z: Array) -> Array:
        """[..., parameter], on the fitted scales."""
        return self.posterior.parameters.bounded(self.centre + np.apply_along_axis(self.whitening.times, -1, z))[0]
