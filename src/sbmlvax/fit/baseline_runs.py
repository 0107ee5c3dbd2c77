"""The runs behind a forecast: the baseline policy for the best fit and each draw, posed as the summary poses it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from sbmlvax.fit.counting import Counting
from sbmlvax.inputs.progress import Countdown
from sbmlvax.model.expr import Array
from sbmlvax.run.equations import Accuracy, disagreement
from sbmlvax.run.posed import Posed
from sbmlvax.run.runner import Runner
from sbmlvax.run.steps import trials
from sbmlvax.study.counts import Counts
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.values import Layer

MOST_STEPS = 40_000
SETTLED = 2e-3  # of each formula's largest value, at the best fit
AT_ONCE = 8  # cases, which share one pass of the kernel


class BaselineRuns:
    def __init__(self, runner: Runner, series: Sequence[Counts], step: float | None) -> None:
        """`runner` has the best fit. `step` is the fit's own, or None for AMICI."""
        self._runner = runner
        self._counting = Counting(runner.study, series)
        self._step = step
        self._is_settled = False

    def means_and_scales(self, draws: Iterable[Layer], count: int) -> Iterator[tuple[Array, Array]]:
        """Of the best fit, and then of each of so many draws."""
        baseline = self._runner.policies.baseline
        posed = (self._runner.pose(baseline, BASELINE, draw) for draw in chain([None], draws))
        batches = np.array_split(range(1 + count), math.ceil((1 + count) / AT_ONCE))
        countdown = Countdown("forecasts", len(batches))
        for batch in batches:
            yield from map(self._counting.means_and_scales, self._observe(list(islice(posed, len(batch)))))
            countdown.step()

    def _observe(self, posed: Sequence[Posed]) -> Array:
        """The policy's doses may need a shorter step than the fit did, and so may a draw. Later batches keep it."""

        def run(step: float | None) -> Array:
            return self._runner.through_today(posed, self._counting.watch, Accuracy(step))

        if self._step is None or self._runner.euler_step:
            return run(self._step)
        shortest = self._counting.horizon / MOST_STEPS
        for trial in trials(run, self._step, shortest):
            if self._is_settled:
                self._step = trial.step
                return trial.found
            if trial.coarser and disagreement(trial.coarser[-1][0], trial.found[0]) < SETTLED:
                self._step = 2 * trial.step
                self._is_settled = True
                return trial.found
        self._step = None
        return run(None)
