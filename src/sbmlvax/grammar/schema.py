"""The keys of a model file. docs/grammar.md explains them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sbmlvax.inputs.yamlfile import Keyword, Section, Text, Texts, listify


class AxisSpec(Section):
    levels: list[Text] | None = None
    table: Text | None = None
    column: Text | None = None
    where: dict[Text, Texts] = Field({}, description="A column of the table -> the values of the rows to keep.")
    without: Texts | None = Field(None, description="Rows of the table that are no levels, such as a total.")


class ParameterSpec(Section):
    by: Texts | None = Field(None, description="The axes, if they are not in brackets after the name.")
    value: Text | None = Field(None, description="A number or a formula, for every cell.")
    values: dict[Text, Any] | list[Any] | None = Field(None, description="Values by level, nested by axis.")
    default: Text | None = Field(None, description="For cells that the values or the table leave out.")
    table: Text | None = None
    column: Text | None = Field(None, description="The table's column of values.")
    keys: dict[Text, Text] = Field({}, description="Axis -> the table's column of its levels.")
    where: dict[Text, Texts] = Field({}, description="A column of the table -> the values of the rows to keep.")
    source: Text | None = Field(None, description="Where the values come from. Begin with REPLACE to mark a guess.")
    labels: bool = Field(True, description="False for a bare matrix in the order of the axes' levels.")
    sparse: bool = Field(False, description="Cells that the table leaves out or gives as 0 stay 0, and cost nothing.")


def _axis(value: object) -> object:
    return {"levels": value} if isinstance(value, list) else value


def _parameter(value: object) -> object:
    if isinstance(value, Mapping) and any(key.lower() in ("by", "value", "values", "table") for key in value):
        return value
    return {"values": value} if isinstance(value, Mapping | list) else {"value": value}


def _axes_or_none(value: object) -> object:
    return [] if value is None else listify(value)


Axis = Annotated[AxisSpec, BeforeValidator(_axis, json_schema_input_type=list[Text] | AxisSpec)]
Parameter = Annotated[
    ParameterSpec, BeforeValidator(_parameter, json_schema_input_type=Text | ParameterSpec | dict[str, Any])
]
Axes = Annotated[list[Text], BeforeValidator(_axes_or_none, json_schema_input_type=Text | list[Text] | None)]


def _names(value: object) -> object:
    return dict.fromkeys(value) if isinstance(value, list) and all(isinstance(v, str) for v in value) else value


Stocks = Annotated[dict[Text, Axes], BeforeValidator(_names, json_schema_input_type=dict[str, Axes] | list[Text])]


class TransitionSpec(Section):
    source: Texts = Field([], alias="from")
    to: dict[Text, Text] | Text | None = Field(None, description="One compartment, or one for each source.")
    where: dict[Text, Texts] = Field({}, description="Only these levels.")
    set: dict[Text, Texts] = Field({}, description="New levels; `next` is the following one.")
    per_person: Text | None = Field(None, description="A rate for each person in the source, per time.")
    flow: Text | None = Field(None, description="People per time.")
    doses: Text | None = Field(None, description="Doses per time, shared over the eligible.")
    efficacy: Text | None = Field(None, description="The fraction of doses that move their taker. Nobody tries twice.")
    uses: Text | None = Field(None, description="The supply that each taker uses, such as 0.2 for a fifth of a dose.")
    delay: Text | None = Field(None, description="The time from a dose until it moves its taker.")
    run_out: Text | None = Field(None, description="The time over which the last eligible get their doses.")
    after: Text | None = Field(None, description="The time from a person's last dose until they are due this one.")
    stages: int = Field(32, ge=1, le=400, description="Of the wait and the delay. More make them more nearly fixed.")
    count: Texts = Field([], description="Counters that each firing adds one to.")


class SwitchSpec(Section):
    when: Text = Field(description="A comparison such as `cases >= 1000`. Once true, the switch stays on.")
    width: Text | None = Field(None, description="Makes the switch smooth over this range of the quantity.")


class ScalingSpec(Section):
    R0: Text = Field(description="A number, or a formula such as the name of a parameter.")
    scales: Text = Field(description="A new name for the factor of transmission that gives this R0.")
    infected: Texts
    at: dict[Text, Text] = Field({}, description="The disease-free state, and any other values at which R0 holds.")


class CrossSpec(Section):
    shares: Text = Field(Text("1"), description="Each level's part of the people, on any scale. Equal by default.")
    mixing: Text = Field(description="A person's contacts with the level `other`, as in `contacts[age, other]`.")


class Definitions(Section):
    """What both a model and a study may define."""

    format: int = Field(1, description="The version of the file format.")
    extends: Text | None = Field(None, description="A file of the same kind to inherit from; for a model, also SBML.")
    axes: dict[Text, Axis] = Field({}, description="Name -> its levels, or the table that has them.")
    parameters: dict[Text, Parameter] = Field({}, description="Constants.")
    expressions: dict[Text, Text] = Field({}, description="Named formulas that hold at all times.")


class ModelSpec(Definitions):
    name: Text | None = None
    description: Text | None = None
    time_unit: Keyword[Literal["hour", "day", "week", "month", "year"]] = "day"
    cross: dict[Text, CrossSpec] = Field({}, description="The axes by which the SBML that it extends is divided.")
    compartments: Stocks = Field({}, description="Name -> axes. Amounts are people.")
    counters: Stocks = Field({}, description="Name -> axes. They count firings and are not people.")
    integrals: dict[Text, Text] = Field({}, description="Name -> the formula that it accumulates.")
    switches: dict[Text, SwitchSpec] = {}
    initial: dict[Text, Text] = Field({}, description="Selector -> formula. Later lines win; the rest is 0.")
    transitions: dict[Text, TransitionSpec] = {}
    transmission: ScalingSpec | None = None
