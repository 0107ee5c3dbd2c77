"""What a model offers a study: its species, reactions, candidate controls and outcomes."""

import json
import re
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbmlvax.inputs.errors import SbmlvaxError, listed
from sbmlvax.inputs.yamlfile import STUDY_FORMAT
from sbmlvax.model.expr import sym, symbols_in
from sbmlvax.model.infection import Infections
from sbmlvax.model.network import COUNTER, FAILED, WAITING, Model, StartValues
from sbmlvax.run.equations import Equations, Settled
from sbmlvax.run.whole_people import NotStochasticError, require_stochastic

_LIKELY_CONTROL = re.compile("vacc|dose|immuni|treat", re.IGNORECASE)
_VACCINATION = re.compile("vacc", re.IGNORECASE)
_LIKELY_OUTCOME = re.compile(r"dea[dt]|deceas|extinct|^D(_|$)", re.IGNORECASE)
_NEXT_LIKELY_OUTCOME = re.compile(r"(?<!un)infect|^I(_|\d|[a-z]?$)", re.IGNORECASE)
_COPASI_DUMMY = re.compile(r"(ModelValue|Metabolite|Compartment)_\d+")
MOST_LISTED, MOST_TRIED = 60, 12
LEAST_EFFECT = 1e-3  # of the outcome, between a control's bounds


@dataclass(frozen=True)
class Inspection:
    model: Model
    values: dict[str, float]
    controls: dict[str, str]  # id -> a remark; the likeliest first
    overwritten: dict[str, str]  # id -> why it is no control
    outcomes: dict[str, str]
    not_stochastic: str
    vaccinates: bool  # by the name of one of its parts


def inspect_model(model: Model) -> Inspection:
    values, states = StartValues(model)({}), model.derivatives()
    reached, all_along = model.reach(states), model.reach(states, through_start=False)
    controls, overwritten = {}, {}
    for variable in model.variables.values():
        if variable.kind != "parameter" or variable.role or variable.rate:
            continue
        if events := [event.id for event in model.events if variable.id in event.assignments]:
            overwritten[variable.id] = f"the event {listed(events, 3)} overwrites it"
        elif variable.rule:
            overwritten[variable.id] = "a rule defines it"
        elif _COPASI_DUMMY.fullmatch(variable.id) or variable.name.startswith("Initial for "):
            overwritten[variable.id] = "COPASI's copy of a starting value"
        elif variable.id not in reached:
            overwritten[variable.id] = "it reaches no species"
        else:
            controls[variable.id] = "" if variable.id in all_along else "acts only through an initial assignment"
    consumed = {id_ for r in model.reactions.values() for id_, count in model.changes(r).items() if count < 0}
    changing = model.changing()
    outcomes = {
        v.id: "only grows" if v.kind == "species" and v.id in states and v.id not in consumed and not v.rate else ""
        for v in model.variables.values()
        if v.role not in (COUNTER, FAILED, WAITING)
        and sym(v.id) in changing
        and (v.rate or v.rule or v.kind == "species")
    }
    try:
        require_stochastic(model, values, None)
        reason = ""
    except NotStochasticError as error:
        reason = error.problems[0].message

    def resembles(pattern: re.Pattern[str], id_: str) -> bool:
        return bool(pattern.search(id_) or pattern.search(model.variables[id_].name))

    names = [f"{one.id} {one.name}" for one in model.variables.values()]
    names += [f"{one.id} {one.name}" for one in model.reactions.values()]
    roles = _roles(model)
    by_name = sorted(
        controls, key=lambda i: (bool(controls[i]), not resembles(_LIKELY_CONTROL, i), roles.get(i, OTHER))
    )
    susceptible = {} if model.symbols else Infections(model).susceptible
    likely = sorted(
        outcomes,
        key=lambda i: (
            i not in states,
            not resembles(_LIKELY_OUTCOME, i),
            not resembles(_NEXT_LIKELY_OUTCOME, i),
            i in susceptible,
        ),
    )
    return Inspection(
        model,
        values,
        {i: controls[i] for i in by_name},
        overwritten,
        {i: outcomes[i] for i in likely},
        reason,
        any(map(_VACCINATION.search, names)),
    )


PROTECTS, INFECTS, OTHER, VITAL = range(4)  # what a parameter does, from the likeliest control down


def _roles(model: Model) -> dict[str, int]:
    """By the reactions that read a parameter. An infection moves people at a rate that depends on other people."""
    species, rates = {each.id for each in model.species}, model.inline(model.rules())
    read = {id_: set(symbols_in([rates[id_]])) for id_ in model.reactions}
    ends = {}
    for id_, reaction in model.reactions.items():
        changes = model.changes(reaction)
        ends[id_] = {s for s, count in changes.items() if count < 0}, {s for s, count in changes.items() if count > 0}
    infections = {id_ for id_, (left, joined) in ends.items() if left and joined and (read[id_] & species) - left}
    susceptible = {cell for id_ in infections for cell in ends[id_][0]}
    infected = {cell for id_ in infections for cell in ends[id_][1]}
    roles: dict[str, int] = {}
    for id_, (left, joined) in ends.items():
        role = INFECTS if id_ in infections else OTHER if left and joined else VITAL
        if role == OTHER and left <= susceptible and joined.isdisjoint(infected):
            role = PROTECTS
        for parameter in read[id_] - species:
            roles[parameter] = min(role, roles.get(parameter, role))
    return roles


def _bounds(value: float) -> tuple[float, float]:
    low, high = sorted((value / 2, value * 3 / 2)) if value else (0.0, 1.0)
    return low, min(high, 1) if 0 < value <= 1 else high


def _effective_control(found: Inspection, outcome: str, horizon: float) -> str | None:
    """The likeliest control whose range moves the outcome; if no trial runs, the likeliest that reaches it."""
    reached = found.model.reach([outcome])
    candidates, times = [id_ for id_ in found.controls if id_ in reached], np.linspace(0, horizon, 51)
    try:
        with warnings.catch_warnings(action="ignore"):
            equations = Equations(found.model, [sym(outcome)])
            for id_ in candidates[:MOST_TRIED]:
                low, high = (
                    equations.solve({id_: value}, times, Settled()).sum() for value in _bounds(found.values[id_])
                )
                if abs(high - low) > LEAST_EFFECT * max(abs(low), abs(high)):
                    return id_
    except SbmlvaxError:
        return next(iter(candidates), None)
    return None


def _line(text: str) -> str:
    return " ".join(text.split())


def _entries(found: Inspection, remarks: dict[str, str]) -> list[str]:
    lines = []
    for id_, remark in remarks.items():
        name = _line(found.model.variables[id_].name)
        notes = "; ".join(filter(None, [name if name != id_ else "", remark]))
        lines.append(f"{id_} = {found.values[id_]:g}" + (f"  ({notes})" if notes else ""))
    return lines


def _block(title: str, lines: Iterable[str], prefix: str = "") -> list[str]:
    every = list(lines)
    more = [f"... and {len(every) - MOST_LISTED} more"] if len(every) > MOST_LISTED else []
    return [f"{prefix}{title} ({len(every)})", *(f"{prefix}  {line}" for line in every[:MOST_LISTED] + more)]


def describe(found: Inspection) -> str:
    model = found.model

    def side(counts: Iterable[tuple[str, float]]) -> str:
        return " + ".join(id_ if count == 1 else f"{count:g} {id_}" for id_, count in counts)

    reactions = (f"{r.id}: {side(r.reactants.items())} -> {side(r.products.items())}" for r in model.reactions.values())
    infections = [f"{id_}: {listed(by)}" for id_, by in Infections(model).susceptible.items() if not model.symbols]
    blocks = [
        [_line(model.name), *(f"  axis {name}: {listed(levels)}" for name, levels in model.axes.items())],
        _block("Species, with their starting amounts", _entries(found, {s.id: "" for s in model.species})),
        _block("Reactions", reactions),
        _block("Infections, by the species that they consume", infections),
        _block("Events", (f"{event.id} sets {listed(event.assignments)}" for event in model.events)),
        _block("Parameters that cannot be controls", _entries(found, found.overwritten)),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if len(block) > 1 or block is blocks[0])


def burden_line(found: Inspection, groups: Collection[str] = ()) -> str:
    """The likeliest outcome, as a line of a study. The next likeliest join it until each of these species matters."""
    chosen, left = list[str](), set(groups)
    for outcome in found.outcomes:
        reached = found.model.reach([outcome])
        if not chosen or not left.isdisjoint(reached):
            chosen.append(outcome)
            left -= reached
        if not left:
            break
    kind = "final" if all(found.outcomes[outcome] for outcome in chosen) else "integral"
    name = found.model.fresh_id("burden")
    return f"  {name}: {{{kind}: {' + '.join(chosen)}}}  # EDIT: what to keep low (final, integral or peak)"


def starter_study(found: Inspection, path: Path, horizon: float) -> str:
    """A study that runs as it is, with the choices that are its reader's to make marked EDIT."""
    model = found.model
    lines = [
        "# A starter study. Copy it to config/studies/ and change the lines marked EDIT.",
        *_block("Candidate controls", _entries(found, found.controls), "# "),
        *_block("Candidate outcomes", _entries(found, found.outcomes), "# "),
        f"format: {STUDY_FORMAT}",
        f"model: {json.dumps(path.as_posix(), ensure_ascii=False)}",
        f"horizon: {horizon:g}  # EDIT: in the model's unit of time",
    ]
    outcome = next(iter(found.outcomes), None)
    if outcome is None:
        return "\n".join([*lines, "# Nothing in this model changes over time, so there is nothing to measure.", ""])
    lines += ["", "outcomes:", burden_line(found)]
    control = _effective_control(found, outcome, horizon)
    if control is None:
        lines += ["", "# No parameter was found that is free and moves it, so this study only simulates."]
    else:
        value, effort = found.values[control], model.fresh_id("effort")
        low, high = _bounds(value)
        lines += [
            f"  {effort}: {{integral: {json.dumps(f'({control} - {value!r})^2')}}}  # EDIT: what a change costs",
            "",
            "controls:",
            f"  {control}: {{min: {low:g}, max: {high:g}}}  # EDIT: what you can change, and how far",
            "",
            "policies:",
            "  optimal:",
            "    optimise: stepwise",
            f"    periods: {1 if found.controls[control] else 5}",
            f"    constraints: {{{effort}: {{at_most: {horizon * ((high - low) / 4) ** 2:.3g}}}}}  # EDIT: the budget",
            "",
            "# To share a supply of doses between groups instead, replace 'controls' with lines like these:",
            "# axes: {group: [one, other]}",
            "# supply: {rate: 1000}",
            "# allocation:",
            "#   groups: [group]",
            "#   population: 1",
            f'#   drives: {{{control}: "allocated[one] / people", another_rate: "allocated[other] / others"}}',
        ]
    if found.not_stochastic:
        lines += ["", f"# No stochastic runs yet: {_line(found.not_stochastic)}"]
    return "\n".join([*lines, ""])
