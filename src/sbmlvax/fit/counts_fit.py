"""A study's model fitted to counts: on the kernel's adjoint, and confirmed by AMICI."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from sbmlvax.fit.curvature import Curvature, Layout
from sbmlvax.fit.noise import Noise
from sbmlvax.fit.predictions import Predictions
from sbmlvax.fit.totals import totals_of
from sbmlvax.fit.unknowns import Unknowns
from sbmlvax.fit.verdict import verdict
from sbmlvax.inputs.errors import InputError, SolverError, warn
from sbmlvax.inputs.progress import Countdown
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.model.periods import ROUNDING
from sbmlvax.policy.handout import Part
from sbmlvax.policy.policy import FixedPolicy
from sbmlvax.policy.schedule import Schedule
from sbmlvax.run.derived import Derived
from sbmlvax.run.steps import settled, trials
from sbmlvax.study.counts import Counts, read_counts
from sbmlvax.study.ledger.delivery import Pulse
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.schema import CalibrationSpec
from sbmlvax.study.study import Study

AGREEMENT = 0.02  # of a count's standard deviation: between two steps, and between the kernel and AMICI
FEWEST_STEPS, MOST_STEPS = 20, 40_000
NUDGE = 1e-6
FORECAST_DAYS = 28
QUANTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
FEWEST_FORECASTS = 1000  # draws of each count's noise
COUNTS_PER_RUN = 4


def forecast_length(study: Study) -> float:
    stated = study.spec.calibration and study.spec.calibration.forecast
    return study.formulas.positive_number(stated) if stated else FORECAST_DAYS * study.calendar.day


class CountsFit:
    """The model runs as it is planned on: under `set`, after its burn-in, and with the doses of its history.

    A --set of a fitted parameter comes after the fit. Any other holds in the fit too.
    """

    def __init__(self, study: Study, spec: CalibrationSpec, file: Text, baseline: FixedPolicy) -> None:
        if not (spec.fit or spec.vary) or not spec.observe:
            raise InputError(
                "calibration: counts need 'observe' (column -> formula) and 'fit' (parameter -> bounds).", file.place
            )
        self._study, self._spec, self._baseline = study, spec, baseline
        series, self.accounts = read_counts(study)
        self.has_backtest, self._case = bool(spec.backtest), study.stated_case(BASELINE)
        self._use(series, math.inf)
        if self._last_count > self._case.horizon and (study.walks or study.history):
            raise InputError(
                f"the counts run to time {self._last_count:g}, beyond the horizon. Give 'today'.", file.place
            )
        self._derived = Derived(study, self._unknowns.ids)
        self._step: float | None = None
        self._warn_of_doses(file)

    def _use(self, series: list[Counts], known_until: float) -> None:
        self.series, self._unknowns = series, Unknowns(self._study, self._spec, series)
        self.parameters, self.handed_on = self._unknowns.parameters, self._unknowns.handed_on
        ends, self._counts = (np.concatenate([getattr(each, key) for each in series]) for key in ("ends", "counts"))
        self._noise, self._last_count = _noise_of(series, ends <= known_until), float(ends.max())
        for cached in ("_predictions", "_rows_of_places"):
            vars(self).pop(cached, None)

    def _warn_of_doses(self, file: Text) -> None:
        study, supply = self._study, self._case.supply
        if study.ledger is None or study.today:
            return
        if isinstance(study.ledger.delivery, Pulse):
            has_doses = study.ledger.delivery.spans(self._case, supply.edges)[0][0] < self._last_count
        else:
            has_doses = supply.arrived_by(self._last_count * (1 - ROUNDING)).any()
        if has_doses:
            warn(
                f"{file}: the counts run to time {self._last_count:g} and doses arrive before that, but the "
                "fit takes it that none was given. Give 'today' and a 'history' of the doses."
            )

    @cached_property
    def _predictions(self) -> Predictions:
        without_doses = Schedule(np.array([0, self._case.horizon]), {})
        predictions = Predictions(
            self._study, self._unknowns, self.series, self._derived, self._case, (), without_doses
        )
        if predictions.system.switches_on_state:
            warn(
                "The fit ran on AMICI's sensitivities, which is slower than the kernel: a state triggers an "
                "event or a switch."
            )
        else:
            self._step = self._first_step(predictions)
        predictions.use(self._step)
        return predictions

    def _first_step(self, predictions: Predictions) -> float | None:
        """The shorter of the first two steps that agree at the nominal values. None if the model is too stiff."""
        point = np.clip(self.parameters.nominal, self.parameters.lower, self.parameters.upper)
        step = min(each.spacing or math.inf for each in self.series)
        step /= math.ceil(step * FEWEST_STEPS / predictions.horizon)

        run = partial(self._at_step, predictions, point)
        trial = settled(run, step, predictions.horizon / MOST_STEPS, self._is_within_the_noise)
        return trial.step if trial else None

    def _at_step(self, predictions: Predictions, point: Array, step: float) -> Array:
        predictions.use(step)
        return np.array(self._predict(predictions, point))

    def _is_within_the_noise(self, rough: Array, exact: Array) -> bool:
        """Whether two runs' means differ by a small part of each count's scatter. Each is [means, scales]."""
        error = np.abs(rough[0] - exact[0]) * np.sqrt(self._noise.information(*exact)[0])
        return bool(error.max() < 5 * AGREEMENT and np.sqrt((error**2).mean()) < AGREEMENT)

    def _predict(
        self, predictions: Predictions, point: Array, generator: np.random.Generator | None = None
    ) -> tuple[Array, Array]:
        values = self.parameters.values(point)
        return predictions.forward(values, self._unknowns.steps(values, generator))

    def _predict_a_draw(
        self, predictions: Predictions, point: Array, generator: np.random.Generator | None = None
    ) -> tuple[Array, Array]:
        """The step was confirmed at the best fit. If a draw needs a shorter one, the later draws keep that."""
        try:
            return self._predict(predictions, point, generator)
        except SolverError:
            if not predictions.step or predictions.step * MOST_STEPS < predictions.horizon:
                raise
        predictions.use(predictions.step / 2, with_gradient=False)
        return self._predict_a_draw(predictions, point, generator)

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
        layout, nudge = self._unknowns.layout, NUDGE if self._step else 100 * NUDGE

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
        place_of_count = np.repeat(self._unknowns.place_of_series, [len(each.ends) for each in self.series])
        return Layout.of(np.tile(place_of_count, 2).tolist(), len(self._unknowns.layout.own))

    def known_until(self, time: float, reach: float) -> "CountsFit":
        """The same fit, up to `reach` after this time, and blind to the counts that end after it."""
        earlier, rounding = copy.copy(self), ROUNDING * self._last_count
        series = (each.until(time + reach + rounding) for each in self.series)
        earlier._use([each for each in series if len(each.ends)], time + rounding)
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
        predicted = [self._predict_a_draw(self._predictions, point) for point in points]
        repeats = math.ceil(FEWEST_FORECASTS / len(points))
        return np.array([self._noise.draw(*own, generator) for own in predicted for _ in range(repeats)])

    def confirm(self, best: Array) -> bool:
        predictions, step = self._predictions, self._step
        if step is None:
            return True
        # By the study's own method, so that one which does without AMICI need not compile it.
        predictions.use(step / 8 if self._study.spec.methods[0] == "rk4" else None, with_gradient=False)
        exact = np.array(self._predict(predictions, best))
        runs = trials(partial(self._at_step, predictions, best), step, predictions.horizon / MOST_STEPS)
        self._step = next((run.step for run in runs if self._is_within_the_noise(run.found, exact)), None)
        predictions.use(self._step)
        return self._step == step

    def hand_on(self, points: Array, generator: np.random.Generator | None) -> Array:
        rows = []
        for values in self.parameters.values(points):
            steps = self._unknowns.steps(values, generator)
            rows.append(np.concatenate([values[: len(self._unknowns.ids)], *(own.ravel() for own in steps)]))
        return np.array(rows)

    def _extended(self) -> list[Counts]:
        """The series, with later counts that are not known yet."""
        until, extended = min(self._last_count + forecast_length(self._study), self._case.horizon), []
        for each in self.series:
            ends = np.arange(each.ends[-1] + each.spacing, until * (1 + ROUNDING), each.spacing)
            starts = ends - each.spacing + 0 * each.starts[-1]
            counts = np.append(each.counts, ends * np.nan)
            extended.append(
                replace(each, starts=np.append(each.starts, starts), ends=np.append(each.ends, ends), counts=counts)
            )
        return extended

    def tables(self, best: Array, draws: Array, generator: np.random.Generator) -> dict[str, pd.DataFrame]:
        """The fit's counts; and those with a forecast, in which the doses from today on follow the baseline policy."""
        series, baseline = self._extended(), self._baseline
        parts, schedule = list[Part](), Schedule(np.array([0, self._case.horizon]), {})
        if self._study.today or not self._case.supply.arrived_by(self._last_count * (1 - ROUNDING)).any():
            parts, schedule = baseline.parts, baseline.schedule(self._case)
        ahead, noise = (
            Predictions(self._study, self._unknowns, series, self._derived, self._case, parts, schedule),
            _noise_of(series),
        )
        ahead.use(None if ahead.system.switches_on_state else self._step, with_gradient=False)
        labels = [(each.name, each.group, time) for each in series for time in each.ends]
        table = pd.DataFrame(labels, columns=["name", "group", "time"])
        means, scales = self._predict_a_draw(ahead, best)
        table["measured"], table["fitted"] = np.concatenate([each.counts for each in series]), means
        points = draws if len(draws) else best[None]
        counts, countdown = [], Countdown("forecasts", len(points))
        repeats = math.ceil(FEWEST_FORECASTS / len(points))
        for point in points:
            for repeat in range(repeats):
                # Only the later steps of walks make one point's runs differ.
                if repeat == 0 or (self._study.walks and repeat % COUNTS_PER_RUN == 0):
                    predicted = self._predict_a_draw(ahead, point, generator)
                counts.append(noise.draw(*predicted, generator))
            countdown.step()
        table[list(QUANTILES)] = np.quantile(counts, list(QUANTILES.values()), axis=0).T
        known = table[table.measured.notna()]
        names = [f"{name}[{group}]" if group else name for name, group in zip(known.name, known.group, strict=True)]
        measurements = pd.DataFrame(
            {
                "scenario": BASELINE,
                "name": names,
                **{key: known[key].to_numpy() for key in ("time", "measured", "fitted")},
            }
        )
        scores = noise.normal_scores(table.measured.to_numpy(), means, scales)[known.index]
        judged = known.assign(score=scores, is_outside=(known.measured < known.p05) | (known.measured > known.p95))
        is_new = np.concatenate([~np.isnan(each.starts) for each in series])
        totals = totals_of(table[is_new], np.array(counts)[:, is_new], self._last_count)
        return {"measurements": measurements, "forecast": table, "totals": totals, "verdict": verdict(judged)}


def _noise_of(series: Sequence[Counts], is_known: np.ndarray | None = None) -> Noise:
    return Noise([each.errors for each in series for _ in each.ends], is_known)
