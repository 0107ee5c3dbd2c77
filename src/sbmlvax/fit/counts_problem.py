"""What every fit to counts begins with: the counts, how complete they are, and the unknowns."""

from dataclasses import replace

import numpy as np

from sbmlvax.fit.late_reports import KnownCounts, parts_reported
from sbmlvax.fit.unknowns import Unknowns
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.periods import ROUNDING
from sbmlvax.run.runner import Runner
from sbmlvax.study.counts import Counts, read_counts
from sbmlvax.study.ledger.delivery import Pulse
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.schema import CalibrationSpec
from sbmlvax.study.study import Study

FORECAST_DAYS = 28


def forecast_length(study: Study) -> float:
    stated = study.spec.calibration and study.spec.calibration.forecast
    return study.formulas.positive_number(stated) if stated else FORECAST_DAYS * study.calendar.day


class CountsProblem:
    """The model runs as it is planned on: under `set`, after its burn-in, and with the doses of its history.

    A --set of a fitted parameter comes after the fit. Any other holds in the fit too.
    """

    def __init__(self, runner: Runner, spec: CalibrationSpec, file: Text, earlier: KnownCounts) -> None:
        """`earlier` are the counts as the last plan knew them."""
        if not (spec.fit or spec.vary) or not spec.observe:
            raise InputError(
                "calibration: counts need 'observe' (column -> formula) and 'fit' (parameter -> bounds).", file.place
            )
        self.runner = runner
        self.study = study = runner.study
        self.spec = spec
        self.case = study.stated_case(BASELINE)
        series, self.accounts = read_counts(study)
        self.rival_parts = parts_reported(study, spec, series, earlier)  # [rival, count]
        firsts = np.cumsum([len(each.ends) for each in series[:-1]], dtype=int)
        completes = np.split(np.median(self.rival_parts, axis=0), firsts)
        self.use([replace(each, complete=complete) for each, complete in zip(series, completes, strict=True)])
        if self.last_count > self.case.horizon and (study.walks or study.history):
            raise InputError(
                f"the counts run to time {self.last_count:g}, beyond the horizon. Give 'today'.", file.place
            )
        self._require_a_history(file)

    def use(self, series: list[Counts]) -> None:
        self.series = series
        self.unknowns = Unknowns(self.study, self.spec, series)
        self.parameters = self.unknowns.parameters
        self.handed_on = self.unknowns.handed_on
        self.last_count = max(float(each.ends.max()) for each in series)

    def _require_a_history(self, file: Text) -> None:
        study, supply = self.study, self.case.supply
        if study.ledger is None or study.today:
            return
        if isinstance(study.ledger.delivery, Pulse):
            has_doses = study.ledger.delivery.spans(self.case, supply.edges)[0][0] < self.last_count
        else:
            has_doses = supply.arrived_by(self.last_count * (1 - ROUNDING)).any()
        if has_doses:
            raise InputError(
                f"the counts run to time {self.last_count:g} and doses arrive before that, so the fit must know how "
                "many were given. Give 'today' and a 'history' of the doses.",
                file.place,
            )

    def later_counts(self) -> list[Counts]:
        """By series, those that are not known yet."""
        until = min(self.last_count + forecast_length(self.study), self.case.horizon)
        later = []
        for each in self.series:
            ends = np.arange(each.ends[-1] + each.spacing, until * (1 + ROUNDING), each.spacing)
            starts = ends - each.spacing + 0 * each.starts[-1]  # NaN for a level
            unknown = np.full(len(ends), np.nan)
            later.append(replace(each, starts=starts, ends=ends, counts=unknown, complete=np.ones(len(ends))))
        return later
