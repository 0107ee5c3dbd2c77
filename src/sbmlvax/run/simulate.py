"""A model run as it is, without a study."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sbmlvax.engines.sampler import Sampler
from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import InputError, Place, SolverError, listed, suggest, warn
from sbmlvax.model.expr import Array, Expr, call, compare, num, select, sym
from sbmlvax.model.network import FIRST_DAY, Model
from sbmlvax.model.periods import merge_times
from sbmlvax.run.equations import RK4_COARSE, Accuracy, Equations, Outset, Settled, disagreement
from sbmlvax.run.leap_steps import check_method, steps_for
from sbmlvax.run.second_opinion import OtherRun, SecondOpinion
from sbmlvax.run.whole_people import require_stochastic
from sbmlvax.sbml.load import read_model
from sbmlvax.study.laws import PeopleLaw
from sbmlvax.study.live import free_rules, make_live
from sbmlvax.study.schema import DEFAULT_BIAS
from sbmlvax.study.values import Rank, Values, as_texts, read_layer

DETERMINISTIC, STOCHASTIC = ("amici", "rk4", "euler"), ("tau-leap", "ssa")
DEFAULT_STEPS = 5000  # of the Euler method
FEWEST_LOOKS = 201  # times at which a run is checked
MOST_VALUES = 200_000_000
LARGEST = 1e300


class _Columns:
    """What is written. A rule may have no value at some times, as 0 / 0 has none, and that need not stop the run.

    `formulas` are the values, with 0 for none, and then for each rule whether it has one.
    """

    def __init__(self, model: Model, ids: Sequence[str]) -> None:
        self.ids = list(ids)
        self._rules = [i for i, id_ in enumerate(ids) if id_ in model.variables and model.variables[id_].rule]
        self.formulas, self.names = [sym(id_) for id_ in ids], [model.label(id_) for id_ in ids]
        for i in self._rules:
            is_finite = compare("<", call("abs", self.formulas[i]), num(LARGEST))
            self.formulas[i] = select(is_finite, self.formulas[i], 0)
            self.formulas.append(select(is_finite, 1, 0))
            self.names.append(f"whether {self.names[i]} has a value")

    def with_gaps(self, observed: Array, times: np.ndarray) -> Array:
        """From [row, formula] to [row, id], with NaN and a warning where a rule has no value."""
        values, is_finite = np.split(observed, [len(self.ids)], axis=1)
        values[:, self._rules] = np.where(is_finite, values[:, self._rules], np.nan)
        if (gaps := np.isnan(values)).any():
            names = [self.names[i] for i in np.flatnonzero(gaps.any(axis=0))]
            warn(
                f"The rule for {listed(names)} gives no finite number at time {times[gaps.any(axis=1)].min():g}, so "
                "such cells are left blank. Look for a division by 0."
            )
        return values


def simulate(
    model: str | Path,
    until: float,
    *,
    points: int = 101,
    changes: Mapping[str, str | float] | None = None,
    method: str = "amici",
    step: float | None = None,
    runs: int = 1,
    seed: int = 1,
    population: float | None = None,
    also: Sequence[str] = (),
) -> pd.DataFrame:
    """Each species' amount at evenly spaced times from 0 to `until`, after `time` and, if stochastic, `run`.

    `model` is a grammar or SBML file. `method` is amici, rk4, euler, tau-leap or ssa. `changes` sets
    values by name, as in {"beta": 0.2, "S[A]": 1000}. `population` turns fractions into head counts.
    `also` names parameters, rules or reactions to write after the species; "all" stands for every parameter and rule.
    """
    method = method.lower().replace("_", "-")
    if method not in (*DETERMINISTIC, *STOCHASTIC):
        raise InputError(f"unknown method '{method}'. {suggest(method, (*DETERMINISTIC, *STOCHASTIC))}")
    if not (
        0 < until < math.inf
        and points >= 2
        and runs >= 1
        and 0 <= seed < 2**63
        and 0 < (1 if step is None else step) < math.inf
    ):
        raise InputError("until and step must be above 0, points at least 2, runs at least 1, and the seed 0 or more.")
    if method in DETERMINISTIC and (runs > 1 or population is not None):
        raise InputError("runs and population belong to the methods tau-leap and ssa.")
    network = read_model(Path(model))
    ids = [species.id for species in network.species] or list(network.derivatives())
    amount_ids = list(ids)
    ids = list(dict.fromkeys([*ids, *_selected(network, also)]))
    if not ids:
        raise InputError("has no species and no rate rules, so there is nothing to simulate.", Place(str(model)))
    if runs * points * len(ids) > MOST_VALUES:
        raise InputError(f"that is more than {MOST_VALUES:,} values. Ask for fewer runs or points.")
    if network.with_role(FIRST_DAY):
        raise InputError("has dates, and only a study's 'start' says when time 0 is. Run it in one.", Place(str(model)))
    scope, given = Scope(network), as_texts("--set", changes)
    free_rules(scope, given)
    make_live(scope, [(Rank.GIVEN, given)])
    layered = Values.of(network).under(read_layer(scope, "--set", given, Rank.GIVEN)).scaled()
    numbers = layered.changes()
    values = layered.at_start(numbers)
    network.check_fractions(values)
    for event in network.events:
        if overwritten := [id_ for id_ in numbers if id_ in event.assignments and id_ not in amount_ids]:
            warn(
                f"The event '{event.id}' overwrites {listed(overwritten)}, so the new value holds only until it fires."
            )

    times, edges = np.linspace(0, until, points), np.array([0.0, until])
    columns = _Columns(network, ids)
    if method in STOCHASTIC:
        require_stochastic(network, values, population)
        amounts = _sample(network, columns, numbers, times, method, step, runs, seed, population)
        front = {"time": np.tile(times, runs), "run": np.repeat(np.arange(runs), points)}
    else:
        wanted = columns.formulas
        law = PeopleLaw(network, wanted, method)
        looks = merge_times(until, times, np.linspace(0, until, FEWEST_LOOKS)) if method == "amici" else times
        amounts, observed = np.split(
            _solve(network, [*wanted, *law.observed], numbers, looks, method, step), [len(wanted)], axis=1
        )
        doubts = law.breaches(looks, observed, values) if network.reactions else []
        if doubts and network.symbols:  # a grammar's species are people, and those of other SBML may be anything
            raise SolverError(doubts[0])
        run = OtherRun(Outset(numbers), edges, np.empty((1, 0)), looks, amounts, observed[:, : len(law.people)])
        second = SecondOpinion(network, dict(zip(columns.names, wanted, strict=True)), (), law.people)
        for message in (
            *doubts,
            *second.doubts(run, at_end_only=False, weights=None, person=1, is_exact=method == "amici"),
        ):
            warn(message)
        amounts, front = amounts[np.searchsorted(looks, times)], {"time": times}
    amounts = columns.with_gaps(amounts, front["time"])
    table = pd.DataFrame(amounts, columns=ids)
    whole = [
        id_
        for i, id_ in enumerate(ids)
        if method in STOCHASTIC and not (amounts[:, i] % 1).any() and abs(amounts[:, i]).max() < 2**53
    ]
    return pd.concat([pd.DataFrame(front), table.astype(dict.fromkeys(whole, "int64"))], axis=1)


def _solve(
    model: Model, formulas: Sequence[Expr], changes: Mapping[str, float], times: Array, method: str, step: float | None
) -> Array:
    """[time, formula]"""
    if method == "euler":
        step = step or times[-1] / DEFAULT_STEPS
        return Equations(model, formulas, euler_step=step).solve(changes, times, Accuracy(step))
    equations = Equations(model, formulas)
    if method == "amici" or step is None:
        return equations.solve(changes, times, Accuracy() if method == "amici" else Settled())
    step = min(step, times[1])
    observed, finer = (equations.solve(changes, times, Accuracy(length)) for length in (step, step / 2))
    if (error := disagreement(observed, finer)) > RK4_COARSE:
        warn(f"The step {step:g} is too coarse: half of it changes a result by {error:.1%}.")
    return observed


def _sample(
    model: Model,
    columns: _Columns,
    changes: Mapping[str, float],
    times: Array,
    method: str,
    step: float | None,
    runs: int,
    seed: int,
    population: float | None,
) -> Array:
    people = [id_ for id_ in model.people or columns.ids if id_ in model.variables and not model.variables[id_].rule]
    sampler = Sampler(model, [*map(sym, people), *columns.formulas], (), population or 1.0)
    setting, inputs = sampler.settings(changes, times[[0, -1]], times), np.empty((1, 0))
    names = [model.label(id_) for id_ in people]
    if step is None:
        step = times[-1] / (
            steps_for(sampler, lambda _: setting, inputs, DEFAULT_BIAS, len(names)) if method != "ssa" else 1
        )
    check_method(sampler, setting, inputs, method, step, runs, names)
    amounts = sampler.sample(setting, inputs, method, step, seed, range(runs))
    amounts = amounts.reshape(runs * len(times), -1)[:, len(people) :]
    if population is not None:
        counted = np.flatnonzero(np.isin(columns.ids, [species.id for species in model.species]))
        amounts[:, counted] = np.round(amounts[:, counted] * population, 4)
    return amounts


def _selected(model: Model, names: Sequence[str]) -> list[str]:
    ids = []
    for name in [names] if isinstance(names, str) else names:
        if name in model.variables or name in model.reactions:
            ids.append(name)
        elif name.lower() == "all":
            ids += [
                id_ for id_, variable in model.variables.items() if variable.kind != "species" and not variable.role
            ]
        else:
            ids += [id_ for id_, _ in Scope(model).select(name)]
    return ids
