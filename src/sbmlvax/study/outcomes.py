"""Outcomes as parameters of the model, and objectives made of them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sbmlvax.grammar.declare import create_cells, declare
from sbmlvax.grammar.scope import Scope, Stratum
from sbmlvax.grammar.syntax import parse_name
from sbmlvax.inputs.dates import looks_like_date
from sbmlvax.inputs.errors import Findings, InputError, suggest
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.calendar import DAYS_PER_UNIT
from sbmlvax.model.evaluate import Program
from sbmlvax.model.expr import ONE, TIME, ZERO, Expr, add, call, compare, minimum, num, select, sym, walk
from sbmlvax.model.network import Event
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.schema import OutcomeSpec

_GOOD = re.compile(r"(^|_)(qalys?|gained|averted|saved|prevented|avoided|benefits?|nmb|nhb)(_|$)")
_BAD = re.compile(r"(^|_)(lost|loss(es)?|burden|decrements?|costs?|not|forgone)(_|$)")


@dataclass(frozen=True)
class Outcome:
    quantity: str  # its name in the results
    id: str
    family: str  # the name it was declared under
    group: str  # its levels; empty for a total or an outcome without axes
    sign: int  # 1 if lower is better, else -1
    is_peak: bool
    unit: str
    stratum: Stratum
    read_at: Expr = ZERO  # a time that the horizon must reach


def add_outcomes(formulas: Formulas, specs: Mapping[Text, OutcomeSpec], today: float = 0.0) -> list[Outcome]:
    """Add each outcome to the model. One with axes also gets `<name>_total`. A peak before today does not count."""
    findings, scope, model = Findings(), formulas.scope, formulas.model
    declared, totals = {}, {}
    for key, spec in specs.items():
        with findings.at(key.place, f"outcome '{key}'"):
            if sum(f is not None for f in (spec.final, spec.integral, spec.peak)) != 1:
                raise InputError("give exactly one of final, integral and peak.")
            if (spec.discount or spec.discount_per_year) and not spec.integral:
                raise InputError("only an integral is discounted.")
            if spec.discount and spec.discount_per_year:
                raise InputError("give discount or discount_per_year, not both.")
            if is_a_good(key.partition("[")[0]) and "better" not in spec.model_fields_set:
                raise InputError(
                    "its name suggests that more is better. Say which is, as in {final: ..., better: higher}, or with "
                    "'better: lower' if it is a burden."
                )
            if spec.at and not spec.final:
                raise InputError("'at' goes with 'final'.")
            declared[key] = declare(scope, key)
    for key, declaration in declared.items():
        total = Text(f"{declaration.name}_total", key.place)
        if declaration.axes and not specs[key].peak and not scope.knows(total):
            totals[key] = declare(scope, total)
    findings.raise_any()
    create_cells(scope, [*declared.values(), *totals.values()])

    outcomes = []
    for key, spec in specs.items():
        name, sign = declared[key].name, 1 if spec.better == "lower" else -1
        unit = str(spec.unit or name.removesuffix("_total").replace("_", " "))
        with findings.at(key.place, f"outcome '{key}'"):
            cells = scope.select(name)
            for id_, stratum in cells:
                formula = scope.formula(spec.final or spec.integral or spec.peak or "", stratum)
                read_at = ZERO
                if spec.integral:
                    model.change(id_, rate=_discount_factor(formulas, spec, stratum, id_) * formula)
                elif spec.at:
                    read_at = (formulas.end if looks_like_date(spec.at) else formulas.any)(spec.at, stratum, "at")
                    trigger = compare(">=", TIME, read_at)
                    model.events.append(Event(model.fresh_id("read", id_), trigger, {id_: formula}, True, False, -1e9))
                else:
                    is_past = compare("<", TIME, num(today)) if spec.peak and today else ZERO
                    model.change(id_, initial=None, rule=select(is_past, minimum(0, formula), formula))
                levels = [level for _, level in stratum.values()]
                quantity, group = "_".join([name, *levels]), "/".join(levels)
                outcomes.append(Outcome(quantity, id_, name, group, sign, bool(spec.peak), unit, stratum, read_at))
            if key in totals:
                (id_,) = model.symbols[totals[key].name].cells.values()
                model.change(id_, initial=None, rule=add(sym(cell) for cell, _ in cells))
                outcomes.append(Outcome(totals[key].name, id_, name, "", sign, False, unit, {}))
    findings.raise_any()
    _refuse_clashes(scope, outcomes, {declared[key].name: key for key in specs})
    return outcomes


def is_a_good(name: str) -> bool:
    """Whether an outcome's name says that more of it is better."""
    return bool(_GOOD.search(name.lower())) and not _BAD.search(name.lower())


def _discount_factor(formulas: Formulas, spec: OutcomeSpec, stratum: Stratum, id_: str) -> Expr:
    """exp(-the integral of the rate from time 0)."""
    text, days = spec.discount or spec.discount_per_year, DAYS_PER_UNIT.get(formulas.model.time_unit)
    if text is None:
        return ONE
    rate = formulas.scope.formula(text, stratum)
    if spec.discount_per_year:
        if days is None:
            raise InputError("discount_per_year needs the model's unit of time. Give the study's 'time_unit'.")
        rate = rate * (days / DAYS_PER_UNIT["year"])
    written_out = formulas.written_out(text, stratum)
    if formulas.follows_state(written_out) or TIME in walk([written_out]):
        return call("exp", -formulas.model.define(id_, "discounting", rate=rate))
    return call("exp", -rate * TIME)


def refuse_yearly_discounts(formulas: Formulas, specs: Mapping[Text, OutcomeSpec], values: Mapping[str, float]) -> None:
    """A rate that is usual for a year, and absurd for the model's own unit of time."""
    unit = formulas.model.time_unit
    per_year = DAYS_PER_UNIT["year"] / DAYS_PER_UNIT.get(unit, math.inf)
    for key, spec in specs.items():
        if spec.discount:
            _, stratum = formulas.scope.select(key.partition("[")[0])[0]
            rate = float(Program([formulas.scope.formula(spec.discount, stratum)])({"sym": values, "time": 0.0})[0])
            if 0.005 <= rate <= 0.2 and rate * per_year > 0.1 and per_year > 1:
                raise InputError(
                    f"outcome '{key}' is discounted by {rate:.3g} for each {unit}, not each "
                    f"year. For a yearly rate write 'discount_per_year'; 'discount_per_year: {rate * per_year:.6g}' "
                    "says the same as now.",
                    spec.discount.place,
                )


def _refuse_clashes(scope: Scope, outcomes: Sequence[Outcome], keys: Mapping[str, Text]) -> None:
    seen: set[str] = set()
    for outcome in outcomes:
        if outcome.quantity in seen:
            raise InputError(f"two outcomes are called '{outcome.quantity}'. Rename one.", keys[outcome.family].place)
        seen.add(outcome.quantity)
    if peaks := [outcome for outcome in outcomes if outcome.is_peak]:
        for family, key in keys.items():
            used = scope.model.reach(outcome.id for outcome in outcomes if outcome.family == family)
            for peak in (peak for peak in peaks if peak.family != family and peak.id in used):
                raise InputError(
                    f"outcome '{key}' uses the peak '{peak.family}'. Combine them as weights in the objective.",
                    key.place,
                )


def select_outcomes(scope: Scope, outcomes: Sequence[Outcome], text: str) -> list[int]:
    """The positions of a quantity, of a family's cells, or of those that brackets select."""
    for i, outcome in enumerate(outcomes):
        if outcome.quantity == text:
            return [i]
    name = parse_name(text).name
    if not any(outcome.family == name for outcome in outcomes):
        raise InputError(f"'{text}' is not an outcome. {suggest(text, (o.quantity for o in outcomes))}")
    ids = {id_ for id_, _ in scope.select(text)}
    return [i for i, outcome in enumerate(outcomes) if outcome.id in ids]


def objective_weights(
    formulas: Formulas, outcomes: Sequence[Outcome], objective: Mapping[Text, Text] | Text
) -> dict[int, Expr]:
    """Outcome -> weight, signed so that a lower sum is better."""
    weights: dict[int, Expr] = {}
    terms = objective if isinstance(objective, Mapping) else {objective: Text("1")}
    findings = Findings()
    for name, weight in terms.items():
        with findings.at(name.place, "objective"):
            for i in select_outcomes(formulas.scope, outcomes, name):
                weights[i] = weights.get(i, ZERO) + outcomes[i].sign * formulas.any(weight, outcomes[i].stratum)
    findings.raise_any()
    return weights
