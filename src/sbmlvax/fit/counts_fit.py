"""A study's model fitted to counts: on the kernel's adjoint, and confirmed by the study's own method."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from sbmlvax.fit.baseline_runs import BaselineRuns
from sbmlvax.fit.count_tables import count_tables
from sbmlvax.fit.counts_problem import CountsProblem
from sbmlvax.fit.curvature import Curvature, Layout
from sbmlvax.fit.late_reports import KnownCounts, nowcast
from sbmlvax.fit.noise import Noise
from sbmlvax.fit.predictions import Predictions, at_step
from sbmlvax.inputs.errors import InputError, SolverError, warn
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import ROUNDING
from sbmlvax.run.derived import Derived
from sbmlvax.run.runner import Runner
from sbmlvax.run.steps import longest_step, settled
from sbmlvax.study.counts import Counts
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.schema import CalibrationSpec
from sbmlvax.study.study import FittedValues

FEWEST_STEPS, MOST_STEPS = 20, 40_000
NUDGE = 1e-6
MOST_FORECAST_RUNS = 256
FEWEST_FUTURES = 64  # of the walks
SAME_HISTORY = 1e-3  # of the most doses per time


class CountsFit(CountsProblem):
    """The likelihood of the counts, with its gradient."""

    def __init__(self, runner: Runner, spec: CalibrationSpec, file: Text, earlier: KnownCounts) -> None:
        super().__init__(runner, spec, file, earlier)
        self._derived = Derived(self.study, self.unknowns.ids)
        self._step: float | None = None

    def use(self, series: list[Counts], known_until: float = math.inf) -> None:
        super().use(series)
        ends, self._counts = (np.concatenate([getattr(each, key) for each in series]) for key in ("ends", "counts"))
        self._noise = Noise.of(series, ends <= known_until)
        for cached in ("_predictions", "_rows_of_places"):
            vars(self).pop(cached, None)

    @cached_property
    def _predictions(self) -> Predictions:
        predictions = Predictions(self.runner, self.case, self.unknowns, self.series, self._derived)
        self._step = self._first_step(predictions)
        predictions.use(at_step(self._step))
        return predictions

    def _first_step(self, predictions: Predictions) -> float | None:
        """The shorter of the first two steps that agree at the nominal values. None for AMICI."""
        euler_step = self.runner.euler_step
        if not predictions.equations.has_kernel_gradient:
            if euler_step:
                raise InputError(
                    "calibration: Euler steps give no gradient through an event, so they cannot be fitted. Give the "
                    "switch a 'width', or put amici first under 'methods'.",
                    self.study.place_of("calibration"),
                )
            warn(
                "The fit ran on AMICI, which is slower than the kernel, because a state triggers an event or a switch."
            )
            return None
        if euler_step:
            return euler_step
        point = np.clip(self.parameters.nominal, self.parameters.lower, self.parameters.upper)
        step = min(each.spacing or math.inf for each in self.series)
        step /= math.ceil(step * FEWEST_STEPS / predictions.horizon)
        trial = settled(partial(self._at_step, predictions, point), step, self._shortest_step, self._noise.hides)
        return trial.step if trial else None

    @property
    def _shortest_step(self) -> float:
        return (self.last_count or 1.0) / MOST_STEPS

    def _at_step(self, predictions: Predictions, point: Array, step: float) -> Array:
        predictions.use(at_step(step))
        return np.array(self._predict(predictions, point))

    def _predict(self, predictions: Predictions, point: Array) -> tuple[Array, Array]:
        values = self.parameters.values(point)
        return predictions.forward(values, self.unknowns.steps(values))

    def _predict_a_draw(self, point: Array) -> tuple[Array, Array]:
        """The step was confirmed at the best fit. If a draw needs a shorter one, the later draws keep that."""
        predictions = self._predictions
        try:
            return self._predict(predictions, point)
        except SolverError:
            step = predictions.accuracy.step
            if not step or step < self._shortest_step or self.runner.euler_step:
                raise
        predictions.use(at_step(step / 2))
        return self._predict_a_draw(point)

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        value, by_mean, by_scale = self._noise.negative_log_likelihood(
            self._counts, *self._predict(self._predictions, point)
        )
        return value, self._predictions.backward(by_mean, by_scale) * self.parameters.stretch(point)

    def information(self, point: Array) -> Curvature:
        """J' W J, with J the slopes of the means and scales by differences, and W their own information.

        The same parameter of every place is moved in one run, and each place's counts are put down to its own.
        """
        means, scales = self._predict(self._predictions, point)
        roots, centre = np.sqrt(np.concatenate(self._noise.information(means, scales))), np.append(means, scales)
        layout, nudge = self.unknowns.layout, NUDGE if self._step else 100 * NUDGE

        def slopes(members: np.ndarray) -> Array:
            members = members[members < layout.size]
            step = -nudge if (point[members] + nudge > self.parameters.upper[members]).any() else nudge
            moved = point.copy()
            moved[members] += step
            try:
                return np.asarray((np.concatenate(self._predict(self._predictions, moved)) - centre) * roots / step)
            except SolverError:  # at the very edge of what the step can solve, which `confirm` then shortens
                return np.zeros_like(centre)

        own = np.array([slopes(slot) for slot in layout.own.T]).reshape(-1, len(centre))
        shared = np.array([slopes(member) for member in layout.shared[:, None]]).reshape(-1, len(centre))
        return Curvature.of_slopes(layout, own, shared, self._rows_of_places)

    @cached_property
    def _rows_of_places(self) -> Layout:
        """Among the means, and the scales after them."""
        place_of_count = np.repeat(self.unknowns.place_of_series, [len(each.ends) for each in self.series])
        return Layout.of(np.tile(place_of_count, 2).tolist(), len(self.unknowns.layout.own))

    def known_until(self, time: float, reach: float) -> "CountsFit":
        """The same fit, up to `reach` after this time, and blind to the counts that end after it."""
        earlier, rounding = copy.copy(self), ROUNDING * self.last_count
        series = (each.until(time + reach + rounding) for each in self.series)
        earlier.use([each for each in series if len(each.ends)], time + rounding)
        return earlier

    def of_simulated_data(self, point: Array, generator: np.random.Generator) -> list["CountsFit"]:
        predicted, levels = (
            self._predict(self._predictions, point),
            generator.uniform(1e-9, 1 - 1e-9, len(self._counts)),
        )
        pair = [copy.copy(self), copy.copy(self)]
        for other, own in zip(pair, (levels, 1 - levels), strict=True):
            other._counts = self._noise.at_levels(*predicted, own)
        return pair

    def simulated_counts(self, points: Array, generator: np.random.Generator) -> Array:
        """[draw, count]: each point's means, with the counts' own scatter."""
        predicted = [self._predict_a_draw(point) for point in points]
        return self._noise.draws(predicted, generator)

    def confirm(self, best: Array) -> bool:
        if not self._has_the_history_of(best):
            return False
        predictions = self._predictions
        step = self._step
        if step is None or self.runner.euler_step:
            return True
        # By the study's own method, so that one which does without AMICI need not compile it.
        predictions.use(at_step(step / 8 if self.runner.method == "rk4" else None, with_gradient=False))
        exact = np.array(self._predict(predictions, best))
        run = partial(self._at_step, predictions, best)
        self._step = longest_step(run, step, self._shortest_step, partial(self._noise.hides, exact=exact))
        predictions.use(at_step(self._step))
        return self._step == step

    def _has_the_history_of(self, best: Array) -> bool:
        """Doses for several ages are shared by their people. If the fit changed those, it takes the new shares."""
        if not (self.study.history and self.study.history.people):
            return True
        case = self.runner.case(BASELINE, draw=self.unknowns.as_draw(self.hand_on(best[None], None)[0]))
        assert case.history and self.case.history
        if np.abs(case.history.rates - self.case.history.rates).max() <= SAME_HISTORY * case.history.rates.max():
            return True
        self.case = replace(self.case, history=case.history)
        vars(self).pop("_predictions", None)
        return False

    def hand_on(self, points: Array, generator: np.random.Generator | None) -> Array:
        rows = []
        for values in self.parameters.values(points):
            steps = self.unknowns.steps(values, generator)
            rows.append(np.concatenate([values[: len(self.unknowns.ids)], *(own.ravel() for own in steps)]))
        return np.array(rows)

    def _ahead(
        self, series: Sequence[Counts], points: Array, generator: np.random.Generator
    ) -> list[tuple[Array, Array]]:
        """By point, the means and scales of later counts. The first point is the best fit, whose walks only fade."""
        if not any(len(each.ends) for each in series):
            return [(np.empty(0), np.empty(0))] * len(points)
        best = dict(zip(self.handed_on, self.hand_on(points[:1], None)[0].tolist(), strict=True))
        draws = (self.unknowns.as_draw(row) for row in self.hand_on(points[1:], generator))
        runs = BaselineRuns(self.runner.with_fit(FittedValues(best)), series, self._step)
        dispersions = self.unknowns.dispersions_of(series)
        predicted = zip(runs.means_and_scales(draws, len(points) - 1), self.parameters.values(points), strict=True)
        return [(means, dispersions.into(scales, values)) for (means, scales), values in predicted]

    def tables(self, best: Array, draws: Array, generator: np.random.Generator) -> dict[str, pd.DataFrame]:
        """The counts beside the fit; and a forecast of later ones, under the baseline policy."""
        points = draws[:MOST_FORECAST_RUNS] if len(draws) else best[None]
        if self.study.walks:  # each run has a future of its own
            points = np.repeat(points, math.ceil(FEWEST_FUTURES / len(points)), axis=0)
        points = np.vstack([best, points])
        later = self.later_counts()
        so_far = [self._predict_a_draw(point) for point in points]
        ahead = self._ahead(later, points, generator)
        predicted = [np.hstack(both) for both in zip(so_far, ahead, strict=True)]
        tables = count_tables([*self.series, *later], predicted, generator)
        return tables | nowcast(self.series, self.rival_parts, generator)
