"""A likelihood with its priors: its best point, and draws from it."""

import logging
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sbmlvax.analysis.calibration.parameters import Parameters
from sbmlvax.engines.setting import SolverError
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.progress import progress
from sbmlvax.model.expr import Array
from sbmlvax.optimize.descent import Minimum, minimise

UNREACHABLE = 1e30  # what the search sees where the model cannot be solved
MANY_PARAMETERS = 30  # from here on the search is preconditioned
ROUNDS, ITERATIONS = 60, 40
CHAINS, WARM_UP, DEEPEST_TREE = 2, 100, 7
FEWEST_DRAWS, LONG_RUN, SUBSETS = 100, 2400, 400


class Likelihood(Protocol):
    parameters: Parameters

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        """Minus the log-likelihood."""

    def information(self, point: Array) -> Array | None:
        """Fisher's, if it has a quicker way to the curvature than differences of the gradient."""


@dataclass(frozen=True)
class Sample:
    draws: Array  # [draw, parameter]: the ensemble
    every: Array  # the whole run that they were taken from
    effective: Array  # [parameter]: the number of independent draws that the run is worth
    r_hat: Array
    divergences: int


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

    def _free(self, free: Array, *, as_density: bool) -> tuple[float, Array]:
        point, slope, bend = self.parameters.bounded(free)
        value, gradient = self.at(point, as_density=as_density)
        if as_density:
            return value - float(np.log(slope).sum()), gradient * slope - bend
        return value, gradient * slope

    def _whitening(self, free: Array, *, as_density: bool) -> Array:
        """W such that the posterior of z, where free + W z is the point, is about standard normal here."""
        parameters, nudges = self.parameters, 1e-4 * np.eye(len(free))
        point, slope, _ = parameters.bounded(free)
        information = self.likelihood.information(point)
        if information is None:
            rows = [
                self._free(free + n, as_density=as_density)[1] - self._free(free - n, as_density=as_density)[1]
                for n in nudges
            ]
            curvature = (np.array(rows) + np.array(rows).T) / 4e-4
        else:
            moved = [parameters.prior(parameters.bounded(free + n)[0], as_density=as_density)[1] for n in (1e-4, -1e-4)]
            curvature = information * np.outer(slope, slope) + np.diag(
                np.maximum(0, (moved[0] - moved[1]) / 2e-4 * slope)
            )
            curvature += np.diag(0.3 * (slope != 1))  # what a flat prior between bounds has
        sizes, directions = np.linalg.eigh(curvature)
        return np.asarray(directions / np.sqrt(np.maximum(np.abs(sizes), 0.3 if (slope != 1).all() else 1e-12)))

    def _climb(self, free: Array, *, as_density: bool) -> Minimum:
        """Rounds of L-BFGS-B, each in coordinates in which the curvature at its start is 1."""
        value, unbounded = self._free(free, as_density=as_density)[0], np.full(len(free), np.inf)
        for _ in range(ROUNDS):
            whitening, centre, before = self._whitening(free, as_density=as_density), free, value

            def whitened(
                z: Array, centre: Array = centre, whitening: Array = whitening, before: float = before
            ) -> tuple[float, Array]:
                own, gradient = self._free(centre + whitening @ z, as_density=as_density)
                return min(own - before, 1e6), gradient @ whitening

            found = minimise(whitened, np.zeros_like(free), -unbounded, unbounded, 1e-5, ITERATIONS)
            free = centre + whitening @ found.point
            value = self._free(free, as_density=as_density)[0]
            progress(f"fitting {len(free)} parameters: {value:.1f}")
            if found.has_converged and before - value < 0.05:
                return Minimum(free, True)
        return Minimum(free, False)

    def best_from(self, start: Array) -> Minimum:
        parameters = self.parameters
        if len(start) > MANY_PARAMETERS:
            found = self._climb(parameters.free(start), as_density=False)
            return found._replace(point=parameters.bounded(found.point)[0])

        def flattened(point: Array) -> tuple[float, Array]:
            """A likelihood may span ten orders of magnitude, so the search sees its logarithm while it is large."""
            value, gradient = self.at(point)
            return math.asinh(min(value, UNREACHABLE) / 100), gradient / math.hypot(100, value)

        found = minimise(flattened, start, parameters.lower, parameters.upper, 1e-11, 1000)
        if found.has_converged:
            return found
        return minimise(flattened, found.point, parameters.lower, parameters.upper, 1e-9, 1000)

    def sample(self, best: Array, draws: int, seed: int) -> Sample:
        """By the no-U-turn sampler of Mici, in coordinates in which Laplace's approximation is standard normal."""
        import mici  # slow to import
        from arviz_stats.base import array_stats

        centre = self._climb(self.parameters.free(best), as_density=True).point
        whitening, generator = self._whitening(centre, as_density=True), np.random.default_rng([seed, 4])
        length = max(draws, FEWEST_DRAWS, min(LONG_RUN, 4 * draws) * (len(best) <= 2 * MANY_PARAMETERS))

        def with_gradient(z: Array) -> tuple[Array, float]:
            progress(f"sampling {draws} draws")
            value, gradient = self._free(centre + whitening @ z, as_density=True)
            return gradient @ whitening, value

        system = mici.systems.EuclideanMetricSystem(lambda z: with_gradient(z)[1], grad_neg_log_dens=with_gradient)
        sampler = mici.samplers.DynamicMultinomialHMC(
            system, mici.integrators.LeapfrogIntegrator(system), generator, max_tree_depth=DEEPEST_TREE
        )
        logging.getLogger("mici").setLevel(logging.ERROR)
        starts = [generator.normal(0, 0.5, len(best)) for _ in range(CHAINS)]
        with np.errstate(all="ignore"):
            _, traces, statistics = sampler.sample_chains(
                WARM_UP,
                -(-length // CHAINS),
                [z if math.isfinite(with_gradient(z)[1]) else 0 * z for z in starts],
                adapters=[mici.adapters.DualAveragingStepSizeAdapter(0.85)],
                display_progress=False,
            )
        chains = self.parameters.bounded(centre + np.array(traces["pos"]) @ whitening.T)[0]  # [chain, draw, parameter]
        every = chains.reshape(-1, len(best))
        effective, r_hat = (
            measure(chains, chain_axis=0, draw_axis=1) for measure in (array_stats.ess, array_stats.rhat)
        )
        return Sample(_typical(every, draws, generator), every, effective, r_hat, int(np.sum(statistics["diverging"])))


def _typical(every: Array, count: int, generator: np.random.Generator) -> Array:
    """Of many random subsets, the one whose means and spreads are nearest to those of all the draws."""
    standard = (every - every.mean(axis=0)) / (every.std(axis=0) + 1e-300)

    def distance(rows: np.ndarray) -> float:
        return float(max(np.abs(standard[rows].mean(axis=0)).max() / 2, np.abs(standard[rows].std(axis=0) - 1).max()))

    tries = SUBSETS if len(every) >= 1.5 * count else 1
    return np.asarray(every[min((generator.permutation(len(every))[:count] for _ in range(tries)), key=distance)])
