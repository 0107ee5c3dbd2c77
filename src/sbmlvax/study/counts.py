"""A table of counts as what a fit compares with the model: for each column and group, counts with their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sbmlvax.grammar.scope import Stratum
from sbmlvax.inputs.account import Account
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import ONE, Array, Expr, substitute
from sbmlvax.study.observed import Observed, read_observed
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import Study
from sbmlvax.tables.series import Interval

RECENT_DAYS = 28


@dataclass(frozen=True)
class Counts:
    """Of one column and one group."""

    name: str
    group: str
    levels: dict[str, str]  # of its group, by axis
    formula: Expr
    reported: Expr
    errors: str
    scale: Expr | None  # the sd or the dispersion; None where the dispersion is to be fitted
    starts: Array  # [count]; NaN for a level, which is read at the end
    ends: Array
    counts: Array
    spacing: float  # the usual time between the latest counts
    complete: Array  # [count]: the part of its reports that has come in

    def until(self, time: float) -> "Counts":
        kept = self.ends <= time
        starts, ends, counts = self.starts[kept], self.ends[kept], self.counts[kept]
        return replace(self, starts=starts, ends=ends, counts=counts, complete=self.complete[kept])

    def since(self, time: float) -> float:
        """The sum of the counts from then on, with a part of one that began before; for a level, the last."""
        if np.isnan(self.starts[-1]):
            return float(self.counts[-1])
        parts = np.clip((self.ends - time) / (self.ends - self.starts), 0, 1)
        return float(self.counts @ parts.round(9))


@lru_cache(maxsize=1)  # the fit and a policy may both ask
def read_counts(study: Study) -> tuple[list[Counts], list[Account]]:
    """Those of its calibration that are over by today."""
    spec = study.spec.calibration
    assert spec
    found, accounts = [], []
    for entry, _, series in read_observed(study.formulas, spec, study.today):
        for levels, stratum in study.scope.strata(entry.axes):
            if intervals := series.by_group.get(tuple(levels)):
                found.append(_counts(study, entry, "/".join(levels), stratum, intervals))
        accounts.append(series.account(study.calendar))
    return found, accounts


def counts_by_place(study: Study) -> list[tuple[str, Counts]]:
    """Those of the first column that is counted in the places to which doses go, each with its place."""
    spec = study.spec.calibration
    if not (spec and spec.counts and spec.observe and study.ledger):
        return []
    places = study.ledger.groups.places
    found = [(level, each) for each in read_counts(study)[0] for level in each.levels.values() if level in places]
    return [(place, each) for place, each in found if each.name == found[0][1].name]


def people_by_place(study: Study) -> dict[str, float]:
    """Empty if the groups have no populations."""
    ledger = study.ledger
    if not (ledger and ledger.population):
        return {}
    people = study.stated_case(BASELINE).evaluate(ledger.population)
    return {place: float(people[list(members)].sum()) for place, members in ledger.groups.places.items()}


def _counts(study: Study, entry: Observed, group: str, stratum: Stratum, intervals: Sequence[Interval]) -> Counts:
    def formula(text: Text) -> Expr:
        return substitute([study.formulas.any(text, stratum)], study.varying)[0]

    spec = entry.spec
    scale = None if entry.errors == "negative_binomial" else ONE
    if stated := spec.sd or spec.dispersion:
        scale = formula(stated)
    measured = formula(spec.level or spec.increase or spec.total or Text(""))
    reported = formula(spec.reported or Text("1"))
    starts, ends, counts = np.array([(each.start, each.end, each.amount) for each in intervals]).T
    spacing = float(np.quantile((ends - starts)[-3:], 0.5, method="lower"))
    starts = np.full(len(ends), np.nan) if spec.level else np.maximum(0, starts)
    levels, ends = dict(stratum.values()), np.maximum(0, ends)
    numbers = starts, ends, counts, spacing, np.ones(len(ends))
    return Counts(entry.name, group, levels, measured, reported, entry.errors, scale, *numbers)
