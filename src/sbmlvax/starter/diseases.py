"""What each template needs to know by age. All its other values stand in its own two files."""

from dataclasses import dataclass

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.starter.country import AGES

REPLACE = "REPLACE: a guess"


@dataclass(frozen=True)
class ByAge:
    values: Array  # [month of age]
    meaning: str
    source: str = REPLACE


@dataclass(frozen=True)
class Disease:
    bands: tuple[str, ...]
    columns: dict[str, ByAge]  # `fatality` is among them
    usual_axis: str = "age"


def _steps(values_from_age: dict[float, float]) -> Array:
    return np.array(list(values_from_age.values()))[np.searchsorted(list(values_from_age), AGES, side="right") - 1]


_FROM_BUBAR = "as in the code of Bubar et al. 2021, Science 371:916"
_LEVIN = np.exp(-7.56 + 0.121 * np.minimum(np.floor(AGES), 89)) / 100

DISEASES = {
    "respiratory": Disease(
        ("0-9", "10-19", "20-29", "30-39", "40-49", "50-59", "60-69", "70-79", "80+"),
        {
            "susceptibility": ByAge(
                _steps({0: 0.4, 10: 0.38, 20: 0.79, 30: 0.86, 40: 0.8, 50: 0.82, 60: 0.88, 70: 0.74}),
                "relative",
                f"COVID-19: Davies et al. 2020, {_FROM_BUBAR}",
            ),
            "fatality": ByAge(_LEVIN, "deaths for each infection", f"COVID-19: Levin et al. 2020, {_FROM_BUBAR}"),
            "admitted": ByAge(
                np.minimum(0.002 * np.exp(0.055 * AGES), 0.2) + _LEVIN, "the part of the infected who need a hospital"
            ),
            "willing": ByAge(_steps({0: 0.7}), "the part who accept a vaccine"),
        },
    ),
    "measles": Disease(
        ("0-8 months", "9-59 months", "5-9", "10-14", "15-29", "30+"),
        {
            "immune": ByAge(
                _steps({0: 0.5, 0.75: 0.7, 5: 0.85, 10: 0.92, 15: 0.96, 30: 0.98}),
                "the part who are immune at the start",
            ),
            "fatality": ByAge(_steps({0: 0.03, 0.75: 0.015, 5: 0.004, 15: 0.006}), "deaths for each infection"),
            "reached": ByAge(_steps({0: 0.9}), "the part whom a campaign can reach"),
        },
    ),
    "cholera": Disease(
        ("0-4", "5-14", "15-49", "50+"),
        {
            "fatality": ByAge(_steps({0: 0.004, 5: 0.002, 50: 0.004}), "deaths for each infection"),
            "exposure": ByAge(_steps({0: 1.0}), "relative use of unsafe water"),
            "reached": ByAge(_steps({0: 0.8}), "the part whom a campaign can reach"),
        },
        usual_axis="region",
    ),
}
