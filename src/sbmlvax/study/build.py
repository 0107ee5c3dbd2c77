"""From a study file to a Study. Each part is read whole, in the order in which later ones may name earlier ones."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from sbmlvax.grammar.declare import add_axes, add_definitions, cell_label
from sbmlvax.grammar.scope import Scope
from sbmlvax.grammar.syntax import parse_name
from sbmlvax.inputs.dates import parse_date
from sbmlvax.inputs.errors import Findings, InputError, Place, located
from sbmlvax.inputs.yamlfile import IN_MEMORY, Text, locate
from sbmlvax.model.calendar import Calendar, days_per_unit
from sbmlvax.model.evaluate import value_of
from sbmlvax.model.expr import Expr, num, substitute, sym
from sbmlvax.model.network import FIRST_DAY, Model, StartValues
from sbmlvax.sbml.load import read_model
from sbmlvax.study.burn_in import BurnIn, carried_states
from sbmlvax.study.file import StudySource, place_of, read_study_spec
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.history import History, read_history
from sbmlvax.study.ledger.axes import find_axes
from sbmlvax.study.ledger.delivery import Pulse
from sbmlvax.study.ledger.ledger import Ledger, declare_ledger, open_ledger
from sbmlvax.study.live import Block, blocks_of, free_constant_rules, make_live, policy_blocks
from sbmlvax.study.outcomes import add_outcomes, objective_weights
from sbmlvax.study.restaging import add_restaging
from sbmlvax.study.risks import correct_risks
from sbmlvax.study.scenarios import read_scenarios
from sbmlvax.study.schema import AllocationSpec, StudySpec
from sbmlvax.study.signed import Signed
from sbmlvax.study.study import Control, Study
from sbmlvax.study.supply.source import Source, named
from sbmlvax.study.supply.sources import read_source
from sbmlvax.study.values import Rank, Values, as_texts, read_layer
from sbmlvax.study.varying import Walk, add_walks

MOST_DEFAULT_CURVES = 12


def read_study(
    study: StudySource,
    changes: Mapping[str, str | float] | None = None,
    sbml: Path | None = None,
    signed: Signed | None = None,
) -> Study:
    """`changes` are those of --set, and `sbml` the model's file if it has been expanded already.

    `signed` is the calendar that a re-plan carries on.
    """
    path = study if isinstance(study, Path) else IN_MEMORY
    spec, findings = read_study_spec(study), Findings()
    model = read_model(sbml or locate(spec.model))
    own_ids, carried = list(model.variables), carried_states(model)
    # The grammar's species are people. Those of other SBML may be anything, and its unit of time may be a default.
    non_negative = [species.id for species in model.species if model.symbols and not species.rule]
    if model.symbols and spec.time_unit not in (None, model.time_unit):
        raise InputError(f"time_unit is {spec.time_unit}, but the model's is {model.time_unit}.", Place(str(path)))
    model.time_unit = spec.time_unit or model.time_unit
    add_axes(model, spec)

    source, calendar = _read_source_and_calendar(path, spec, model)
    formulas = Formulas(Scope(model, calendar), calendar)
    today = _read_today(path, spec, formulas)
    given_texts = as_texts("--set", changes)
    blocks = blocks_of(spec, given_texts)
    free_constant_rules(formulas.scope, spec, blocks)
    ledger = _read_definitions_and_ledger(path, spec, formulas, source, today, blocks, signed or Signed())
    with findings.at(place_of(path, spec, "history"), "history"):
        history = _read_history(spec, formulas, ledger, today)
    with findings.at():
        outcomes = add_outcomes(formulas, spec.outcomes, today)
        first = parse_name(next(iter(spec.outcomes))).name
        default = next((o.quantity for o in outcomes if o.family == first and not o.group), first)
        objective = objective_weights(formulas, outcomes, spec.objective or Text(default))
    with findings.at():
        horizon = formulas.end(spec.horizon, key="horizon")
    controls = _read_controls(spec, formulas, findings)
    curves = _read_curves(spec, formulas.scope, findings) if spec.curves else _default_curves(formulas.scope, own_ids)
    with findings.at():
        scenarios = read_scenarios(formulas.scope, spec)
    with findings.at():
        burn_in = BurnIn(formulas, spec.burn_in, carried) if spec.burn_in else None
    with findings.at():
        set_layer = read_layer(formulas.scope, "'set'", spec.set, Rank.SET)
    with findings.at():
        given = read_layer(formulas.scope, "--set", given_texts, Rank.GIVEN)
    findings.raise_any()

    if spec.calibration:
        correct_risks(formulas, spec.calibration, ledger, today)
    set_by_policies = [key for _, block in policy_blocks(spec) for key in block]
    stated = Values.of(model).under(set_layer, given)
    past_doses = None
    if history and model.waits:
        with located(place_of(path, spec, "history")):
            past_doses = history.under(stated.at_start(stated.changes()))
    restaging = add_restaging(formulas.scope, ledger, past_doses, set_by_policies)
    walks, varying = list[Walk](), dict[Expr, Expr]()
    if spec.calibration and spec.calibration.vary:
        with located(Place(str(path))):
            until = value_of(horizon, stated.at_start(stated.changes()))
            walks, varying = add_walks(formulas, spec.calibration.vary, until)
    return Study(
        path=path,
        spec=spec,
        formulas=formulas,
        non_negative=non_negative,
        today=today,
        horizon=horizon,
        ledger=ledger,
        history=history,
        outcomes=outcomes,
        objective=objective,
        controls=controls,
        curves=dict(zip(curves, substitute(curves.values(), varying), strict=True)),
        scenarios=scenarios,
        burn_in=burn_in,
        restaging=restaging,
        walks=walks,
        varying=varying,
        own_values=Values.of(model),
        set_layer=set_layer,
        given_layer=given,
    )


def _read_source_and_calendar(path: Path, spec: StudySpec, model: Model) -> tuple[Source | None, Calendar]:
    """Time 0 is the date that the study states, or else the day of the first dated delivery."""
    findings = Findings()
    calendar = Calendar(None, model.time_unit)
    if spec.start:
        with located(spec.start.place, "the date of time 0"):
            days_per_unit(model.time_unit)  # refuses a unit that dates cannot be counted in
            calendar = Calendar(parse_date(spec.start), model.time_unit)
    with located(place_of(path, spec, "supply"), "supply"):
        source = read_source(spec.supply, calendar) if spec.supply else None
        if (spec.allocation or spec.campaign) and not spec.supply:
            raise InputError(f"{'an allocation' if spec.allocation else 'a campaign'} needs a supply. Add one.")
    if source and calendar.start is None:
        calendar = replace(calendar, start=source.first_day)
    for id_ in model.with_role(FIRST_DAY):
        with findings.at(spec.model.place, "the model has dates"):
            model.change(id_, initial=num(calendar.first_day.toordinal()))
    findings.raise_any()
    return source, calendar


def _read_today(path: Path, spec: StudySpec, formulas: Formulas) -> float:
    if spec.today is None:
        if spec.history:
            raise InputError("a history needs the key 'today'.", place_of(path, spec, "history"))
        if spec.supply and (spec.supply.in_store is not None or spec.supply.shortfall):
            message = "'in_store' and 'shortfall' need the key 'today'. Doses in store at time 0 are the 'stockpile'."
            raise InputError(message, place_of(path, spec, "supply"))
        return 0.0
    today = formulas.beginning(spec.today, key="today")
    if today.op != "num" or today.value < 0:
        raise InputError("today must be a date or a number, at or after time 0.", spec.today.place)
    return float(today.value)


def _read_definitions_and_ledger(
    path: Path,
    spec: StudySpec,
    formulas: Formulas,
    source: Source | None,
    today: float,
    changes: list[Block],
    signed: Signed,
) -> Ledger | None:
    """The two may name one another, so the ledger's names are declared first. The changes may name both."""
    scope = formulas.scope
    if spec.supply is None:
        add_definitions(scope, spec)
        make_live(scope, changes)
        return None
    allocation = spec.allocation or AllocationSpec()
    vaccines = [*(source.vaccines if source else ()), *named(spec.supply.stockpile), *named(spec.supply.in_store)]
    taken = {key.partition("[")[0].strip() for key in (*spec.parameters, *spec.expressions, *spec.outcomes)}
    places = {key: place_of(path, spec, key) for key in ("supply", "allocation", "campaign")}
    with located(places["supply"], "supply"):
        axes = find_axes(scope, allocation, [name for name in dict.fromkeys(vaccines) if name])
        names = declare_ledger(scope, allocation, axes, taken)
    add_definitions(scope, spec)
    make_live(scope, changes)
    return open_ledger(
        formulas, allocation, spec.supply, spec.campaign, source, axes, names, places, today, spec.horizon, signed
    )


def _read_history(spec: StudySpec, formulas: Formulas, ledger: Ledger | None, today: float) -> History | None:
    if not today:
        return None
    if ledger and isinstance(ledger.delivery, Pulse) and spec.history:
        raise InputError("a pulse has no history. Give a rate or a table of deliveries.")
    return read_history(formulas, spec.history, today, ledger)


def _read_controls(spec: StudySpec, formulas: Formulas, findings: Findings) -> list[Control]:
    controls = []
    for key, bounds in spec.controls.items():
        with findings.at(key.place, f"control '{key}'"):
            for id_, cell in formulas.scope.select(key):
                controls.append(Control(id_, formulas.constant(bounds.min, cell), formulas.constant(bounds.max, cell)))
    return controls


def _read_curves(spec: StudySpec, scope: Scope, findings: Findings) -> dict[str, Expr]:
    """Label -> formula."""
    curves = {}
    for key, formula in spec.curves.items():
        with findings.at(key.place, f"curve '{key}'"):
            name = parse_name(key)
            for levels, stratum in scope.strata([index.text for index in name.indices]):
                curves[cell_label(name.name, levels)] = scope.formula(formula, stratum)
    return curves


def _default_curves(scope: Scope, own_ids: Collection[str]) -> dict[str, Expr]:
    """Each compartment's total, or the first few species. `own_ids` are those of the model before the study's."""
    model = scope.model
    people = set(model.people) or set(model.derivatives()) & set(own_ids)
    if ruled := [id_ for id_ in people if model.variables[id_].rule]:
        start = StartValues(model)({})
        people -= {id_ for id_ in ruled if not math.isfinite(start[id_])}  # such as a ratio that starts as 0 / 0
    names = [name for name, symbol in model.symbols.items() if people & set(symbol.cells.values())]
    if names:
        return {name: scope.formula(f"sum({name})") for name in names}
    in_order = [id_ for id_ in model.variables if id_ in people]
    return {id_: sym(id_) for id_ in in_order[:MOST_DEFAULT_CURVES]}
