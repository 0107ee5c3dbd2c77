"""The fitter that searches for the best fit from several starts, and then draws an ensemble around it."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from sbmlvax.fit.backtest import compared
from sbmlvax.fit.counts_fit import CountsFit
from sbmlvax.fit.counts_problem import forecast_length
from sbmlvax.fit.fit import FitProblem, conclude, confirmed, draw_ensemble
from sbmlvax.fit.fit_start import FitStart
from sbmlvax.fit.fitter import Fit
from sbmlvax.fit.forecast import Forecast
from sbmlvax.fit.starts import count_starts, run_start
from sbmlvax.inputs.errors import SbmlvaxWarning, warn
from sbmlvax.model.expr import Array
from sbmlvax.study.schema import CalibrationSpec
from sbmlvax.study.study import Study

BACK_TEST_DRAWS, BACK_TEST_STARTS = 24, 3


class Optimiser:
    def __init__(self, problem: FitProblem, study: Study, spec: CalibrationSpec, earlier: Mapping[str, float]) -> None:
        """`earlier` is the last plan's fit, which is one of the starts."""
        self._problem = problem
        self._study = study
        self._spec = spec
        self._earlier = earlier
        self._seed = study.spec.seed

    def starts(self) -> range:
        return range(count_starts(self._problem, self._spec.starts, self._earlier))

    def start(self, index: int) -> FitStart:
        return run_start(self._problem, index, self._spec.starts, self._seed, self._earlier)

    def conclude(self, starts: Sequence[FitStart]) -> Fit:
        return conclude(self._problem, starts, self._spec.ensemble, self._seed, self._spec.posterior)

    def back_tests(self, origins: Sequence[float]) -> list[list[float]]:
        """Each is a fit of its own. The longest comes first."""
        return [[origin] for origin in reversed(origins)]

    def forecasts_from(self, origins: Sequence[float]) -> list[Forecast]:
        """Each by a fit that starts from the model's own values, and knows the doses that were really given."""
        assert isinstance(self._problem, CountsFit)
        study, forecasts = self._study, []
        for origin in origins:
            earlier = self._problem.known_until(origin, forecast_length(study))
            with warnings.catch_warnings(action="ignore", category=SbmlvaxWarning):  # the forecasts speak for this fit
                points = self._draws_of(earlier)
            if points is None:
                warn(f"The back-test from {study.calendar.beginning_in_words(origin)} is left out, as its fit failed.")
                continue
            simulated = earlier.simulated_counts(points, np.random.default_rng([self._seed, 7]))
            forecasts += compared(study, earlier.series, origin, simulated)
        return forecasts

    def _draws_of(self, problem: CountsFit) -> Array | None:
        """[draw, parameter]. None if every start fails."""
        starts = min(self._spec.starts, BACK_TEST_STARTS)
        ends = [run_start(problem, index, starts, self._seed) for index in range(starts)]
        best = min(ends, key=lambda end: end.negative_log_posterior)
        if best.status == "failed":
            return None
        point = confirmed(problem, np.array(best.point))
        return draw_ensemble(problem, point, BACK_TEST_DRAWS, self._seed, self._spec.posterior).draws
