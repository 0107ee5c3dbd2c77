"""How the risk differs by age, from the ages of the cases so far. It decides which ages a campaign is for.

With c cases in a band and C in all, and e its part of the cases under the model's own risks r,

    risk = r * (c + STEADYING_CASES * e) / (C + STEADYING_CASES) / e.

A class of the table that is wider than a band is shared out in proportion to e.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from sbmlvax.inputs.errors import InputError, located
from sbmlvax.model.bands import Band, bands_of
from sbmlvax.model.evaluate import value_of
from sbmlvax.model.expr import Array, num
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.ledger.ledger import Ledger
from sbmlvax.study.observed import read_observed
from sbmlvax.study.schema import CalibrationSpec
from sbmlvax.study.values import Values
from sbmlvax.tables.ages import cases_by_age, part_within

STEADYING_CASES = 10  # by the model's own risks, which steady a short list


def correct_risks(formulas: Formulas, spec: CalibrationSpec, ledger: Ledger | None, today: float) -> None:
    """Give the parameter that `risk_by_age` names its new values in the model. None is above 1."""
    if not spec.risk_by_age or spec.risk_by_age.lower() == "none":
        return
    with located(spec.risk_by_age.place, "risk_by_age"):
        axis = ledger.groups.age_axis if ledger else ""
        bands = bands_of(formulas.scope.axis(axis)) if axis else None
        cells = formulas.scope.symbol(spec.risk_by_age).cells
        if not (ledger and ledger.population and bands and spec.counts) or set(cells) != {(band,) for band in bands}:
            raise InputError("needs counts, groups by place and by band of age, and a parameter by those bands alone.")
    entry, dated, series = read_observed(formulas, spec, today)[0]
    cases = cases_by_age(dated, series.rows, dated.table.find(entry.title))
    if not cases or series.is_running_total:
        raise InputError("has no ages of new cases. Add them, or remove the key 'risk_by_age'.", dated.table.place())
    values = Values.of(formulas.model).at_start({})
    people = dict.fromkeys(bands, 0.0)
    for group, population in enumerate(ledger.population):
        people[ledger.groups.age_of(group)] += value_of(population, values)
    usual = np.array([values[cells[band,]] for band in bands])
    risks = risks_by_age(cases, list(bands.values()), np.array(list(people.values())), usual)
    for band, risk in zip(bands, risks / max(1, *risks), strict=True):
        formulas.model.change(cells[band,], initial=num(float(risk)))


def risks_by_age(cases: Mapping[Band, float], bands: Sequence[Band], people: Array, usual: Array) -> Array:
    """[band], with the same mean as the `usual` ones. Babies who are too young for the first band count in it."""
    bands = [Band(0.0, bands[0].upper), *bands[1:]]
    expected = usual * people / (usual @ people)
    found = np.zeros(len(bands))
    for ages, count in cases.items():
        overlaps = np.array([part_within(band, ages) for band in bands])
        if not overlaps.any():  # older than an open band is taken to reach
            overlaps[-1] = 1
        found += count * expected * overlaps / (expected @ overlaps)
    return np.asarray(usual * (found + STEADYING_CASES * expected) / (found.sum() + STEADYING_CASES) / expected)
