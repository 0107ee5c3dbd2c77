"""Quick draws from a posterior p: Laplace's approximation q, corrected by importance sampling.

Draws of q, which is given the tails of Student's t, get the weights w = p / q. Their largest are smoothed, and the
shape k of their tail says whether they can be trusted (Pareto-smoothed importance sampling; Vehtari et al. 2024).
They are worth (sum w)^2 / sum w^2 independent draws. Short pilot runs first move q to the mean and covariance of p.

Among hundreds of parameters the weights are always too uneven, and draws of q stray from the counts. Then each draw
is a short refit (randomised maximum likelihood; Oliver, He and Reynolds 1996): to counts simulated at the peak, under
priors that are centred on the peak plus a draw of their own spread. For a linear model that is exactly q.

A fit of many values follows part of the counts' noise, so the peak's dispersion k is too large, and a refit's is larger
again by about as much. A draw of k is therefore the peak's less that shift, and not plus it (the basic bootstrap).
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sbmlvax.fit.posterior import Posterior, Whitened
from sbmlvax.fit.sample import Sample, typical
from sbmlvax.inputs.progress import Countdown
from sbmlvax.minimise import minimise
from sbmlvax.model.expr import Array

LARGEST_PARETO_K = 0.7
FEWEST_EFFECTIVE = 100  # and no fewer than the ensemble has draws
PILOT, PILOTS = 500, 3
HOPELESS = 0.01  # the effective part of a pilot, below which more draws do not help
FEWEST_PROPOSALS, PROPOSALS_PER_DRAW = 2000, 8
MOST_TO_WEIGH = 100  # parameters
REFIT_STEPS = 8


@dataclass(frozen=True)
class _Weighted:
    z: Array  # [draw, parameter]: those at which the model can be solved
    weights: Array  # they sum to 1
    pareto_k: float

    @property
    def effective(self) -> float:
        return float(1 / (self.weights**2).sum())


def is_reliable(sample: Sample) -> bool:
    """The check of the approximation."""
    return sample.pareto_k <= LARGEST_PARETO_K and sample.effective.min() >= max(FEWEST_EFFECTIVE, len(sample.draws))


def by_laplace(posterior: Whitened, draws: int, seed: int) -> Sample:
    size, generator = len(posterior.centre), np.random.default_rng([seed, 6])
    mean, covariance = np.zeros(size), np.eye(size)
    for _ in range(PILOTS):
        found = _propose(posterior, mean, covariance, max(PILOT, draws), generator)
        if not HOPELESS < found.effective / max(PILOT, draws) < 0.5:
            break
        mean, covariance = _moved_towards(found, mean, covariance)
    if found.effective > HOPELESS * max(PILOT, draws):
        found = _propose(posterior, mean, covariance, max(FEWEST_PROPOSALS, PROPOSALS_PER_DRAW * draws), generator)

    every = posterior.points(found.z[_systematic(found.weights, max(len(found.weights), draws), generator)])
    effective, r_hat = np.full(size, found.effective), np.full(size, math.nan)
    return Sample("laplace", typical(every, draws, generator), every, effective, r_hat, pareto_k=found.pareto_k)


def by_refits(whitened: Whitened, draws: int, seed: int) -> Sample | None:
    """In opposite pairs, which steadies their median. None for a likelihood that cannot simulate its data."""
    posterior, centre, size = whitened.posterior, whitened.centre, len(whitened.centre)
    generator = np.random.default_rng([seed, 8])
    peak, slope, _ = posterior.parameters.bounded(centre)
    pull_of_priors = -posterior.likelihood.with_gradient(peak)[1] * slope  # at the peak it balances that of the data
    spread = np.sqrt(posterior.curvature_of_priors(centre, as_density=True))
    countdown, unbounded = Countdown("drawing by refits", draws), np.full(size, np.inf)
    found: list[Array] = []
    while len(found) < draws:
        pair, pull = posterior.likelihood.of_simulated_data(peak, generator), spread * generator.normal(size=size)
        if not pair:
            return None
        for likelihood, own_pull in zip(pair, (pull, -pull), strict=True):
            simulated = replace(whitened, posterior=Posterior(likelihood))
            shifted = partial(_shifted, simulated, whitened.whitening.pull(pull_of_priors + own_pull))
            found.append(minimise(shifted, np.zeros(size), -unbounded, unbounded, 1e-7, REFIT_STEPS).point)
            countdown.step()
    shifts = np.array([whitened.whitening.times(z) for z in found[:draws]])
    shifts[:, posterior.parameters.is_dispersion] *= -1
    points = posterior.parameters.bounded(centre + shifts)[0]
    return Sample("laplace", points, points, np.full(size, math.nan), np.full(size, math.nan))


def _shifted(posterior: Whitened, shift: Array, z: Array) -> tuple[float, Array]:
    value, gradient = posterior.at(z)
    return min(value, 1e12) - float(shift @ z), gradient - shift


def _propose(
    posterior: Whitened, mean: Array, covariance: Array, count: int, generator: np.random.Generator
) -> _Weighted:
    from arviz_stats.base import array_stats  # slow to import

    size = len(mean)
    freedom = 4 + size  # heavier tails would waste most draws among many parameters
    standard = generator.normal(size=(count, size)) / np.sqrt(generator.chisquare(freedom, (count, 1)) / freedom)
    log_q = -(freedom + size) / 2 * np.log1p((standard**2).sum(axis=1) / freedom)
    z = mean + standard @ np.linalg.cholesky(covariance).T
    log_p = np.empty(count)
    countdown = Countdown("sampling an approximation of the posterior", count)
    for i in range(count):
        log_p[i] = -posterior.at(z[i])[0]
        countdown.step()
    is_solved = np.isfinite(log_p)
    if is_solved.sum() < FEWEST_EFFECTIVE:
        return _Weighted(np.vstack([mean, z[is_solved]]), np.append(1.0, np.zeros(is_solved.sum())), math.inf)
    with np.errstate(all="ignore"):
        # ArviZ takes the log-likelihoods of leave-one-out, which are minus the log weights.
        log_weights, pareto_k = array_stats.psislw((log_q - log_p)[is_solved])
    weights = np.exp(log_weights - log_weights.max())
    return _Weighted(z[is_solved], weights / weights.sum(), float(pareto_k))


def _moved_towards(found: _Weighted, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The weighted moments. The earlier ones count for two draws a parameter, since few draws give noisy moments."""
    trust = found.effective / (found.effective + 2 * len(mean))
    moved = mean + trust * (found.weights @ found.z - mean)
    deviations = found.z - moved
    return moved, (1 - trust) * covariance + trust * (deviations.T * found.weights) @ deviations


def _systematic(weights: Array, count: int, generator: np.random.Generator) -> np.ndarray:
    """Rows, each as often as count * weight, rounded up or down by chance."""
    marks = (generator.uniform() + np.arange(count)) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)
