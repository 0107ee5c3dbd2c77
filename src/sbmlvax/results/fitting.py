"""A study's calibration, in the steps that the workflow deals out to its jobs."""

from collections.abc import Sequence

from sbmlvax.fit.backtest import origins_of
from sbmlvax.fit.counts_fit import CountsFit
from sbmlvax.fit.counts_problem import CountsProblem
from sbmlvax.fit.filter.islands import Filter
from sbmlvax.fit.fit import FitProblem
from sbmlvax.fit.fit_start import FitStart
from sbmlvax.fit.fitter import Fitter
from sbmlvax.fit.late_reports import KnownCounts
from sbmlvax.fit.optimiser import Optimiser
from sbmlvax.fit.petab_problem import petab_problem
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.frozen import require_unchanged
from sbmlvax.inputs.yamlfile import locate
from sbmlvax.results.records import Calibration, Earlier
from sbmlvax.run.runner import Runner
from sbmlvax.study.file import files_read
from sbmlvax.study.schema import CalibrationSpec
from sbmlvax.study.study import FittedValues

_APART = "Fit 'counts' in its place; or fit it with 'sbmlvax calibrate', and give its values under 'set'."


class Fitting:
    def __init__(self, runner: Runner, earlier: Earlier | None) -> None:
        """`earlier` is what the last plan has left."""
        self._study = study = runner.study
        spec = study.spec.calibration
        assert spec
        last_fit, last_counts = (earlier.fit, earlier.counts) if earlier else ({}, {})
        self.problem: CountsProblem | FitProblem
        self.fitter: Fitter
        if spec.posterior == "filter":
            if spec.petab or not spec.counts:
                raise InputError("calibration: the filter needs counts.", study.place_of("calibration"))
            self.problem = CountsProblem(runner, spec, spec.counts, last_counts)
            self.fitter = Filter(self.problem, last_fit)
        else:
            self.problem = _read_problem(runner, spec, last_counts)
            self.fitter = Optimiser(self.problem, study, spec, last_fit)

    def calibrate(self, starts: Sequence[FitStart] = ()) -> Calibration:
        """From these starts, or from all of its own."""
        found = self.fitter.conclude(starts or list(map(self.fitter.start, self.fitter.starts())))
        tables = {name: table.to_dict("list") for name, table in found.tables.items()}
        return Calibration(FittedValues(found.best, found.ensemble), tables, found.point)

    def origins(self) -> list[float]:
        """Of the back-test."""
        return origins_of(self._study)


def _read_problem(runner: Runner, spec: CalibrationSpec, earlier: KnownCounts) -> FitProblem:
    study = runner.study
    if spec.counts and not spec.petab:
        return CountsFit(runner, spec, spec.counts, earlier)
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
