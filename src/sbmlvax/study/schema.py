"""The keys of a study file. docs/study.md explains them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sbmlvax.grammar.schema import Definitions
from sbmlvax.inputs.yamlfile import STUDY_FORMAT, Keyword, Section, Text, Texts, listify, plain_word
from sbmlvax.study.supply.sources import SupplySpec
from sbmlvax.tables.keys import CountKeys, HistoryKeys, Names

DEFAULT_BIAS = 0.01

Method = Literal["amici", "rk4", "euler"]
Changes = Annotated[dict[Text, Text], BeforeValidator(lambda value: value or {})]
ByLevel = dict[Text, Text] | Text
SecondDoses = Keyword[Literal["first_call", "reserve", "wait", "optimise"]]


def _short_for(key: str, long_form: Any) -> BeforeValidator:
    """Let a single value stand for `{key: value}`."""
    return BeforeValidator(
        lambda value: value if isinstance(value, Mapping) else {key: value},
        json_schema_input_type=Text | long_form,
    )


class AllocationSpec(Section):
    groups: dict[Text, dict[Text, Texts] | list[Text] | None] | Texts | None = Field(
        None, description="The axes over which doses are shared; or axis -> its wider groups, each with its levels."
    )
    drives: dict[Text, Text] | Texts | None = Field(
        None, description="The model's parameters of first doses, or parameter -> formula."
    )
    not_decided: Texts = Field([], description="The `doses` transitions that keep the model's own count.")
    name: Text = Field(Text("allocated"), description="What formulas call the doses per time that a group gets.")
    population: Text | None = Field(None, description="Of a group at the start, for pro rata.")
    given: Text | None = Field(None, description="Doses per time that a group really takes.")
    room: Text | None = Field(None, description="Doses per time that a group could take.")
    capacity: Text | None = Field(None, description="The most people per time. It may follow time and the state.")
    capacity_by: Texts | None = Field(None, description="The axes of the units that each have that capacity.")
    max_doses: Text | None = Field(None, description="The most people of a group who will ever take a first dose.")
    overflow: bool | None = Field(
        None, description="Pass doses that a group cannot take on to the others. By default only pro rata does."
    )
    second_dose: Text | None = Field(None, description="The dose parameter of second doses that have no `after`.")
    second_doses: Keyword[Literal["first_call", "reserve", "wait"]] = Field(
        "first_call", description="How second and later doses share the supply with first doses."
    )
    pulse: Text | None = Field(None, description="Give the whole stockpile at this time.")
    run_out: Text | None = Field(None, description="The time over which a store or max_doses empties.")


class ClosedSpec(Section):
    place: Text
    start: Text | None = Field(None, alias="from", description="The first day on which it is closed. Default: now.")
    until: Text | None = Field(None, description="The last such day. Default: for good.")


ClosedPlace = Annotated[ClosedSpec, _short_for("place", ClosedSpec)]


class VisitSpec(Section):
    visit: Texts = Field(description="A place, or some of its ages.")
    rounds: int | None = Field(None, ge=1, description="In place of the policy's.")
    part: float = Field(1.0, gt=0, le=1, description="Of the target, at which the teams move on.")


ListedVisit = Annotated[VisitSpec, _short_for("visit", VisitSpec | list[Text])]


class CampaignSpec(Section):
    teams: Text = Field(description="How many vaccination teams there are.")
    per_team_day: Text = Field(description="The people whom one team vaccinates in a day. It may differ by group.")
    parties: Text = Field(Text("1"), description="Into how many parties the teams are split, each in its own place.")
    lead_time: Text = Field(Text("0"), description="Days from today until the first dose can be given, or that date.")
    move_time: Text = Field(Text("0"), description="Days between a party's visits.")
    coverage: Text = Field(Text("1"), description="The part of a group's people that a visit vaccinates.")
    closed: Annotated[
        list[ClosedPlace], BeforeValidator(listify, json_schema_input_type=ClosedPlace | list[ClosedPlace])
    ] = Field([], description="Places that cannot be visited, for good or between dates.")
    rounds: int = Field(1, ge=1, description="Visits to each place, one for each dose of the course.")
    between_rounds: Text = Field(Text("0"), description="The least days from one round's end to the next one's start.")
    dropout: Text = Field(Text("0"), description="The part of a round's people who do not come for the next.")
    vial: Text = Field(Text("1"), description="Doses in a vial.")
    wastage: Text = Field(Text("0"), description="The part of the doses taken from the supply that reaches nobody.")
    buffer: Text = Field(Text("0"), description="The part that is added to the request.")
    cm3_per_dose: Text | None = Field(None, description="Its packed volume in the cold chain.")
    price: Text | None = Field(None, description="Of a dose.")
    cost_per_person: Text | None = Field(None, description="Of the operation, for each dose that is given.")
    currency: str | None = Field(None, pattern="^[A-Z]{3}$", description="Of those two, as its code, such as USD.")
    worthwhile: float | None = Field(
        None, gt=0, description="The most doses for each unit of gain. Beyond that, no campaign is advised."
    )


class QuestionsSpec(Section):
    supply: Texts | None = Field(
        None, description="Amounts of doses to try. Default: from a quarter of the study's to twice."
    )
    delay: Texts = Field([Text(days) for days in (7, 14, 21, 28)], description="Days by which the start is put off.")
    aim: Text | None = Field(
        None, description="A gain, or a part of the burden from today such as 30%, to find the doses for."
    )


class WhatIfSpec(Section):
    policy: Text = Field(description="The policy whose decisions are kept.")
    supply: float = Field(1.0, ge=0, description="A factor on the doses from today on.")
    delay: float = Field(0.0, ge=0, description="The time by which they come later, and a campaign begins later.")
    capacity: float = Field(1.0, gt=0, description="A factor on every capacity, or on a campaign's teams.")
    order: list[ListedVisit] | None = Field(None, description="The groups or a campaign's places, in place of its own.")
    set: Changes = Field({}, description="Values that hold from today on.")


class MapSpec(Section):
    table: Text | None = Field(None, description="A row for each place, with its latitude and longitude.")
    file: Text | None = Field(None, description="The places' boundaries, as GeoJSON.")
    name: Text | None = Field(None, description="The property of a boundary that holds its place's name.")
    names: Names = Field({}, description="A boundary's name -> that of its place.")


class ControlSpec(Section):
    min: Text
    max: Text


class OutcomeSpec(Section):
    final: Text | None = Field(None, description="A formula at the horizon.")
    at: Text | None = Field(None, description="The time at which `final` is read, if not the horizon.")
    integral: Text | None = Field(None, description="A formula integrated over time.")
    peak: Text | None = Field(None, description="A formula's largest value over time.")
    discount: Text | None = Field(None, description="The rate at which an integral is discounted, per unit of time.")
    discount_per_year: Text | None = Field(None, description="The same for each year, such as 0.03.")
    better: Keyword[Literal["lower", "higher"]] = "lower"
    unit: Text | None = Field(None, description="The word for it in the report.")


class GridSpec(Section):
    factors: list[dict[Text, Changes | list[Text]]] = Field(
        description="Each is label -> changes, or name -> values. Every combination is a scenario."
    )
    separator: Text = Text("/")


class StochasticSpec(Section):
    runs: int = Field(200, ge=0, le=10_000_000)
    method: Keyword[Literal["tau-leap", "ssa"]] = "tau-leap"
    steps: int | None = Field(None, ge=1, description="Of the tau-leap. By default it picks them for the bias.")
    bias: float = Field(DEFAULT_BIAS, gt=0, lt=1, description="The part by which the step may shift an outcome.")
    population: Text | None = Field(None, description="People per unit of amount, for a model in fractions.")
    scenarios: Texts = [Text("baseline")]
    policies: Texts = [Text("*")]


Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class DistributionSpec(Section):
    uniform: Pair | None = Field(None, description="Lowest and highest.")
    loguniform: Pair | None = Field(None, description="Lowest and highest.")
    normal: Pair | None = Field(None, description="Mean and standard deviation.")
    lognormal: Pair | None = Field(None, description="Median, and the standard deviation of the logarithm.")
    beta: Pair | None = Field(None, description="The two shapes.")
    gamma: Pair | None = Field(None, description="Shape and scale.")
    triangular: Annotated[list[float], Field(min_length=3, max_length=3)] | None = None
    between: Pair | None = Field(None, description="Cut the distribution off at these bounds.")


class UncertaintySpec(Section):
    parameters: dict[Text, DistributionSpec] = {}
    table: Text | None = Field(None, description="One draw a row, one parameter a column.")
    optimise_on: int = Field(64, ge=1, le=100_000)
    judge_on: int = Field(1000, ge=2, le=1_000_000)
    tail: float = Field(0.1, gt=0, le=1, description="The share of worst draws that CVaR averages.")


class FrontierSpec(Section):
    fair: Text = Field(description="An optimised policy with one no_worse_than constraint.")
    unrestricted: Text = Field(description="The same policy without it.")
    points: int = Field(9, ge=2, le=1000)


class FittedSpec(Section):
    min: float
    max: float
    scale: Keyword[Literal["log", "linear"]] = "log"
    each: bool = Field(False, description="Fit a value for each cell, and not one for them all.")
    prior: DistributionSpec | None = Field(None, description="By default flat between the bounds, on the fitted scale.")


class VaryingSpec(Section):
    every: Text = Field(description="The time between two changes.")
    sd: float = Field(ge=0, description="Of each cell's own change of the logarithm.")
    shared_sd: float = Field(0.0, ge=0, description="Of a change that all its cells make together.")
    half_life: Text | None = Field(None, description="The time in which a cell's own change fades by half.")


class HistorySpec(HistoryKeys):
    table: Text = Field(
        description="Rows with date, group and doses; perhaps vaccine, and dose_number or second_doses."
    )
    unfinished: Keyword[Literal["so_far", "spread"]] | None = Field(
        None, description="Whether a row that today falls in holds the doses so far, or those of all its time."
    )


class ObservedSpec(Section):
    level: Text | None = Field(None, description="The formula that the column measures.")
    increase: Text | None = Field(None, description="Or: the formula whose rise over a row's interval it counts.")
    total: Text | None = Field(None, description="Or: the formula of which the column is a running total.")
    reported: Text | None = Field(None, description="The part of it that is reported.")
    errors: Keyword[Literal["poisson", "negative_binomial", "normal"]] | None = None
    sd: Text | None = Field(None, description="For normal errors.")
    dispersion: Text | None = Field(None, description="k in variance = mean + mean^2 / k. By default it is fitted.")
    column: Text | None = Field(None, description="If it is not the key's name.")
    where: dict[Text, Texts] = Field({}, description="The rows of a long table that hold these counts.")


class CalibrationSpec(CountKeys):
    petab: Text | None = None
    counts: Text | None = Field(None, description="A table with a column time or date.")
    observe: dict[Text, Annotated[ObservedSpec, _short_for("level", ObservedSpec)]] = {}
    fit: dict[Text, FittedSpec] = {}
    vary: dict[Text, VaryingSpec] = Field({}, description="Parameters whose logarithm follows a random walk.")
    late_reports: Texts = Field(
        [], description="The parts of the last counts that have come in, such as [0.75, 0.4]; or estimate."
    )
    forecast: Text | None = Field(None, description="How far beyond the last count. Default: four weeks.")
    backtest: Texts = Field(
        [], description="Earlier dates to forecast from. A number is so long before the last count."
    )
    condition: Text | None = Field(None, description="The PEtab condition that the study is about.")
    starts: int = Field(20, ge=1)
    ensemble: int = Field(0, ge=0, description="How many posterior draws to hand on; 0 for the best fit alone.")
    posterior: Keyword[Literal["auto", "laplace", "nuts", "filter"]] = Field(
        "auto", description="How they are drawn. auto is laplace where that passes its check, and else nuts."
    )

    @property
    def estimates_late_reports(self) -> bool:
        return list(map(plain_word, self.late_reports)) == ["estimate"]


class ReproductionSpec(Section):
    infected: Texts
    at: Changes = Field({}, description="The disease-free state, and any other changes.")
    threshold: bool = Field(False, description="Report the herd-immunity threshold instead of the number.")
    policy: Text = Field(Text("parameter"), description="What its rows in summary.csv have as their policy.")


class BurnInSpec(Section):
    duration: Text
    set: Changes = {}
    start_from_it: bool = Field(True, description="False only reports the state.")


class StockpileSpec(Section):
    table: Text
    doses: Texts = Field([], description="Each makes a scenario `<name>;V=<doses>`.")
    R0: Texts = Field([], description="Each replaces R0 and makes a scenario `<name>;sigma=<R0>`.")
    reserve: float = Field(0.0, ge=0, le=1)


class CostEffectivenessSpec(Section):
    cost: Text = Field(description="The outcome that is the cost.")
    health: Texts = Field(min_length=1, description="The outcomes that it buys. Each gets a table.")


class StudySpec(Definitions):
    format: int = Field(STUDY_FORMAT, description="The version of the file format.")
    title: Text | None = None
    question: Text | None = None
    language: Text = Field(Text("en"), description="Of the brief, the workbook and the what-if page: en or fr.")
    notes: Texts = Field([], description="Credits and caveats for the report.")
    labels: dict[Text, Text] = Field({}, description="A policy, scenario, group, vaccine or outcome -> its words.")
    model: Text
    time_unit: Keyword[Literal["hour", "day", "week", "month", "year"]] | None = None
    set: Changes = {}
    start: Text | None = Field(None, description="The date of time 0.")
    today: Text | None = Field(None, description="Doses before it are history, and only later ones are decided.")
    history: Annotated[HistorySpec, _short_for("table", HistorySpec)] | None = None
    replan_from: Text | None = Field(
        None, description="The plan under earlier/, or the folder of results, to carry on from; or none."
    )
    horizon: Text = Field(description="The last time, or the last day.")
    supply: SupplySpec | None = None
    allocation: AllocationSpec | None = None
    campaign: CampaignSpec | None = Field(None, description="How teams carry the vaccination out.")
    questions: QuestionsSpec | None = Field(None, description="What is asked of a campaign, for questions.csv.")
    map: MapSpec | None = None
    sliders: Texts | None = Field(
        None, description="The parameters that whatif.html offers. Default: those that matter."
    )
    what_if: WhatIfSpec | None = Field(None, description="Adds the policy what_if: another one under a change.")
    controls: dict[Text, ControlSpec] = {}
    outcomes: dict[Text, Annotated[OutcomeSpec, _short_for("final", OutcomeSpec)]] = Field(min_length=1)
    objective: ByLevel | None = Field(None, description="An outcome, or outcome -> weight. Default: the first.")
    policies: dict[Text, Any] = Field({}, description="Each kind of policy has keys of its own.")
    compare_with: Text | None = Field(None, description="The policy that gains are measured from.")
    recommend: Text | None = Field(None, description="The policy that the report opens with.")
    starts: int = Field(20, ge=1, le=100_000)
    seed: int = Field(1, ge=0, lt=2**63)
    methods: Annotated[
        list[Keyword[Method]], BeforeValidator(listify, json_schema_input_type=Method | list[Method])
    ] = Field(["amici"], min_length=1)
    euler_step: float = Field(1.0, gt=0)
    engine: Keyword[Literal["auto", "kernel", "amici"]] = "auto"
    scenarios: dict[Text, Changes] = {}
    grids: list[GridSpec] = []
    worlds: Texts = Field([], description="Scenarios, or parts of their names, that plans are replayed across.")
    comparisons: dict[Text, Text] = Field({}, description="Name -> formula of outcomes, as in deaths[pro_rata].")
    cost_effectiveness: CostEffectivenessSpec | None = Field(None, description="By default, by the outcomes' names.")
    curves: dict[Text, Text] = Field({}, description="Name -> formula to plot over time.")
    stochastic: StochasticSpec | None = None
    uncertainty: UncertaintySpec | None = None
    frontier: FrontierSpec | None = None
    calibration: CalibrationSpec | None = None
    reproduction: dict[Text, ReproductionSpec] = {}
    burn_in: BurnInSpec | None = None
    report_parameters: Texts = Field([], description="Listed for each scenario in summary.csv.")
    stockpiles: dict[Text, StockpileSpec] = Field({}, description="Tables to solve in closed form.")
    script: Text | None = Field(None, description="A Python script that adds figures of its own.")
