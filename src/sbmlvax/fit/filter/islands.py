"""The filter as a fitter. An island is one pass of the particles, with one draw of the values that all places share.

The shared values are rival accounts of the outbreak: how many can be infected, how many are reported, how much the
season or caution slows it. They are found by adaptive importance sampling, in standard normal numbers z:

    weight of an island = (likelihood * prior(z) / proposal(z)) ^ power

The model is never exactly right, and a likelihood from particles is noisy. So the power is lowered from 1 until a
quarter of the islands count, and no account wins outright. The first round is proposed by the priors, or by the last
plan's fit. Each later one is proposed by a normal distribution that has moved towards the weighted islands.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sbmlvax.fit.backtest import compared
from sbmlvax.fit.counts_problem import CountsProblem, forecast_length
from sbmlvax.fit.filter.belief import fit_of
from sbmlvax.fit.filter.particles import Particles, Paths, settled_engine
from sbmlvax.fit.filter.track import Engine, Track
from sbmlvax.fit.fit_start import FitStart
from sbmlvax.fit.fitter import Fit
from sbmlvax.fit.forecast import Forecast
from sbmlvax.inputs.progress import Countdown
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import ROUNDING

# These were tuned on half of the dates of benchmarks/judge.py. More particles or islands scored no better.
PARTICLES = 128
FEWEST_ISLANDS, CENTRAL_ISLANDS = 16, 8
COUNTING_PART = 0.25
MOVED_PART = 0.6  # of a proposal's variance, which the weighted islands give; the rest is the last proposal's
ROUNDS = 3  # or one fewer, after the last plan's fit
FEWEST_RUNS = 128  # behind a forecast
BACK_TEST_PARTICLES = 32  # of each island
SPREAD = " (spread)"  # after a name, in what is left for the next plan


@dataclass(frozen=True)
class _Proposal:
    """Independent normal distributions, of the shared values' normal numbers."""

    centre: Array
    spread: Array

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """[island, shared value], as a Latin hypercube."""
        levels = np.tile((np.arange(count)[:, None] + 0.5) / count, len(self.centre))
        return np.asarray(self.centre + self.spread * ndtri(generator.permuted(levels, axis=0)))

    def weights(self, normals: Array, log_likelihoods: Array) -> Array:
        prior_over_proposal = (((normals - self.centre) / self.spread) ** 2 - normals**2).sum(axis=1) / 2
        log_weights = log_likelihoods + prior_over_proposal
        log_weights -= log_weights.max()
        while _effective(np.exp(log_weights)) < COUNTING_PART * len(log_weights):
            log_weights *= 0.9
        return np.asarray(np.exp(log_weights) / np.exp(log_weights).sum())

    def towards(self, normals: Array, weights: Array) -> "_Proposal":
        centre = weights @ normals
        variance = MOVED_PART * weights @ (normals - centre) ** 2 + (1 - MOVED_PART) * self.spread**2
        return _Proposal(centre, np.sqrt(variance))


def _effective(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def _shares(weights: Array, total: int) -> np.ndarray:
    """Whole numbers in proportion, which add up to the total."""
    return np.diff(np.round(total * np.cumsum(weights)), prepend=0).astype(int)


class Filter:
    def __init__(self, problem: CountsProblem, earlier: Mapping[str, float]) -> None:
        """`earlier` is the last plan's fit."""
        self._problem = problem
        self._earlier = earlier
        self.track = Track(problem)
        self._islands = max(FEWEST_ISLANDS, problem.spec.starts)

    @cached_property
    def engine(self) -> Engine:
        return settled_engine(self.track)

    def _generator(self, *purpose: int) -> np.random.Generator:
        """A stream of its own for each round, island and use, so that no result depends on the order of the work."""
        return np.random.default_rng([self._problem.study.spec.seed, 10, *purpose])

    @property
    def _shared_names(self) -> list[str]:
        return [self.track.priors.parameters.names[i] for i in self.track.priors.shared]

    @property
    def _goes_on(self) -> bool:
        """Whether the last plan's fit was a filter of the same values."""
        return all(name + SPREAD in self._earlier for name in self._shared_names)

    @property
    def _priors(self) -> _Proposal:
        return _Proposal(np.zeros(len(self._shared_names)), np.ones(len(self._shared_names)))

    @property
    def _first_proposal(self) -> _Proposal:
        """The last plan's fit is widened halfway to the priors, so that the weeks do not narrow it without end."""
        if not self._goes_on:
            return self._priors
        priors = self.track.priors
        centre = priors.normals(priors.shared, np.array([self._earlier[name] for name in self._shared_names]))
        return _Proposal(centre, (1 + np.array([self._earlier[name + SPREAD] for name in self._shared_names])) / 2)

    def _island(self, normals: Array, round_: int, index: int, lateness: float | None = None) -> Particles:
        """`lateness` is a quantile of how late the reports are. By default a round's islands take them in turn."""
        if lateness is None:
            lateness = (index + 0.5) / self._islands
        rival = int(lateness * len(self._problem.rival_parts))
        return Particles(self.track, self.engine, normals, PARTICLES, self._generator(round_, index), rival)

    def starts(self) -> range:
        return range(self._islands)

    def start(self, index: int) -> FitStart:
        """An island of the first round."""
        normals = self._first_proposal.draw(self._islands, self._generator(0))[index]
        misfit = -self._island(normals, 0, index).up_to(np.inf).log_likelihood
        origin = "earlier fit" if self._goes_on else "random"
        posterior = misfit + float(normals @ normals) / 2
        return FitStart(index, origin, "converged", misfit, misfit, posterior, tuple(normals.tolist()))

    def conclude(self, starts: Sequence[FitStart]) -> Fit:
        starts = sorted(starts, key=lambda start: start.index)
        proposal = self._first_proposal
        normals = np.array([start.point for start in starts])
        weights = proposal.weights(normals, -np.array([start.negative_log_likelihood for start in starts]))
        runs = max(FEWEST_RUNS, self._problem.spec.ensemble)
        rounds = range(1, ROUNDS - 1 if self._goes_on else ROUNDS)
        countdown = Countdown("passes of the filter", len(rounds) * self._islands)
        for round_ in rounds:
            proposal = proposal.towards(normals, weights)
            normals = proposal.draw(self._islands, self._generator(round_))
            log_likelihoods = np.empty(self._islands)
            islands = []
            for index, row in enumerate(normals):
                particles = self._island(row, round_, index).up_to(np.inf)
                log_likelihoods[index] = particles.log_likelihood
                islands.append(particles.some(PARTICLES // 2, self._generator(round_, index, 1)).paths())
                countdown.step()
            weights = proposal.weights(normals, log_likelihoods)

        generator = self._generator(ROUNDS)
        paths = _pooled(islands, _shares(weights, runs), generator)
        typical = self._typical(weights @ normals, generator)
        fit = fit_of(self.track, self.engine.step, typical, paths, _effective(weights), generator)
        fit.tables["starts"] = pd.DataFrame(starts).drop(columns="point").rename(columns={"index": "start"})
        spreads = proposal.towards(normals, weights).spread.tolist()
        fit.point.update({name + SPREAD: spread for name, spread in zip(self._shared_names, spreads, strict=True)})
        return fit

    def _typical(self, centre: Array, generator: np.random.Generator) -> Paths:
        """Particles for the best fit. A mean over rival accounts would be none of them, and would miss the counts."""
        islands = []
        for index in range(CENTRAL_ISLANDS):
            particles = self._island(centre, ROUNDS + 1, index, lateness=0.5).up_to(np.inf)
            islands.append(particles.some(PARTICLES // 2, generator).paths())
        return _pooled(islands, np.full(CENTRAL_ISLANDS, PARTICLES // 2), generator)

    def back_tests(self, origins: Sequence[float]) -> list[list[float]]:
        """The same passes serve all the origins."""
        return [list(origins)] if origins else []

    def forecasts_from(self, origins: Sequence[float]) -> list[Forecast]:
        """One round up to the first origin proposes a second, which is weighted as it stands at each origin."""
        track, problem = self.track, self._problem
        normals = self._priors.draw(self._islands, self._generator(0))
        so_far = [self._island(row, 0, index).up_to(origins[0]).log_likelihood for index, row in enumerate(normals)]
        proposal = self._priors.towards(normals, self._priors.weights(normals, np.array(so_far)))
        normals = proposal.draw(self._islands, self._generator(1))
        log_likelihoods = np.empty((len(origins), self._islands))
        predicted: list[list[Array]] = [[] for _ in origins]
        countdown = Countdown("passes of the back-test", self._islands)
        for index, row in enumerate(normals):
            particles = self._island(row, 1, index)
            for i, origin in enumerate(origins):
                log_likelihoods[i, index] = particles.up_to(origin).log_likelihood
                ahead = particles.some(BACK_TEST_PARTICLES, self._generator(0, index, 2, i))
                predicted[i].append(self._unseen(ahead, origin + forecast_length(problem.study)))
            countdown.step()

        forecasts = []
        for i, origin in enumerate(origins):
            shares = _shares(proposal.weights(normals, log_likelihoods[i]), FEWEST_RUNS)
            runs = [run for island, share in zip(predicted[i], shares, strict=True) for run in _first(island, share)]
            is_ahead = (track.ends > origin) & (
                track.ends <= (origin + forecast_length(problem.study)) * (1 + ROUNDING)
            )
            whole = np.ones((len(runs), 2, len(track.counts)))
            whole[:, :, is_ahead] = runs
            simulated = track.noise.draws([(means, scales) for means, scales in whole], self._generator(0, i, 3))
            forecasts += compared(problem.study, problem.series, origin, simulated)
        return forecasts

    def _unseen(self, particles: Particles, until: float) -> Array:
        """[particle, 2, count]: the means and the scales of the counts that end from now until then."""
        times = self.track.times[particles.stops_made :]
        found = [particles.advance(is_future=True) for _ in times[times <= until * (1 + ROUNDING)]]
        positions, means, scales = (np.concatenate(part) for part in zip(*found, strict=True))
        in_order = np.argsort(positions)
        return np.asarray(np.nan_to_num([means[in_order], scales[in_order]], posinf=0).transpose(2, 0, 1))


def _first(runs: Array, count: int) -> Array:
    """If there are too few, some come twice."""
    return np.asarray(runs[np.arange(count) % len(runs)])


def _pooled(islands: Sequence[Paths], shares: np.ndarray, generator: np.random.Generator) -> Paths:
    """So many particles of each island, in random order. An island that has too few gives some twice."""
    size = islands[0].values.shape[1]
    chosen = np.concatenate([size * i + np.arange(share) % size for i, share in enumerate(shares)])
    chosen = generator.permutation(chosen)
    fields = zip(*(vars(island).values() for island in islands), strict=True)
    return Paths(*(np.hstack(arrays)[:, chosen] for arrays in fields))
