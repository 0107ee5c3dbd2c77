"""The keys of a study file. docs/keys.md is made from their descriptions."""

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
        None,
        description="The axes that doses are shared over, such as `[region, age]`. For wider groups, `{age: {young: "
        "[0-4, 5-14], adult: [15+]}}` or `{age: [0-14, 15+]}`: their doses are shared over their eligible people. "
        "Default: the dose parameter's, less the vaccines'. Several dose parameters add the axis `course`, with the "
        "transitions' names.",
    )
    drives: dict[Text, Text] | Texts | None = Field(
        None,
        description="The model's dose parameters; or parameter: formula of `allocated`, a group's doses per time. "
        "Default: those of the `doses` transitions.",
    )
    not_decided: Texts = Field(
        [],
        description="The `doses` transitions that keep the model's own count, such as routine vaccination. Any other "
        "that the study does not drive is refused.",
    )
    name: Text = Field(Text("allocated"), description="Another name for `allocated`.")
    population: Text | None = Field(
        None,
        description="A group's size for pro rata. Default: its people at time 0, in the compartments that are linked "
        "to a dose. If the model does not show which those are, you are asked.",
    )
    given: Text | None = Field(
        None,
        description="Doses per time that a group really takes. That is known for a `doses` transition, a count and a "
        "rate for each person; else all count as given.",
    )
    room: Text | None = Field(None, description="Doses per time that a group could take.")
    capacity: Text | None = Field(
        None, description="The most people vaccinated per time, with any dose. It may follow `time` and the state."
    )
    capacity_by: Texts | None = Field(
        None,
        description="The axes of the units that each have that capacity; `[]` for one in all. Default: the formula's "
        "axes, or else each group.",
    )
    max_doses: Text | None = Field(None, description="The most people of a group who ever take a first dose.")
    overflow: bool | None = Field(
        None,
        description="Doses that a group cannot take go to the others, by the people that they have left, so a "
        "capacity that does not bind has no say in it. Default: true for pro rata, and else false.",
    )
    second_dose: Text | None = Field(
        None,
        description="The parameter of second doses, for a model whose second dose has no `after`. Default: that of "
        "the transition with `after`.",
    )
    second_doses: Keyword[Literal["first_call", "reserve", "wait"]] = Field(
        "first_call",
        description="`first_call`: those who are due come first. `reserve`: a first dose is given only if its second "
        "can be put aside. `wait`: later doses get what first doses leave. A stepwise plan may also have "
        "`optimise`.",
    )
    pulse: Text | None = Field(
        None,
        description="Give the whole stockpile at this time, through a `doses` transition. In a model without one, "
        "`pulse: 0` may drive parameters of initial assignments.",
    )
    run_out: Text | None = Field(
        None,
        description="The time over which a store or `max_doses` empties. Default: a quarter of a day; without a unit "
        "of time, at most a hundredth of the horizon.",
    )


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
    coverage: Text = Field(
        Text("1"),
        description="The part of a group's population that is vaccinated after a visit. It may differ by group.",
    )
    closed: Annotated[
        list[ClosedPlace], BeforeValidator(listify, json_schema_input_type=ClosedPlace | list[ClosedPlace])
    ] = Field(
        [],
        description="Places that cannot be visited: a name, or `{place, from, until}` with the first and the last "
        "such day.",
    )
    rounds: int = Field(1, ge=1, description="Visits to each place, one for each dose of the course.")
    between_rounds: Text = Field(
        Text("0"),
        description="The least days from one round's end to the next one's start. It must be given if there are "
        "several.",
    )
    dropout: Text = Field(Text("0"), description="The part of a round's people who do not come for the next.")
    vial: Text = Field(Text("1"), description="Doses in a vial.")
    wastage: Text = Field(Text("0"), description="The part of the doses taken from the supply that reaches nobody.")
    buffer: Text = Field(
        Text("0"), description="The part that is added to the request as a reserve, and to nothing else."
    )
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
    policy: Text = Field(description="The rule or plan whose decisions, controls and `set` are kept.")
    supply: float = Field(1.0, ge=0, description="A factor on the doses from today on.")
    delay: float = Field(
        0.0,
        ge=0,
        description="The time by which deliveries, the stock and a campaign's start come later. A stepwise plan "
        "without controls moves with them.",
    )
    capacity: float = Field(1.0, gt=0, description="A factor on every capacity, or on a campaign's teams.")
    order: list[ListedVisit] | None = Field(
        None,
        description="Every group, in place of the policy's own decisions; or a campaign's stops. Without it the "
        "policy keeps its own.",
    )
    set: Changes = Field(
        {},
        description="Other values from today on, without a new fit or a new scaling to R0. The policy and the baseline "
        "are run under them too.",
    )


class MapSpec(Section):
    table: Text | None = Field(
        None,
        description="A row for each place, with `latitude` and `longitude`. Places without an outline are bubbles.",
    )
    file: Text | None = Field(None, description="GeoJSON, in degrees. Holes are not drawn.")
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
    discount: Text | None = Field(
        None,
        description="The rate r for each unit of time. The integral is weighted by exp(-∫r). One that looks yearly "
        "is refused.",
    )
    discount_per_year: Text | None = Field(None, description="The same for each year, such as 0.03.")
    better: Keyword[Literal["lower", "higher"]] = Field(
        "lower", description="A name such as `qalys` or `cases_averted` is refused until you say which."
    )
    unit: Text | None = Field(None, description="The word for it in the report.")


class GridSpec(Section):
    factors: list[dict[Text, Changes | list[Text]]] = Field(
        description="Each is label -> changes, or name -> values. Every combination is a scenario."
    )
    separator: Text = Field(Text("/"), description="Between the labels in a scenario's name.")


class StochasticSpec(Section):
    runs: int = Field(200, ge=0, le=10_000_000, description="0 for none.")
    method: Keyword[Literal["tau-leap", "ssa"]] = Field("tau-leap", description="In fixed steps, or exact.")
    steps: int | None = Field(None, ge=1, description="Of the tau-leap. By default it picks them for the bias.")
    bias: float = Field(DEFAULT_BIAS, gt=0, lt=1, description="The part by which the step may shift an outcome.")
    population: Text | None = Field(None, description="People per unit of amount, for a model in fractions.")
    scenarios: Texts = Field([Text("baseline")], description="Names or patterns.")
    policies: Texts = Field([Text("*")], description="Names or patterns.")


Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class DistributionSpec(Section):
    uniform: Pair | None = Field(None, description="Lowest and highest.")
    loguniform: Pair | None = Field(None, description="Lowest and highest.")
    normal: Pair | None = Field(None, description="Mean and standard deviation.")
    lognormal: Pair | None = Field(None, description="Median, and the standard deviation of the logarithm.")
    beta: Pair | None = Field(None, description="The two shapes.")
    gamma: Pair | None = Field(None, description="Shape and scale.")
    triangular: Annotated[list[float], Field(min_length=3, max_length=3)] | None = Field(
        None, description="Lowest, mode and highest."
    )
    between: Pair | None = Field(None, description="Cut the distribution off at these bounds.")


class UncertaintySpec(Section):
    parameters: dict[Text, DistributionSpec] = Field(
        {}, description="Selector: distribution. All the cells that a selector matches get one value."
    )
    table: Text | None = Field(
        None,
        description="Joint draws from your own inference: a row for each, and a column for each parameter, such as "
        "`beta[North]`.",
    )
    optimise_on: int = Field(64, ge=1, le=100_000, description="The draws that plans are made on, a Latin hypercube.")
    judge_on: int = Field(
        1000,
        ge=2,
        le=1_000_000,
        description="The other draws on which every policy of the baseline scenario is judged.",
    )
    tail: float = Field(0.1, gt=0, le=1, description="The share of worst draws that CVaR averages.")


class FrontierSpec(Section):
    fair: Text = Field(description="An optimised policy with one no_worse_than constraint.")
    unrestricted: Text = Field(description="The same policy without it.")
    points: int = Field(9, ge=2, le=1000, description="How many plans to find.")


class FittedSpec(Section):
    min: float = Field(description="The lower bound.")
    max: float = Field(description="The upper bound.")
    scale: Keyword[Literal["log", "linear"]] = Field("log", description="On which it is fitted.")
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
        None,
        description="Whether a row that today falls in holds the doses `so_far`, or is `spread` over all its time. "
        "The default is `so_far` for a group's last week or month.",
    )


class ObservedSpec(Section):
    level: Text | None = Field(
        None,
        description="The formula that the count measures at the end of its interval, such as people in hospital. A "
        "bare formula means this.",
    )
    increase: Text | None = Field(
        None, description="Or: the formula by whose rise over its interval the count is new cases."
    )
    total: Text | None = Field(
        None, description="Or: the formula of which the count is a running total. Its differences are fitted."
    )
    reported: Text | None = Field(
        None, description="The part that is reported. It may be a fitted parameter, and may change with time."
    )
    errors: Keyword[Literal["poisson", "negative_binomial", "normal"]] | None = Field(
        None, description="`negative_binomial` (the default), `poisson`, or `normal` with an `sd`."
    )
    sd: Text | None = Field(None, description="For normal errors.")
    dispersion: Text | None = Field(
        None, description="k in variance = mean + mean² / k. By default it is fitted, one for each entry."
    )
    column: Text | None = Field(None, description="If it is not the key's name.")
    where: dict[Text, Texts] = Field({}, description="The rows of a long table that hold these counts.")


class CalibrationSpec(CountKeys):
    petab: Text | None = Field(None, description="A PEtab problem, in place of `counts`.")
    counts: Text | None = Field(None, description="A dated table, whose keys go here too.")
    observe: dict[Text, Annotated[ObservedSpec, _short_for("level", ObservedSpec)]] = Field(
        {}, description="A column, with its axes in brackets: what it measures."
    )
    fit: dict[Text, FittedSpec] = Field({}, description="Parameter: its bounds and its prior.")
    vary: dict[Text, VaryingSpec] = Field({}, description="Parameters whose logarithm follows a random walk.")
    late_reports: Texts = Field(
        [],
        description="The parts of the last counts that have come in, such as `[0.75, 0.4]`; or `estimate`. Default: "
        "all.",
    )
    forecast: Text | None = Field(
        None,
        description="How far beyond the last count to forecast, under the policy `compare_with`. Default: four weeks.",
    )
    backtest: Texts = Field(
        [],
        description="Earlier dates to forecast from. A number is so long before the last count, and waits until two "
        "weeks of counts lie before it.",
    )
    condition: Text | None = Field(None, description="The PEtab condition that the study is about.")
    starts: int = Field(
        20,
        ge=1,
        description="Of the optimiser. The first is at the model's own values. While only one has reached the best "
        "fit, up to twice as many are added.",
    )
    ensemble: int = Field(
        0, ge=0, description="Posterior draws to hand on as the study's draws. With 0, only the best fit is used."
    )
    posterior: Keyword[Literal["auto", "laplace", "nuts", "filter"]] = Field(
        "auto", description="How the ensemble is drawn."
    )

    @property
    def estimates_late_reports(self) -> bool:
        return list(map(plain_word, self.late_reports)) == ["estimate"]


class ReproductionSpec(Section):
    infected: Texts = Field(description="The compartments of the infected.")
    at: Changes = Field(
        {}, description="The disease-free state, and any other changes. Default: the start without the infected."
    )
    threshold: bool = Field(False, description="Report the herd-immunity threshold instead of the number.")
    policy: Text = Field(Text("parameter"), description="What its rows in summary.csv have as their policy.")


class BurnInSpec(Section):
    duration: Text = Field(description="It may differ by group.")
    set: Changes = Field({}, description="Changes for the burn-in alone.")
    start_from_it: bool = Field(True, description="False only reports the state.")


class StockpileSpec(Section):
    table: Text = Field(description="A row for each population.")
    doses: Texts = Field([], description="Each makes a scenario `<name>;V=<doses>`.")
    R0: Texts = Field([], description="Each replaces R0 and makes a scenario `<name>;sigma=<R0>`.")
    reserve: float = Field(0.0, ge=0, le=1, description="The part of the stockpile that is shared by population.")


class CostEffectivenessSpec(Section):
    cost: Text = Field(description="The outcome that is the cost.")
    health: Texts = Field(min_length=1, description="The outcomes that it buys. Each gets a table.")


class StudySpec(Definitions):
    format: int = Field(STUDY_FORMAT, description="The version of the file format.")
    title: Text | None = Field(None, description="Of the brief and the report.")
    question: Text | None = Field(None, description="The line under that title.")
    language: Text = Field(Text("en"), description="Of the brief, the workbook and the what-if page: en or fr.")
    notes: Texts = Field([], description="Credits and caveats for the report.")
    labels: dict[Text, Text] = Field(
        {},
        description="Words for a policy, scenario, group, vaccine, outcome or parameter. Without them, underscores "
        "become spaces.",
    )
    model: Text = Field(description="A grammar or SBML file.")
    time_unit: Keyword[Literal["hour", "day", "week", "month", "year"]] | None = Field(
        None, description="For SBML that lacks one. It converts nothing."
    )
    set: Changes = Field({}, description="Selector: new value. A species' value is its start.")
    start: Text | None = Field(None, description="The date of time 0. Default: that of the first dated delivery.")
    today: Text | None = Field(None, description="Doses before it are history, and only later ones are decided.")
    history: Annotated[HistorySpec, _short_for("table", HistorySpec)] | None = Field(
        None,
        description="A dated table of the doses given. It is needed if doses arrive before today, unless the stock "
        "is counted or `carry_over` is false.",
    )
    replan_from: Text | None = Field(
        None, description="The plan under earlier/, or the folder of results, to carry on from; or none."
    )
    horizon: Text = Field(description="The last time, or the last day.")
    supply: SupplySpec | None = Field(None, description="The doses, and when they come.")
    allocation: AllocationSpec | None = Field(None, description="Who can take them, and how fast.")
    campaign: CampaignSpec | None = Field(None, description="How teams carry the vaccination out.")
    questions: QuestionsSpec | None = Field(None, description="What is asked of a campaign, for questions.csv.")
    map: MapSpec | None = Field(None, description="Where the places lie.")
    sliders: Texts | None = Field(
        None, description="The parameters that whatif.html offers. Default: those that matter."
    )
    what_if: WhatIfSpec | None = Field(None, description="Adds the policy what_if: another one under a change.")
    controls: dict[Text, ControlSpec] = Field(
        {}, description="Parameter: `{min, max}`. Each becomes a decision, with or without a supply."
    )
    outcomes: dict[Text, Annotated[OutcomeSpec, _short_for("final", OutcomeSpec)]] = Field(
        min_length=1, description="`name[axes]`: a formula at the horizon, or the keys of an outcome."
    )
    objective: ByLevel | None = Field(None, description="An outcome, or outcome -> weight. Default: the first.")
    policies: dict[Text, Any] = Field({}, description="Each kind of policy has keys of its own.")
    compare_with: Text | None = Field(
        None,
        description="The fixed policy that gains are measured from. Default: `pro_rata`, or `unchanged` without a "
        "supply.",
    )
    recommend: Text | None = Field(
        None, description="The policy that the brief is about, in place of the one that it would choose."
    )
    starts: int = Field(20, ge=1, le=100_000, description="Of each search.")
    seed: int = Field(1, ge=0, lt=2**63, description="Of all random numbers.")
    methods: Annotated[
        list[Keyword[Method]], BeforeValidator(listify, json_schema_input_type=Method | list[Method])
    ] = Field(
        ["amici"],
        min_length=1,
        description="`amici`, `rk4`, `euler` or several. `rk4` spares a large model AMICI's build. Each gets its own "
        "plans, and the first is the report's.",
    )
    euler_step: float = Field(1.0, gt=0, description="For the method `euler`.")
    engine: Keyword[Literal["auto", "kernel", "amici"]] = Field("auto", description="What the search runs on.")
    scenarios: dict[Text, Changes] = Field({}, description="Name: changes.")
    grids: list[GridSpec] = Field([], description="Scenarios from every combination of some factors.")
    worlds: Texts = Field([], description="Scenarios, or parts of their names, that plans are replayed across.")
    comparisons: dict[Text, Text] = Field({}, description="Name -> formula of outcomes, as in deaths[pro_rata].")
    cost_effectiveness: CostEffectivenessSpec | None = Field(None, description="By default, by the outcomes' names.")
    curves: dict[Text, Text] = Field(
        {}, description="`name[axes]`: a formula to plot. Default: each compartment's total."
    )
    stochastic: StochasticSpec | None = Field(
        None,
        description="The runs under chance. Without this key, a study whose runs would each need over 128,000 steps "
        "gets none, and a warning.",
    )
    uncertainty: UncertaintySpec | None = Field(None, description="Draws of the parameters.")
    frontier: FrontierSpec | None = Field(None, description="The plans between a fair one and an unrestricted one.")
    calibration: CalibrationSpec | None = Field(None, description="A fit to counts.")
    reproduction: dict[Text, ReproductionSpec] = Field({}, description="`name[axes]`: a reproduction number to report.")
    burn_in: BurnInSpec | None = Field(None, description="A run without a policy, from whose end every case starts.")
    report_parameters: Texts = Field([], description="Listed for each scenario in summary.csv.")
    stockpiles: dict[Text, StockpileSpec] = Field({}, description="Tables to solve in closed form.")
    script: Text | None = Field(
        None,
        description="A Python file that adds figures. It runs as you, so `sbmlvax run` needs `--allow-script` for "
        "one outside the working folder.",
    )
