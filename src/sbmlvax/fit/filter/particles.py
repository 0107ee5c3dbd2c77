"""A block particle filter (Rebeschini and van Handel 2015, doi:10.1214/14-AAP1061), whose blocks are the places.

A particle is a run of the whole model, with its own values in each place and its own walks. At each count, the
particles get the weight p(count | their mean) in that place, and each place draws its next particles by its own
weights. So a particle is pieced together from many, and a hundred of them serve for any number of places.

The logarithm of a walk is shared + own[place]. The filter draws only the own changes, which fade. What they have in
common should last, so it moves into the shared part, and each sum stays as it is. In half a step's time it moves by

    the mean of own, weighted by w[place], times W / (W + sd / shared_sd)

Here w is near 1 where that time's counts say much of their mean and near 0 where they say little, and W is its sum.
This is a rule of thumb in the form of a Kalman gain, and was tuned on the outbreaks of benchmarks/judge.py.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sbmlvax.fit.filter.track import Engine, Track
from sbmlvax.inputs.errors import SolverError
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import ROUNDING
from sbmlvax.run.steps import settled
from sbmlvax.study.varying import Walk

SMALLEST_MEAN = 1e-3
WORST_SURPRISE = -10.0  # less log(1 + count): the least log-likelihood of a count, so that no outlier picks the island
SAME_MEANS = 0.003  # between two steps, of the logarithm of a mean on average: far below any count's scatter
MOST_STEPS = 20_000
PROBES = 8  # particles, on which the step is chosen


class _Walking:
    """The logarithm of one walk in each particle, with all its earlier values."""

    def __init__(self, walk: Walk, places: np.ndarray, volatility: float, count: int) -> None:
        self.walk = walk
        self.places = places
        self._sd = volatility * walk.spec.sd
        self._shared_sd = volatility * walk.spec.shared_sd
        self.shared = np.zeros(count)
        self.own = np.zeros((len(walk.cells), count))
        self.past = np.empty((0, *self.own.shape))  # [step, cell, particle]: the level after each step

    def take_steps(self, until: float, generator: np.random.Generator | None, *, is_future: bool) -> None:
        """Without a generator, the own changes only fade."""
        for _ in self.walk.times[len(self.past) : np.searchsorted(self.walk.times, until * (1 - ROUNDING))]:
            self.own = self.walk.kept * self.own
            if generator:
                self.own += self._sd * generator.normal(size=self.own.shape)
            if generator and is_future:
                self.shared = self.shared + self._shared_sd * generator.normal(size=len(self.shared))
            self.past = np.concatenate([self.past, [self.shared + self.own]])

    def pool(self, signals: Array, spacing: float) -> None:
        """`signals` is mean^2 / variance of each place's counts, which each cover about the `spacing`."""
        if self._sd and self._shared_sd and len(self.walk.times):
            half_steps = spacing / (self.walk.times[0] / 2)
            weights = signals[self.places] / (signals[self.places] + half_steps)
            kept = self._sd / (self._sd + self._shared_sd * weights.sum())
            shift = (1 - kept**half_steps) * (weights @ self.own.mean(axis=1)) / (weights.sum() + 1e-300)
            self.shared = self.shared + shift
            self.own = self.own - shift

    def following(self, parents: np.ndarray) -> Self:
        chosen = copy.copy(self)
        chosen.shared = self.shared[: parents.shape[1]]
        chosen.own = _follow(self.own, self.places, parents)
        chosen.past = _follow(self.past, self.places, parents)
        return chosen


@dataclass(frozen=True)
class Paths:
    """Some particles after the last count: all that it takes to run each again, up to the horizon."""

    values: Array  # [parameter, particle], in the order of `Priors`
    levels: Array  # [step of a cell of a walk, particle], with chance in the future
    fading: Array  # the same, with no further changes
    recent: Array  # [series, particle]: the sum of the means of the last four weeks' counts


class Particles:
    """One pass. Each array has the particles on its last axis."""

    def __init__(
        self, track: Track, engine: Engine, shared: Array, count: int, generator: np.random.Generator, rival: int = 0
    ) -> None:
        """`shared` are the normal numbers of the shared values. `rival` is a row of the late reports' parts."""
        priors = track.priors
        self._track = track
        self._engine = engine
        self._generator = generator
        self._complete = track.problem.rival_parts[rival]
        self.log_likelihood = 0.0
        self.stops_made = 0

        self._values = np.empty((len(priors.parameters.names), count))
        self._values[priors.shared] = priors.values(priors.shared, shared)[:, None]
        self._values[priors.own] = priors.values(priors.own, generator.normal(size=(len(priors.own), count)))
        walks = zip(track.walks, track.places_of_walks, self._values[priors.volatilities, 0], strict=True)
        self._walking = [_Walking(walk, places, volatility, count) for walk, places, volatility in walks]
        self._states = np.tile(engine.swarm.start[:, None], count)
        # By series: what is counted, as it stood at the last stop; its reported rise in the count that is under way.
        self._counted, self._risen, self._recent = np.zeros((3, len(track.place_of_series), count))

    def advance(self, *, is_future: bool = False) -> tuple[np.ndarray, Array, Array]:
        """To the next stop. Returns the positions of the counts that end there, and their means and scales."""
        track, stop = self._track, self.stops_made
        self.stops_made += 1
        for walking in self._walking:
            walking.take_steps(track.times[stop], self._generator, is_future=is_future)
        varied = np.vstack([self._values[track.value_of_input], *(each.shared + each.own for each in self._walking)])
        observed = self._engine.swarm.advance(stop, self._states, varied)
        counted, reported, scales = observed[0::3], observed[1::3], observed[2::3]

        ending = np.flatnonzero(track.end_of_count == stop)
        series = track.series_of_count[ending]
        with np.errstate(all="ignore"):  # a particle that has left the finite numbers gets no weight
            self._risen = self._risen + (counted - self._counted) * reported
            means = np.where(track.is_level[ending, None], (counted * reported)[series], self._risen[series])
        self._counted = counted
        self._risen[track.series_of_count[track.start_of_count == stop]] = 0

        scales = scales[series]
        _, here, fitted = np.intersect1d(ending, track.dispersions.counts, assume_unique=True, return_indices=True)
        scales[here] = self._values[track.dispersions.positions[fitted]]
        return ending, means * self._complete[ending, None], scales

    def up_to(self, time: float) -> Self:
        """Take in the counts that are over by then."""
        for _ in range(self.stops_made, np.searchsorted(self._track.times, time * (1 + ROUNDING), side="right")):
            self._assimilate()
        return self

    def _assimilate(self) -> None:
        """Advance, and let each place keep the particles that its counts there favour."""
        track = self._track
        ending, means, scales = self.advance()
        if not len(ending):
            return
        series = track.series_of_count[ending]
        places = track.place_of_series[series]
        is_recent = track.is_recent[ending]
        self._recent[series[is_recent]] += means[is_recent] / self._complete[ending[is_recent], None]

        if not np.ptp(scales, axis=1).any():
            scales = scales[:, :1]  # which saves most of the work
        densities = track.noise.log_densities(ending, track.counts[ending], means + SMALLEST_MEAN, scales)
        log_weights = np.zeros((track.place_count, means.shape[1]))
        np.add.at(log_weights, places, np.nan_to_num(densities, nan=-1e9, posinf=-1e9, neginf=-1e9))
        largest = log_weights.max(axis=1, keepdims=True)
        weights = np.exp(log_weights - largest)
        floors = np.bincount(places, WORST_SURPRISE - np.log1p(np.abs(track.counts[ending])), track.place_count)
        self.log_likelihood += float(np.maximum(floors, largest[:, 0] + np.log(weights.mean(axis=1))).sum())
        self._follow(_systematic(weights, self._generator))

        typical = np.median(np.nan_to_num(means, posinf=0, neginf=0), axis=1)
        signals = np.bincount(places, track.noise.signals(ending, typical, scales[:, 0]), track.place_count)
        for walking in self._walking:
            walking.pool(signals.astype(float), float(track.spacings[series].mean()))

    def _follow(self, parents: np.ndarray) -> None:
        """`parents` is [place, particle]. What belongs to no place stays with its particle."""
        track = self._track
        parents = np.vstack([parents, np.arange(parents.shape[1])])  # the last row is that of NOWHERE
        self._values = _follow(self._values, track.priors.places, parents)
        self._states = _follow(self._states, self._engine.place_of_state, parents)
        self._walking = [walking.following(parents) for walking in self._walking]
        self._counted, self._risen, self._recent = (
            _follow(array, track.place_of_series, parents) for array in (self._counted, self._risen, self._recent)
        )

    def some(self, count: int, generator: np.random.Generator) -> "Particles":
        """A copy with so many, picked at random in each place. It goes on by this generator."""
        chosen = copy.copy(self)
        chosen._generator = generator
        every = np.tile(np.arange(self._states.shape[1]), (self._track.place_count, 1))
        chosen._follow(generator.permuted(every, axis=1)[:, :count])
        return chosen

    def paths(self) -> Paths:
        def to_the_horizon(generator: np.random.Generator | None) -> Array:
            every = [copy.copy(walking) for walking in self._walking]
            for walking in every:
                walking.take_steps(np.inf, generator, is_future=True)
            count = self._states.shape[1]
            return np.vstack([walking.past.swapaxes(0, 1).reshape(-1, count) for walking in every])

        return Paths(self._values, to_the_horizon(self._generator), to_the_horizon(None), self._recent)


def settled_engine(track: Track) -> Engine:
    """At the longest step that halving hardly changes, in a few runs that never look at the counts."""

    def run(step: float) -> Array:
        usual = np.zeros(len(track.priors.shared))
        probes = Particles(track, track.engine(step), usual, PROBES, np.random.default_rng(0))
        means = np.vstack([probes.advance()[1] for _ in track.times])
        if not (means > -1).all():
            raise SolverError("the step is too long.")
        return np.log1p(means)

    def is_same(coarser: Array, finer: Array) -> bool:
        return bool(np.abs(coarser - finer).mean() < SAME_MEANS)

    if euler_step := track.problem.runner.euler_step:
        return track.engine(euler_step)
    first = min(float(np.diff(track.times).max()), 7 * track.problem.study.calendar.day)
    trial = settled(run, first, track.times[-1] / MOST_STEPS, is_same)
    if trial is None:
        raise SolverError("the filter finds no step at which the model can be solved. Use 'posterior: auto'.")
    return track.engine(2 * trial.step)


def _follow(array: Array, places: np.ndarray, parents: np.ndarray) -> Array:
    """[..., row, particle], in which each row has taken the particles that its place has chosen."""
    rows, count = array.shape[-2:]
    flat = parents[places] + count * np.arange(rows)[:, None]
    return np.asarray(array.reshape(*array.shape[:-2], rows * count).take(flat, axis=-1))


def _systematic(weights: Array, generator: np.random.Generator) -> np.ndarray:
    """[place, particle]: each particle as often as its weight says, rounded up or down by chance."""
    places, count = weights.shape
    offsets = np.arange(places)[:, None]
    reached = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True) + offsets
    marks = (generator.uniform(size=(places, 1)) + np.arange(count)) / count + offsets
    chosen = np.clip(np.searchsorted(reached.ravel(), marks) - count * offsets, 0, count - 1)
    return generator.permuted(chosen, axis=1)


def steps_of(levels: Array, walks: Sequence[Walk]) -> Array:
    """From `Paths.levels` to the steps between them, which are what the model has as parameters."""
    ends = np.cumsum([len(walk.cells) * len(walk.times) for walk in walks])
    steps = []
    for walk, own in zip(walks, np.split(levels, ends[:-1]), strict=True):
        by_cell = own.reshape(len(walk.cells), len(walk.times), levels.shape[1])
        steps.append(np.diff(by_cell, axis=1, prepend=0).reshape(own.shape))
    return np.vstack(steps)
