"""What the page offers, and the step at which its kernel is right for all of that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sbmlvax.inputs.errors import SbmlvaxError, SolverError
from sbmlvax.model.calendar import DAYS_PER_UNIT
from sbmlvax.model.expr import Array, symbols_in
from sbmlvax.policy.calendar.planner import planner_of
from sbmlvax.policy.change import NO_CHANGE, Change
from sbmlvax.results.tables.assumptions import assumed
from sbmlvax.results.what_if.trial import Trial, TrialRun
from sbmlvax.run.steps import longest_step, settled
from sbmlvax.study.study import Study

MOST_SUPPLY, LEAST_CAPACITY, MOST_CAPACITY = 2.0, 0.25, 2.0
LEAST_FACTOR, MOST_FACTOR = 0.5, 1.5
DELAYS, MOST_SLIDERS, MOST_CANDIDATES = 8, 4, 20
AS_REPORTED, SETTLED, FOR_DRAWS = 3e-4, 1e-3, 2e-3  # of an outcome
OF_THE_GAIN = 0.01  # the error of the draws' step, beside the plan's gain over the baseline
FIRST_STEPS, MOST_STEPS = 100, 30_000


@dataclass(frozen=True)
class Slider:
    """A factor on a parameter."""

    name: str
    value: float | None  # None if it differs by group
    lowest: float
    highest: float


def delays_of(trial: Trial, horizon: float) -> list[float]:
    """Up to eight weeks; or in a short or very long study, about half of it."""
    study, ahead = trial.study, horizon - trial.study.today
    if study.ledger is None or trial.policy.is_pulse:
        return [0.0]
    days = DAYS_PER_UNIT.get(study.model.time_unit, 0.0)
    step = float(f"{ahead / (2 * DELAYS):.1g}")
    if 16 <= ahead * days <= 1100:
        step = min(7, math.floor(ahead * days / (2 * DELAYS))) / days
    if trial.runner.euler_step:
        step = max(1, round(step / trial.runner.euler_step)) * trial.runner.euler_step
    return [round(i * step, 12) for i in range(DELAYS + 1) if i * step < ahead]


def differ(found: Array, wanted: Array, tolerance: float) -> bool:
    """An outcome that is next to nothing beside the largest is held to less."""
    return bool((np.abs(found - wanted) > tolerance * (np.abs(wanted) + 1e-6 * np.abs(wanted).max())).any())


def step_as_reported(trial: Trial, reported: Array) -> float:
    """The longest at which the untouched page has the results' own outcomes."""
    ahead = float(trial.times[-1] - trial.times[0])
    first = trial.runner.euler_step or (trial.study.calendar.day if trial.route is not None else ahead / FIRST_STEPS)
    shortest = trial.runner.euler_step or ahead / MOST_STEPS
    if step := longest_step(
        partial(trial.run, NO_CHANGE), first, shortest, lambda found: not differ(found, reported, AS_REPORTED)
    ):
        return step
    raise SolverError("at no step does the kernel give the results' outcomes, so the model may be stiff.")


def step_for(trial: Trial, changes: Sequence[Change], step: float) -> float:
    """The longest, from this one down, that halving does not change under any of these changes."""
    if trial.runner.euler_step:
        return step
    shortest = float(trial.times[-1] - trial.times[0]) / MOST_STEPS
    for change in changes:
        found = settled(partial(trial.run, change), step, shortest, lambda a, b: not differ(a, b, SETTLED))
        step = 2 * found.step if found else step  # where none settles, the page's own check refuses the setting
    return step


def has_the_same_inputs(trial: Trial, one: TrialRun, other: TrialRun) -> bool:
    """The page has one table of inputs and one set of pieces for all values of the parameters."""
    if trial.route is not None and not planner_of(trial.study, one.case).is_like(planner_of(trial.study, other.case)):
        return False
    weights = [tried.case.evaluate(trial.study.objective.values()) for tried in (one, other)]
    pairs = (one.runs.inputs, other.runs.inputs), (one.runs.setting.ends, other.runs.setting.ends), weights
    return all(a.shape == b.shape and np.allclose(a, b, rtol=1e-12, atol=0) for a, b in pairs)


def worth_trying(trial: Trial) -> dict[str, list[str]]:
    """The study's own `sliders`, or else single numbers; each with its ids."""
    study, values = trial.study, trial.case.values
    ids = _parameters(trial)
    names = [str(name) for name in study.spec.sliders or () if name in ids]
    if study.spec.sliders is None:
        stated_as_numbers = (name for name in ids if any(values[id_] and _is_a_number(study, id_) for id_ in ids[name]))
        names = sorted(stated_as_numbers, key=lambda name: len(ids[name]) > 1)
        is_single = [name for name in names if len(ids[name]) == 1]
        names = is_single if len(is_single) >= 2 * MOST_SLIDERS else names
    past = _set_in_the_past(study)
    return {name: ids[name] for name in [name for name in names if past.isdisjoint(ids[name])][:MOST_CANDIDATES]}


def candidates(trial: Trial, stated: TrialRun, step: float) -> list[Slider]:
    """Unless the study names them, those of which a fifth less moves the objective most."""
    study, values = trial.study, stated.case.values
    ids = worth_trying(trial)
    moves = {}
    before = trial.loss(stated)
    for name in ids:
        try:
            smaller = trial.bind(Change(factors=((name, 0.8),)), step)
            if has_the_same_inputs(trial, stated, smaller):
                moves[name] = abs(trial.loss(smaller) - before)
        except SbmlvaxError:
            continue
    if study.spec.sliders is None:
        moves = {
            name: moves[name]
            for name in sorted(moves, key=lambda name: -moves[name])[:MOST_SLIDERS]
            if moves[name] > 1e-6 * abs(before)
        }
    sliders = []
    for name in moves:
        highest = _highest_factor(study, {id_: values[id_] for id_ in ids[name]})
        sliders.append(Slider(name, values[ids[name][0]] if len(ids[name]) == 1 else None, LEAST_FACTOR, highest))
    return sliders


def _highest_factor(study: Study, values: Mapping[str, float]) -> float:
    """A parameter that is at most 1 may be a share. The factor keeps it within 1, and its draws too if they are."""
    largest = max(map(abs, values.values()))
    if not 0 < largest <= 1:
        return MOST_FACTOR
    if study.uncertainty:
        draws = study.draws
        set_by_draws = {study.model.settable(id_) for id_ in values}
        drawn = [column for column, ids in enumerate(draws.ids) if not set_by_draws.isdisjoint(ids)]
        in_draws = float(np.abs(np.vstack([draws.optimise, draws.judge])[:, drawn]).max(initial=0))
        largest = max(largest, in_draws) if in_draws <= 1 else largest
    return min(MOST_FACTOR, math.floor(100 / largest) / 100)


def _parameters(trial: Trial) -> dict[str, list[str]]:
    """The ids under each name. Those of a dropped-in model have no names but their ids."""
    study, ids = trial.study, dict[str, list[str]]()
    for own in assumed(study):
        ids.setdefault(own.name, []).append(own.id)
    taken = {id_ for symbol in study.model.symbols.values() for id_ in symbol.cells.values()}
    taken |= {*trial.attached.inputs, *trial.attached.renamed, *study.model.derivatives()}
    taken |= set(study.ledger.supply.levers.ids if study.ledger else ())
    for id_, variable in study.model.variables.items():
        if id_ not in taken and variable.kind == "parameter" and variable.initial and not variable.role:
            ids[id_] = [id_]
    return ids


def _is_a_number(study: Study, id_: str) -> bool:
    """And no formula of other parameters, which have their own sliders."""
    formula = study.model.variables[study.model.settable(id_)].initial
    return formula is not None and not symbols_in([formula])


def _set_in_the_past(study: Study) -> set[str]:
    """The ids that say how the model began, if that was before today."""
    model = study.model
    states = [id_ for id_ in model.derivatives() if model.variables[id_].initial]
    return model.behind_the_start_of(states) if study.today else set()
