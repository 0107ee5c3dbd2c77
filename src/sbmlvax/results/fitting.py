"""A study's calibration, in the steps that the workflow deals out to its jobs."""

from collections.abc import Mapping, Sequence

from sbmlvax.fit.backtest import forecasts_from, origins_of
from sbmlvax.fit.counts_fit import CountsFit
from sbmlvax.fit.fit import FitProblem, conclude
from sbmlvax.fit.fit_start import FitStart
from sbmlvax.fit.forecast import Forecast
from sbmlvax.fit.petab_problem import petab_problem
from sbmlvax.fit.starts import count_starts, run_start
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.frozen import require_unchanged
from sbmlvax.inputs.yamlfile import locate
from sbmlvax.results.records import Calibration
from sbmlvax.run.runner import Runner
from sbmlvax.study.file import files_read
from sbmlvax.study.schema import CalibrationSpec
from sbmlvax.study.study import FittedValues

_APART = "Fit 'counts' in its place; or fit it with 'sbmlvax calibrate', and give its values under 'set'."


class Fitting:
    def __init__(self, runner: Runner, earlier: Mapping[str, float] | None) -> None:
        """`earlier` is the last plan's fit, which is one of the starts."""
        assert runner.study.spec.calibration
        self._study = runner.study
        self._spec = runner.study.spec.calibration
        self._earlier = earlier
        self.problem = _read_problem(runner, self._spec)

    def starts(self) -> range:
        return range(count_starts(self.problem, self._spec.starts, self._earlier))

    def start(self, index: int) -> FitStart:
        return run_start(self.problem, index, self._spec.starts, self._study.spec.seed, self._earlier)

    def calibrate(self, starts: Sequence[FitStart] = ()) -> Calibration:
        """From these starts, or from all of its own."""
        starts = starts or [self.start(index) for index in self.starts()]
        found = conclude(self.problem, starts, self._spec.ensemble, self._study.spec.seed, self._spec.posterior)
        tables = {name: table.to_dict("list") for name, table in found.tables.items()}
        return Calibration(FittedValues(found.best, found.ensemble), tables, found.point)

    def origins(self) -> list[float]:
        """Of the back-test."""
        return origins_of(self._study)

    def forecasts_from(self, origin: float) -> list[Forecast]:
        assert isinstance(self.problem, CountsFit)
        return forecasts_from(self._study, self.problem, origin)


def _read_problem(runner: Runner, spec: CalibrationSpec) -> FitProblem:
    study = runner.study
    if spec.counts and not spec.petab:
        return CountsFit(runner, spec, spec.counts)
    if spec.counts or not spec.petab:
        raise InputError("calibration: give either petab or counts.")
    if spec.observe or spec.fit or spec.vary:
        raise InputError("calibration: 'observe', 'fit' and 'vary' belong with counts.", spec.petab.place)
    if study.spec.history:
        raise InputError(
            f"calibration: a PEtab problem knows nothing of the study's history. {_APART}", spec.petab.place
        )
    problem = petab_problem(locate(spec.petab), spec.condition)
    require_unchanged(files_read(locate(spec.petab)))
    if not problem.handed_on:
        raise InputError(
            "calibration: say which PEtab condition the study is about, with 'condition'.",
            spec.petab.place,
        )
    if study.burn_in and study.burn_in.spec.start_from_it:
        raise InputError(
            f"calibration: a PEtab problem knows nothing of the study's burn-in. {_APART}", spec.petab.place
        )
    return problem
