"""How the risk differs by age, from the ages of the cases. It decides which ages a campaign is for.

A band's risk is its part of the cases over its part of the people. Where the table's classes are coarser than the
model's bands, the usual risks share each class out. A few cases by the usual risks are added, to steady a short list.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from sbmlvax.model.bands import Band
from sbmlvax.model.expr import Array
from sbmlvax.starter.country import AGES, members_of

STEADYING_CASES = 10
HALF_A_MONTH = 0.0416  # years; a little less, so that no class reaches into the next month


def risks_by_age(cases: Mapping[Band, float], bands: Sequence[str], people: Array, usual: Array) -> tuple[Array, int]:
    """[band], with the same mean as the `usual` ones; and the number of cases that they rest on.

    `people` are by band. Babies who are too young for the first band count in it.
    """
    members = members_of(bands)
    members[0, ~members.any(axis=0)] = 1
    expected = usual * people / (usual @ people)  # [band]: its part of the cases
    found = np.zeros(len(bands))
    for ages, count in cases.items():
        overlaps = (
            members @ ((ages.lower < AGES + HALF_A_MONTH) & (ages.upper > AGES - HALF_A_MONTH)) / members.sum(axis=1)
        )
        if overlaps.any():
            found += count * expected * overlaps / (expected @ overlaps)
    parts = (found + STEADYING_CASES * expected) / (found.sum() + STEADYING_CASES)
    return usual * parts / expected, round(found.sum())
