"""What each template needs to know by age. All its other values stand in its own two files."""

from dataclasses import dataclass

import numpy as np

from sbmlvax.model.expr import Array
from sbmlvax.starter.country import AGES
from sbmlvax.starter.coverage import AGE_AT_DOSE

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


@dataclass(frozen=True)
class Pathogen:
    title: str
    r0: float
    latent_days: float
    infectious_days: float
    hospital_days: float
    columns: dict[str, ByAge]
    source: str


def _steps(values_from_age: dict[float, float]) -> Array:
    return np.array(list(values_from_age.values()))[np.searchsorted(list(values_from_age), AGES, side="right") - 1]


_FROM_BUBAR = "as in the code of Bubar et al. 2021, Science 371:916"
_LEVIN = np.exp(-7.56 + 0.121 * np.minimum(np.floor(AGES), 89)) / 100
_DAEDALUS = "The R package daedalus.data, by Perez-Guzman, Gupte, Doohan and Johnson"
_FATALITY, _ADMITTED = "deaths for each infection", "the part of the infected who need a hospital"


def _of_daedalus(title: str, numbers: tuple[float, ...], fatality: list[float], admitted: list[float]) -> Pathogen:
    """Severity is its value at the ages 7, 32, 52 and 72, which stand for 0 to 19, 20 to 44, 45 to 64 and 65 on."""
    source, ages = f"{_DAEDALUS}, at four ages", (0, 20, 45, 65)
    columns = {
        "susceptibility": ByAge(_steps({0: 1.0}), "relative"),
        "fatality": ByAge(_steps(dict(zip(ages, fatality, strict=True))), _FATALITY, source),
        "admitted": ByAge(_steps(dict(zip(ages, admitted, strict=True))), _ADMITTED, source),
    }
    r0, latent_days, infectious_days, hospital_days = numbers
    return Pathogen(title, r0, latent_days, infectious_days, hospital_days, columns, _DAEDALUS)


_COVID = {
    "susceptibility": ByAge(
        _steps({0: 0.4, 10: 0.38, 20: 0.79, 30: 0.86, 40: 0.8, 50: 0.82, 60: 0.88, 70: 0.74}),
        "relative",
        f"COVID-19: Davies et al. 2020, {_FROM_BUBAR}",
    ),
    "fatality": ByAge(_LEVIN, _FATALITY, f"COVID-19: Levin et al. 2020, {_FROM_BUBAR}"),
    "admitted": ByAge(np.minimum(0.002 * np.exp(0.055 * AGES), 0.2) + _LEVIN, _ADMITTED),
}
USUAL_PATHOGEN = "covid-19"
PATHOGENS = {
    "covid-19": Pathogen("A COVID-19 epidemic", 1.5, 3, 5, 12, _COVID, f"Davies et al. 2020, {_FROM_BUBAR}"),
    "influenza-2009": _of_daedalus(
        "Influenza like that of 2009",
        (1.58, 1.1, 2.5, 5),
        [7.4e-5, 2e-4, 4.3e-4, 0.0066],
        [0.0018, 0.0038, 0.0071, 0.0103],
    ),
    "influenza-1957": _of_daedalus(
        "Influenza like that of 1957", (1.8, 1.1, 2.5, 5), [6.7e-5, 6.7e-5, 0.0017, 0.0134], [9e-4, 9e-4, 0.0226, 0.181]
    ),
    "influenza-1918": _of_daedalus(
        "Influenza like that of 1918", (2.5, 1.1, 2.5, 5), [0.0027, 0.0165, 0.011, 0.033], [0.021, 0.132, 0.088, 0.264]
    ),
    "sars": _of_daedalus(
        "An epidemic of SARS", (1.75, 4.6, 4, 22), [0.0147, 0.0208, 0.0772, 0.221], [0.0578, 0.0816, 0.303, 0.867]
    ),
}

DISEASES = {
    "respiratory": Disease(
        ("0-9", "10-19", "20-29", "30-39", "40-49", "50-59", "60-69", "70-79", "80+"),
        {**_COVID, "willing": ByAge(_steps({0: 0.7}), "the part who accept a vaccine")},
    ),
    "measles": Disease(
        ("0-8 months", "9-59 months", "5-9", "10-14", "15-29", "30+"),
        {
            "fatality": ByAge(
                _steps({0: 0.0303, 1: 0.0163, 5: 0.0084, 10: 0.0067}),
                _FATALITY,
                "Sbarra et al. 2023, in the community in 2019. Adults are given the value of 10 to 14",
            ),
            "relative_effect": ByAge(
                _steps({0: 0.84 / 0.925, 1: 1.0}),
                "of a dose, against one from 12 months",
                "Uzicanin and Zimmerman 2011: 84% at 9 to 11 months",
            ),
            "reached": ByAge(_steps({0: 0.9}), "the part whom a campaign can reach", "MSF: the aim is over 90%"),
        },
    ),
    "cholera": Disease(
        ("0-4", "5-14", "15-49", "50+"),
        {
            "fatality": ByAge(_steps({0: 0.01}), "deaths for each case with symptoms"),
            "relative_effect": ByAge(_steps({0: 0.5, 5: 1.0}), "of the vaccine", "Xu et al. 2025, for two doses"),
            "exposure": ByAge(_steps({0: 1.0}), "relative use of unsafe water"),
            "reached": ByAge(_steps({0: 0.8}), "the part whom a campaign can reach"),
        },
        usual_axis="region",
    ),
}

USUAL_COVERAGE = 0.8
MOTHERS_PROTECT, ROUTINE_EFFECT = 4 / 12, 0.84  # years, from Leuridan et al. 2010; and Uzicanin and Zimmerman 2011
YEARLY_CATCH_UP, NEVER_IMMUNE = 0.1, 0.02  # guesses


def measles_immunity(coverage: Array | None) -> ByAge:
    """Susceptible = (1 - effect * coverage) * exp(-catch-up * years since the dose)."""
    years = AGES - AGE_AT_DOSE
    left = (1 - ROUTINE_EFFECT * (USUAL_COVERAGE if coverage is None else coverage)) * np.exp(-YEARLY_CATCH_UP * years)
    immune = np.where(years < 0, AGES < MOTHERS_PROTECT, 1 - np.maximum(left, NEVER_IMMUNE))
    known = f"a coverage of {USUAL_COVERAGE:.0%}, which is a guess too" if coverage is None else "your coverage"
    source = f"REPLACE: from {known}, and a guess that outbreaks and campaigns reach a tenth of the rest each year"
    return ByAge(immune, "the part who are immune at the start", source)
