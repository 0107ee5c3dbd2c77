"""Quick draws from a posterior p: Laplace's approximation q, corrected by importance sampling.

Draws of q, which is given the tails of Student's t, get the weights w = p / q. Their largest are smoothed, and the
shape k of their tail says whether they can be trusted (Pareto-smoothed importance sampling; Vehtari et al. 2024).
They are worth (sum w)^2 / sum w^2 independent draws. Short pilot runs first move q to the mean and covariance of p.

Among hundreds of parameters the weights are always too uneven. Then each draw e of q is moved to the lowest point of
-log p(z) - e z instead. That is e itself if p is normal, and keeps away from what the counts rule out if it is not.
"""

import math
from dataclasses import dataclass

import numpy as np

from sbmlvax.analysis.calibration.posterior import Whitened
from sbmlvax.analysis.calibration.sample import Sample, typical
from sbmlvax.inputs.progress import Countdown
from sbmlvax.model.expr import Array
from sbmlvax.optimize.descent import minimise

LARGEST_PARETO_K = 0.7
FEWEST_EFFECTIVE = 100  # and no fewer than the ensemble has draws
PILOT, PILOTS = 500, 3
HOPELESS = 0.01  # the effective part of a pilot, below which more draws do not help
FEWEST_PROPOSALS, PROPOSALS_PER_DRAW = 2000, 8
MOST_TO_WEIGH = 400  # parameters
TILT_STEPS = 10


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
    """Where the check fails, the weights would leave a handful of draws, so those of q are kept as they are."""
    size, generator = len(posterior.centre), np.random.default_rng([seed, 6])
    if size > MOST_TO_WEIGH:
        return _tilted(posterior, draws, generator)
    mean, covariance = np.zeros(size), np.eye(size)
    for _ in range(PILOTS):
        found = _propose(posterior, mean, covariance, max(PILOT, draws), generator)
        if not HOPELESS < found.effective / max(PILOT, draws) < 0.5:
            break
        mean, covariance = _moved_towards(found, mean, covariance)
    if found.effective > HOPELESS * max(PILOT, draws):
        found = _propose(posterior, mean, covariance, max(FEWEST_PROPOSALS, PROPOSALS_PER_DRAW * draws), generator)

    def resampled(weights: Array) -> Sample:
        every = posterior.points(found.z[_systematic(weights, max(len(weights), draws), generator)])
        effective, r_hat = np.full(size, found.effective), np.full(size, math.nan)
        return Sample("laplace", typical(every, draws, generator), every, effective, r_hat, pareto_k=found.pareto_k)

    sample = resampled(found.weights)
    return sample if is_reliable(sample) else resampled(np.full(len(found.z), 1 / len(found.z)))


def _tilted(posterior: Whitened, draws: int, generator: np.random.Generator) -> Sample:
    """The draws come in opposite pairs, which steadies their mean."""
    size, countdown = len(posterior.centre), Countdown("drawing from an approximation of the posterior", draws)
    halves = generator.normal(size=(math.ceil(draws / 2), size))
    at_centre, unbounded, found = posterior.at(np.zeros(size))[0], np.full(size, np.inf), []
    for tilt in np.vstack([halves, -halves])[:draws]:

        def tilted(z: Array, tilt: Array = tilt) -> tuple[float, Array]:
            value, gradient = posterior.at(z)
            return min(value - at_centre, 1e6) - float(tilt @ z), gradient - tilt

        found.append(minimise(tilted, tilt / 2, -unbounded, unbounded, 1e-6, TILT_STEPS).point)
        countdown.step()
    points = posterior.points(np.array(found))
    return Sample("laplace", points, points, np.full(size, math.nan), np.full(size, math.nan))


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
