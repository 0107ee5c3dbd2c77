"""A disease is a folder: disease.yaml, and any templates that replace or extend the shared ones.

docs/howto/disease.md explains the keys. The built-in ones lie in diseases/, and nothing here knows their names.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sbmlvax.inputs.errors import Findings, InputError, Place, listed, suggest
from sbmlvax.inputs.files import decode, read_bytes
from sbmlvax.inputs.tables import bare
from sbmlvax.inputs.yamlfile import Keyword, Section, read_section, read_yaml
from sbmlvax.model.bands import bands_of
from sbmlvax.model.expr import Array
from sbmlvax.starter.country import AGES
from sbmlvax.study.schema import DistributionSpec, FittedSpec

BUILT_IN = Path(__file__).with_name("diseases")
FILE = "disease.yaml"
REPLACE = "REPLACE: a guess"


def _as_bands(labels: list[str]) -> list[str]:
    if not bands_of(labels):
        raise ValueError("expected bands of age that do not overlap, such as [6-59 months, 5-14, 15+]")
    return labels


Name = Annotated[str, Field(pattern=r"^[A-Za-z_]\w*$")]  # it goes into a model as it is
Bands = Annotated[list[str], Field(min_length=1), AfterValidator(_as_bands)]
Part = Annotated[float, Field(ge=0, le=1)]


class Value(Section):
    value: float = Field(ge=0)
    source: str = REPLACE


Values = dict[Name, Annotated[Value, BeforeValidator(lambda own: own if isinstance(own, dict) else {"value": own})]]


class ByAge(Section):
    meaning: str = ""
    source: str = REPLACE
    from_age: dict[float, Annotated[float, Field(ge=0)]] = Field({})  # in steps
    # Or by whole years, with a steady rate of growth between.
    at_age: dict[float, Annotated[float, Field(gt=0)]] = Field({})

    @model_validator(mode="after")
    def _begins_at_birth(self) -> Self:
        if bool(self.from_age) == bool(self.at_age) or min(self.from_age or self.at_age) != 0:
            raise ValueError("give either from_age or at_age, beginning with the age 0")
        return self

    @property
    def by_month(self) -> Array:
        ages, values = np.array(sorted((self.from_age or self.at_age).items())).T
        if self.from_age:
            return np.asarray(values[np.searchsorted(ages, AGES, side="right") - 1])
        return np.asarray(np.exp(np.interp(np.floor(AGES), ages, np.log(values))))


class Routine(Section):
    """Immunity from routine doses, and from the outbreaks and campaigns of the years since. Ages are in years."""

    age_at_dose: float
    mothers_protect: float = 0.0
    coverage: Part
    yearly_catch_up: float = 0.0
    never_immune: Part = 0.0


class NarrowTarget(Section):
    name: Name
    words: str
    ages: Bands


class OutbreakFacts(Section):
    bands: Bands
    target: Bands
    narrow_target: NarrowTarget | None = None  # a simple rule is also tried for these ages alone
    coverage: Part = 0.0  # where the user gives none
    yearly_loss: float = 0.0  # of an earlier campaign's protection, after its first year
    ages_tell: Keyword[Literal["risk", "escaped"]] = "risk"  # the parameter that the ages of the cases correct
    usual_by_band: list[Annotated[float, Field(gt=0, le=1)]] = Field([])  # its values where they have none. Default: 1
    values: Values = Field({})
    priors: dict[Name, FittedSpec]
    campaign: dict[Literal["vial", "buffer", "cm3_per_dose", "worthwhile", "rounds", "between_rounds"], float] = Field(
        {}
    )

    @model_validator(mode="after")
    def _fits_its_bands(self) -> Self:
        targets = [*self.target, *(self.narrow_target.ages if self.narrow_target else ())]
        if strangers := [band for band in targets if band not in self.bands]:
            raise ValueError(f"a target must name some of the bands, and {listed(strangers)} is none")
        if len(self.usual_by_band) not in (0, len(self.bands)):
            raise ValueError(f"usual_by_band needs a value for each of the {len(self.bands)} bands")
        return self


class CountryFacts(Section):
    bands: Bands
    axis: Keyword[Literal["age", "region"]] = "age"
    target: Bands | None = None  # of the usual campaign for children, which gains are measured from
    values: Values = Field({})
    uncertainty: dict[Name, DistributionSpec] = Field({})


class Pathogen(Section):
    title: str
    values: Values = Field({})
    by_age: dict[Name, ByAge] = Field({})


class DiseaseSpec(Pathogen):
    name: str  # as tables call it
    notes: list[str] = Field([])  # for the report
    routine: Routine | None = None
    outbreak: OutbreakFacts | None = None
    country: CountryFacts | None = None
    pathogens: dict[str, Pathogen] = Field({})  # each adds to the values, and the first is the default


_UNLESS_STATED = {
    "with_symptoms": Value(value=1, source="All who are infected fall ill"),
    "routine_effect": Value(value=0, source="There are no routine doses"),
}
_BY_AGE_UNLESS_STATED = {
    "relative_effect": ByAge(meaning="of a dose", source="It is taken to be the same at all ages", from_age={0: 1}),
    "reached": ByAge(meaning="the part whom a campaign can reach", from_age={0: 0.8}),
}
_PARTS = ("effectiveness", "routine_effect", "with_symptoms", "wastage", "reporting", "reached", "fatality")


@dataclass(frozen=True)
class Disease:
    folder: Path
    spec: DiseaseSpec

    @property
    def place(self) -> Place:
        return Place(str(self.folder / FILE))

    def values(self, facts: OutbreakFacts | CountryFacts) -> dict[str, Value]:
        return _UNLESS_STATED | self.spec.values | facts.values

    @property
    def by_age(self) -> dict[str, ByAge]:
        if "fatality" not in self.spec.by_age:
            raise InputError("by_age needs 'fatality'.", self.place)
        return (_BY_AGE_UNLESS_STATED if "effectiveness" in self.spec.values else {}) | self.spec.by_age

    def of_pathogen(self, name: str | None) -> "Disease":
        spec = self.spec
        if not spec.pathogens:
            if name:
                raise InputError(f"--pathogen is for a disease that has several, and {spec.name} has not.")
            return self
        by_bare = {bare(key): pathogen for key, pathogen in spec.pathogens.items()}
        pathogen = by_bare.get(bare(name or next(iter(spec.pathogens))))
        if pathogen is None:
            raise InputError(f"there is no pathogen '{name}'. Choose among {listed(spec.pathogens)}.")
        own = {
            "title": pathogen.title,
            "values": spec.values | pathogen.values,
            "by_age": spec.by_age | pathogen.by_age,
        }
        return replace(self, spec=spec.model_copy(update=own))


def built_in() -> list[str]:
    return sorted(file.parent.name for file in BUILT_IN.glob(f"*/{FILE}"))


def find_disease(given: str) -> Disease:
    """A built-in one by its name, or else a folder. So a workspace that is called measles hides nothing."""
    folder = BUILT_IN / given.lower() if given.lower() in built_in() else Path(given).expanduser()
    if folder.name == FILE:
        folder = folder.parent
    if not (folder / FILE).is_file():
        raise InputError(
            f"--disease {given}: there is no such disease, and no folder with a {FILE}. {suggest(given, built_in())}"
        )
    disease = Disease(folder, read_section(DiseaseSpec, read_yaml(folder / FILE), Place(str(folder / FILE))))
    _check_the_values(disease)
    return disease


def _check_the_values(disease: Disease) -> None:
    """A name that no template has is misspelt, and a part above 1 was meant in per cent."""
    spec, findings = disease.spec, Findings()
    templates = [*disease.folder.glob("*.j2"), *BUILT_IN.with_name("templates").glob("*/*.j2")]
    known = set(re.findall(r"\w+", " ".join(decode(read_bytes(path, 1), path) for path in templates)))
    variants = [spec, *spec.pathogens.values()]
    sections = filter(None, [*variants, spec.outbreak, spec.country])
    largest = [(name, own.value) for section in sections for name, own in section.values.items()]
    largest += [(name, own.by_month.max()) for variant in variants for name, own in variant.by_age.items()]
    for name, value in largest:
        if name not in known:
            findings.add(f"no template reads the value '{name}'. {suggest(name, sorted(known))}", disease.place)
        if name in _PARTS and value > 1:
            findings.add(f"'{name}' is a part between 0 and 1, and not {value:g}. For 5%, write 0.05.", disease.place)
    findings.raise_any()
